//! Aligns a whole corpus, and writes the result as CTM and as TextGrids.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::mpsc;

use earwright::train::Event;
use earwright_corpus::{Corpus, Item, Spellings, Split};
use earwright_report::{Interval, text_grid_with_points};

use crate::ctm::{recording_names, unique};
use crate::data::{Extractor, Utterance};
use crate::pace::Pace;
use crate::{Alignment, Ctm, Error, Model, Notice, Outputs, Result};

/// The alignments of a corpus's items, in the manifest's order.
#[derive(Debug)]
#[non_exhaustive]
pub struct CorpusAlignment {
    /// Each item, and its alignment or why it has none. Times count from the item's own start.
    pub items: Vec<(Item, Result<Alignment>)>,
}

impl Model {
    /// Aligns each item of `corpus`, or of one `split`, with its label. An item that fails does not stop the others.
    pub fn align_corpus(
        &self,
        corpus: &Corpus,
        split: Option<Split>,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<CorpusAlignment> {
        corpus.warnings().iter().for_each(|warning| notify(Notice::Warning(warning.clone())));
        let extractor = Extractor::of(self.recogniser());
        extractor.check_corpus(corpus)?;
        split.iter().try_for_each(|&split| crate::model::require_split(corpus, split))?;
        let items = Vec::from_iter(
            corpus.items().iter().filter(|item| split.is_none_or(|split| item.split == split)),
        );
        let spellings = Spellings::of_vocabulary(self.recogniser().labels());
        let words_of = |item: &Item| self.respelled(&self.words_in(&item.label), || &spellings);
        self.warn_of_unknown_words(&Vec::from_iter(items.iter().flat_map(|item| words_of(item))), notify);

        let place = |item: &Item| corpus.items().element_offset(item);
        let (mut pace, mut alignments) = (Pace::new("align".into()), BTreeMap::new());
        for some in in_batches(&items) {
            let underway = Event::underway(0, alignments.len() as f64 / items.len() as f64, 1);
            pace.notice(underway).into_iter().for_each(&mut *notify);
            let (sender, notices) = mpsc::channel();
            let align = |item: &Item, utterance: Utterance| {
                let name = match item.start_seconds {
                    Some(start) => format!("{} from {start} s", item.path),
                    None => item.path.clone(),
                };
                if item.label.is_empty() {
                    return Err(Error::file(
                        name.as_ref(),
                        "has an empty label; fill it in or remove the row",
                    ));
                }
                let columns = extractor.read_columns(corpus, item, &utterance)?;
                self.aligned(utterance, columns, name.as_ref(), &words_of(item), &mut |notice| {
                    drop(sender.send(notice))
                })
            };
            let mut places = Vec::from_iter(some.into_iter().map(place));
            places.sort_unstable();
            let is_wanted = |item: &Item| places.binary_search(&place(item)).is_ok();
            let (found, warnings) = match corpus.holds_features() {
                true => corpus.map_each_features(is_wanted, |item, features| align(item, features.into())),
                false => corpus.map_each_audio(is_wanted, |item, audio| align(item, audio.into())),
            }?;
            warnings.into_iter().map(Notice::Warning).chain(notices.try_iter()).for_each(&mut *notify);
            alignments.extend(
                places
                    .iter()
                    .copied()
                    .zip(found.into_iter().map(|own| own.unwrap_or_else(|error| Err(error.into())))),
            );
        }
        Ok(CorpusAlignment { items: items.into_iter().cloned().zip(alignments.into_values()).collect() })
    }
}

/// `items` in batches between which to look at the clock. All of one file are in one, so that it is read once.
fn in_batches<'a>(items: &[&'a Item]) -> Vec<Vec<&'a Item>> {
    const AT_ONCE: usize = 128;
    let (mut batches, mut batch_of) = (vec![Vec::new()], HashMap::new());
    for &item in items {
        let batch = *batch_of.entry(&item.path).or_insert_with(|| {
            batches.extend((batches[batches.len() - 1].len() >= AT_ONCE).then(Vec::new));
            batches.len() - 1
        });
        batches[batch].push(item);
    }
    batches
}

impl CorpusAlignment {
    /// The words in NIST's [CTM](Ctm), in their recordings' time.
    pub fn ctm(&self) -> String {
        let mut ctm = Ctm::default();
        for (item, alignment) in &self.items {
            ctm.add(
                &item.path,
                item.channel.map_or(1, usize::from),
                item.start_seconds.unwrap_or(0.0),
                alignment.as_ref().ok(),
            );
        }
        ctm.text()
    }

    /// Writes [`Self::ctm`], as the default [`Outputs`] do.
    pub fn write_ctm(&self, path: &Path) -> Result<()> {
        Outputs::default().write(path, self.ctm().as_bytes())
    }

