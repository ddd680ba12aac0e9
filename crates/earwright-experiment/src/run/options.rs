//! How a run is carried out, and where.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use earwright::Compute;
use earwright_corpus::Corpus;

use super::folder::unwritable;
use crate::{Cache, Experiment, Notice, Result, Results};

const RUNS: &str = "runs";

/// How a run is carried out, apart from what its experiment says.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunOptions {
    /// The run's folder.
    pub out: PathBuf,
    /// Whether an earlier run in that folder may be replaced, and any other file at a path that this one needs.
    pub overwrite: bool,
    /// Whether a run in that folder, under the same conditions, is taken up where it stopped. It wins over `overwrite`.
    pub resume: bool,
    /// Where a large corpus's magnitudes are kept.
    pub cache: Cache,
    /// The seed of every random choice in training.
    pub seed: u64,
    /// Where and how tensor operations run.
    pub compute: Compute,
    /// Cross-validates over this many folds of the speakers, in place of the corpus's own splits.
    pub folds: Option<usize>,
}

impl RunOptions {
    /// A run into the folder `out`, with seed 0, on the fused path.
    pub fn new(out: impl Into<PathBuf>) -> Self {
        Self {
            out: out.into(),
            overwrite: false,
            resume: false,
            cache: Cache::default(),
            seed: 0,
            compute: Compute::default(),
            folds: None,
        }
    }

    /// The folder under `runs` for the experiment `name`: the first numbered one that is free, or the plain one to
    /// overwrite, or the latest to resume.
    pub fn usual_folder(&self, name: &str) -> PathBuf {
        let taken = (1..).take_while(|&number| numbered(name, number).exists()).count();
        numbered(name, if self.overwrite { 1 } else { taken + usize::from(!self.resume) })
    }

    pub(super) fn replaces_any_file(&self) -> bool {
        self.overwrite && !self.resume
    }
}

impl Experiment {
    /// [Runs](Self::run) in the [usual folder](RunOptions::usual_folder), and leaves that in `options.out`. Runs that
    /// start at once get a folder each.
    pub fn run_in_usual_folder(
        &self,
        corpus: Corpus,
        options: &mut RunOptions,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Results> {
        let is_new = !options.overwrite && !options.resume;
        let claim = is_new.then(|| Claim::first_free(&self.name())).transpose()?;
        options.out =
            claim.as_ref().map_or_else(|| options.usual_folder(&self.name()), |claim| claim.0.clone());
        self.run(corpus, options, notify)
    }
}

fn numbered(name: &str, number: usize) -> PathBuf {
    Path::new(RUNS).join(if number > 1 { format!("{name}-{number}") } else { name.into() })
}

/// A folder that this process made. It goes again if the run is refused before it writes anything.
struct Claim(PathBuf);

impl Claim {
    fn first_free(name: &str) -> Result<Self> {
        fs::create_dir_all(RUNS).map_err(|error| unwritable(Path::new(RUNS), &error))?;
        // Of those that make one folder at once, only one succeeds.
        let attempt = |folder: PathBuf| match fs::create_dir(&folder) {
            Ok(()) => Some(Ok(Self(folder))),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => None,
            Err(error) => Some(Err(unwritable(&folder, &error))),
        };
        (1..).find_map(|number| attempt(numbered(name, number))).expect("there is no last number")
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let _ = fs::remove_dir(&self.0);
    }
}
