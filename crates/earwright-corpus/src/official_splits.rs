//! The manifests of a corpus: one for all its splits, or one for each.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::listing::{Listing, contents_name};
use crate::made_splits::{divide, hold_out_test};
use crate::manifest::{self, Contents, Purpose};
use crate::{Error, Item, Split};

/// The paths as the user gave them, and the files that they led to.
#[derive(Debug, Clone)]
pub(crate) struct Manifests {
    pub train: PathBuf,
    pub dev: Option<PathBuf>,
    pub test: Option<PathBuf>,
    pub listings: Vec<Listing>,
}

impl Manifests {
    /// The manifests, their items in the order train, dev and test, and what to tell the user.
    pub(crate) fn read(
        train: &Path,
        dev: Option<&Path>,
        test: Option<&Path>,
        keeps_unlabelled: bool,
    ) -> Result<(Self, Vec<Item>, Vec<String>), Error> {
        let given = [(Split::Dev, dev), (Split::Test, test)].map(|(split, path)| Some((split, path?)));
        let given: Vec<(Split, &Path)> = given.into_iter().flatten().collect();
        let mut all = manifest::read(train, Purpose { role: None, keeps_unlabelled })?;
        let mut others = Vec::new();
        for &(split, path) in &given {
            others.push(manifest::read(path, Some(split))?);
        }
        refuse_repeats(all.listings.iter().chain(others.iter().flat_map(|other| &other.listings)))?;
        if given.is_empty() {
            if !all.names_splits {
                let made = divide(&mut all.items);
                all.warnings
                    .push(format!("{}: {made} A column `split` chooses them instead.", train.display()));
            }
        } else {
            make_way(&mut all, train, &given)?;
        }
        others.into_iter().for_each(|other| all.append(other));
        refuse_mixture(&all.listings)?;
        let [dev, test] = [dev, test].map(|path| path.map(Path::to_owned));
        Ok((Self { train: train.to_owned(), dev, test, listings: all.listings }, all.items, all.warnings))
    }
}

fn refuse_repeats<'a>(listings: impl Iterator<Item = &'a Listing>) -> Result<(), Error> {
    let mut seen = BTreeSet::new();
    for Listing { path, .. } in listings {
        if !seen.insert(fs::canonicalize(path).unwrap_or_else(|_| path.clone())) {
            return Err(Error::unusable(path, "is given for two splits; give each split a file of its own"));
        }
    }
    Ok(())
}

fn refuse_mixture(listings: &[Listing]) -> Result<(), Error> {
    let Some([one, other]) = listings.array_windows().find(|[a, b]| a.holds_features != b.holds_features)
    else {
        return Ok(());
    };
    let [kind, other_kind] = [one, other].map(|listing| contents_name(listing.holds_features));
    let problem =
        format!("lists {other_kind}, but {} lists {kind}; give all splits the same kind", one.path.display());
    Err(Error::unusable(&other.path, problem))
}