    /// The path in `folder` and the contents of a TextGrid for each item, named after its recording. A name that is
    /// taken gets `-2`, `-3` and so on.
    pub fn text_grids(&self, folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
        let mut taken = HashSet::new();
        let file = |(item, alignment): &(Item, Result<Alignment>)| {
            let name =
                unique(&Path::new(&item.path).file_stem().unwrap_or_default().to_string_lossy(), &mut taken);
            Some((folder.join(format!("{name}.TextGrid")), alignment.as_ref().ok()?.text_grid().into_bytes()))
        };
        self.items.iter().filter_map(file).collect()
    }

    /// The same for each recording, with all its items in the recording's time. If they have several speakers or channels,
    /// or overlap, each has tiers of its own, such as `anna - words`.
    pub fn text_grids_by_recording(&self, folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
        let (mut by_path, mut taken) = (BTreeMap::<&str, Vec<_>>::new(), HashSet::new());
        for (item, alignment) in &self.items {
            let moved =
                alignment.as_ref().ok().map(|own| (item, own.moved_by(item.start_seconds.unwrap_or(0.0))));
            by_path.entry(&item.path).or_default().extend(moved);
        }
        let names = recording_names(by_path.keys().copied());
        let stem =
            |path: &str| Path::new(path).file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let mut namesakes = HashMap::<_, usize>::new();
        by_path.keys().for_each(|path| *namesakes.entry(stem(path).to_lowercase()).or_default() += 1);
        let file = |(path, items): (&str, Vec<(&Item, Alignment)>)| {
            // Praat pairs a TextGrid with its sound by name, so that is kept wherever it can be.
            let name =
                if namesakes[&stem(path).to_lowercase()] == 1 { stem(path) } else { names[path].clone() };
            let file = folder.join(format!("{}.TextGrid", unique(&name, &mut taken)));
            (!items.is_empty()).then(|| (file, shared_text_grid(items).into_bytes()))
        };
        by_path.into_iter().filter_map(file).collect()
    }

    /// Writes [`Self::text_grids`], as the default [`Outputs`] do.
    pub fn write_text_grids(&self, folder: &Path) -> Result<()> {
        Outputs::default().write_all(&self.text_grids(folder))
    }
}

/// Of one recording's `items`, which are in its time already.
fn shared_text_grid(mut items: Vec<(&Item, Alignment)>) -> String {
    let said = |intervals: Vec<Interval>| intervals.into_iter().filter(|own| !own.text.is_empty());
    let first_word = |own: &Alignment| {
        own.words.iter().find(|word| !word.text.is_empty()).map_or(0.0, |word| word.start_seconds)
    };
    items.sort_by(|a, b| first_word(&a.1).total_cmp(&first_word(&b.1)));
    let end_seconds =
        items.iter().filter_map(|own| own.1.words.last()).fold(0.0, |end, last| last.end_seconds.max(end));
    let mut lanes: Vec<(String, Alignment)> = Vec::new();
    for (item, alignment) in items {
        let channel = item.channel.map(|channel| format!("channel {channel}"));
        let voice = Vec::from_iter(
            [Some(item.speaker.clone()).filter(|own| !own.is_empty()), channel].into_iter().flatten(),
        )
        .join(", ");
        let has_room = |lane: &(String, Alignment)| {
            lane.0 == voice
                && lane.1.words.last().is_none_or(|last| last.end_seconds <= first_word(&alignment) + 1e-6)
        };
        let at = lanes.iter().position(has_room).unwrap_or_else(|| {
            lanes.push((voice.clone(), Alignment::of_words(Vec::new(), 0.0)));
            lanes.len() - 1
        });
        let lane = &mut lanes[at].1;
        lane.words.extend(said(alignment.words));
        lane.phones.extend(said(alignment.phones));
        // Where items overlap in a pause, its states would push the next word's aside.
        lane.states.retain(|state| {
            state.start_seconds < alignment.states.first().map_or(f64::INFINITY, |first| first.start_seconds)
                || !state.text.starts_with("sil.")
        });
        lane.states.extend(said(alignment.states));
    }
    let (is_alone, mut taken, mut tiers, mut points) =
        (lanes.len() == 1, HashSet::new(), Vec::new(), Vec::new());
    for (voice, lane) in &mut lanes {
        let prefix = if is_alone {
            String::new()
        } else {
            unique(if voice.is_empty() { "speaker" } else { voice }, &mut taken) + " - "
        };
        points.push((format!("{prefix}unspoken"), lane.points()));
        lane.words.push(Interval::new(
            end_seconds.min(lane.words.last().map_or(0.0, |last| last.end_seconds)),
            end_seconds,
            "",
        ));
        tiers
            .extend(lane.tiers().into_iter().map(|(name, intervals)| (format!("{prefix}{name}"), intervals)));
    }
    let tiers = Vec::from_iter(tiers.iter().map(|(name, intervals)| (name.as_str(), *intervals)));
    text_grid_with_points(&tiers, &Vec::from_iter(points.iter().map(|(name, own)| (name.as_str(), &own[..]))))
}