/// Leaves the `given` splits to their own files, and makes a test split if there is none.
fn make_way(train: &mut Contents, path: &Path, given: &[(Split, &Path)]) -> Result<(), Error> {
    let count = |items: &[Item], split| items.iter().filter(|item| item.split == split).count();
    if count(&train.items, Split::Train) == 0 {
        let problem = "is given for training, but puts all its items in dev or test; check the order of \
                       the files, or remove its column `split`";
        return Err(Error::unusable(path, problem));
    }
    for &(split, file) in given {
        let displaced = count(&train.items, split);
        if displaced > 0 {
            train.items.retain(|item| item.split != split);
            train.warnings.push(format!(
                "{}: its own {split} items ({displaced}) are left out, since {} is the {split} split",
                path.display(),
                file.display()
            ));
        }
    }
    if given.iter().all(|&(split, _)| split != Split::Test) && count(&train.items, Split::Test) == 0 {
        let made = hold_out_test(&mut train.items);
        train.warnings.push(format!("{}: {made} A file for test chooses them instead.", path.display()));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use tempfile::TempDir;

    use super::*;
    use crate::{Audio, Corpus};

    /// The folders `train`, `dev` and `test`, each with a manifest `m` and its own `0.wav` to `19.wav`.
    fn folders() -> TempDir {
        let root = tempfile::tempdir().unwrap();
        for (length, name) in [(800, "train"), (900, "dev"), (1000, "test")] {
            let folder = root.path().join(name);
            fs::create_dir(&folder).unwrap();
            let mut rows = "path,label,speaker\n".to_owned();
            for take in 0..20 {
                let samples = (0..length + take).map(|at| 0.5 * (at as f32).sin()).collect();
                Audio::new(samples, 8000).write_wav(&folder.join(format!("{take}.wav"))).unwrap();
                rows += &format!("{take}.wav,yes,{name}{take}\n");
            }
            fs::write(folder.join("m"), rows).unwrap();
        }
        root
    }

    fn read(root: &TempDir, dev: Option<&str>, test: Option<&str>) -> Result<Corpus, String> {
        let [dev, test] = [dev, test].map(|name| name.map(|name| root.path().join(name)));
        Corpus::from_split_manifests(&root.path().join("train/m"), dev.as_deref(), test.as_deref())
            .map_err(|error| error.to_string())
    }

    fn sizes(corpus: &Corpus) -> [usize; 3] {
        [Split::Train, Split::Dev, Split::Test]
            .map(|split| corpus.items().iter().filter(|item| item.split == split).count())
    }

    #[test]
    fn each_file_is_its_split_and_has_its_own_folder() {
        let root = folders();
        let corpus = read(&root, Some("dev/m"), Some("test/m")).unwrap();
        assert_eq!((sizes(&corpus), corpus.has_made_splits()), ([20, 20, 20], false));
        let (lengths, _) = corpus.map_audio(None, |_| true, |_, audio| audio.samples.len()).unwrap();
        assert!(lengths.into_iter().eq((800..820).chain(900..920).chain(1000..1020)));
        assert_eq!(corpus.check().unwrap().warnings, [""; 0]);
        assert_eq!(corpus.manifest_of(Split::Test), Some(&*root.path().join("test/m")));
        assert_eq!(corpus.manifest(), Some(&*root.path().join("train/m")));
        let files = corpus.files();
        assert!(files.len() == 63 && files.contains(&root.path().join("dev/7.wav")));
        assert!(corpus.folds(3).unwrap().iter().all(|fold| sizes(fold)[2] == 20));
    }

    #[test]
    fn only_a_missing_test_split_is_made() {
        let root = folders();
        let tested = read(&root, None, Some("test/m")).unwrap();
        assert_eq!((sizes(&tested), tested.warnings().len()), ([20, 0, 20], 0));
        let untested = read(&root, Some("dev/m"), None).unwrap();
        assert_eq!((sizes(&untested), untested.has_made_splits()), ([17, 20, 3], true));
        let alone = read(&root, None, None).unwrap();
        assert_eq!((sizes(&alone), alone.has_made_splits()), ([14, 3, 3], true));
        let whole = alone.all_in(Split::Test);
        assert_eq!((sizes(&whole), whole.has_made_splits(), whole.warnings().len()), ([0, 0, 20], false, 0));
    }

    #[test]
    fn a_column_that_contradicts_its_file_is_told_of() {
        let root = folders();
        let write =
            |name, rows| fs::write(root.path().join(name), format!("path,label,split\n{rows}")).unwrap();
        write("train/m", "0.wav,yes,train\n1.wav,yes,dev\n2.wav,yes,test");
        write("test/m", "0.wav,yes,train\n1.wav,yes,test\n2.wav,yes,eval92");
        let corpus = read(&root, None, Some("test/m")).unwrap();
        assert_eq!(sizes(&corpus), [1, 1, 3]);
        let [displaced, overruled] = corpus.warnings() else { panic!("{:?}", corpus.warnings()) };
        assert!(displaced.contains("its own test items (1) are left out"), "{displaced}");
        assert!(overruled.contains("is the test split, so all its items are test"), "{overruled}");
        write("train/m", "0.wav,yes,test");
        assert!(read(&root, None, Some("test/m")).unwrap_err().contains("check the order of the files"));
    }

    #[test]
    fn messages_name_the_file_that_is_meant() {
        let root = folders();
        assert!(read(&root, Some("test/m"), Some("dev/../test/m")).unwrap_err().contains("for two splits"));
        let [train, test] = ["train/m", "test/m"].map(|name| root.path().join(name).display().to_string());
        fs::write(&test, "path,label\n0.wav,yes\n../train/5.wav,yes").unwrap();
        let corpus = read(&root, None, Some("test/m")).unwrap();
        let leak = format!("the same audio is in train and test: line 7 of {train} and line 3 of {test};");
        assert!(corpus.check().unwrap().warnings[0].starts_with(&leak));
        let unnamed = corpus.folds(2).unwrap_err().to_string();
        assert!(unnamed.contains(&format!("line 2 of {test} names no speaker")), "{unnamed}");
        fs::remove_file(root.path().join("test/0.wav")).unwrap();
        assert!(corpus.check().unwrap_err().to_string().starts_with(&format!("{test}: line 2: ")));
    }

    #[test]
    fn a_pause_point_comes_before_each_item_and_may_unwind() {
        static CALLS: AtomicUsize = AtomicUsize::new(0);
        let root = folders();
        let corpus = read(&root, None, None).unwrap();
        let counted = corpus.clone().with_pause_point(|| _ = CALLS.fetch_add(1, Ordering::Relaxed));
        counted.check().unwrap();
        assert!(CALLS.load(Ordering::Relaxed) >= 20);
        for corpus in [corpus, Corpus::synthetic(0)] {
            let stopped = corpus.with_pause_point(|| std::panic::resume_unwind(Box::new(7_u8)));
            let cause = std::panic::catch_unwind(|| stopped.check().map(drop)).unwrap_err();
            assert_eq!(cause.downcast_ref(), Some(&7_u8));
        }
    }
}
