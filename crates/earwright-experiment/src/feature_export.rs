//! Writes what a model's front-end makes of a corpus, as a corpus of features.

use std::path::{Path, PathBuf};

use earwright::Interruption;
use earwright::frontend::FrontEnd;
use earwright_corpus::{Corpus, Item};

use crate::data::{Extractor, STREAM_DIMS, Utterance, map_utterances, narrow_band_warning};
use crate::{Model, Notice, Outputs, Result};

const MANIFEST: &str = "manifest.csv";

impl Model {
    /// Writes each item's features into `folder` as a `.npy` file, and then their manifest, whose path it returns.
    /// That has the items in their order, with their labels, speakers and splits, and the widths of the streams.
    pub fn write_features(
        &self,
        corpus: &Corpus,
        folder: &Path,
        outputs: &Outputs,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<PathBuf> {
        let (recogniser, outputs) = (self.recogniser(), outputs.clone().sparing(corpus.files()));
        let extractor = Extractor::of(recogniser);
        extractor.check_corpus(corpus)?;
        let (manifest_path, manifest) =
            (folder.join(MANIFEST), manifest(corpus, &recogniser.front_end().stream_dims()));
        outputs.check(&manifest_path, &manifest)?;
        // A refusal must come before anything is written, and so before the contents are known.
        (0..corpus.items().len()).try_for_each(|place| outputs.check(&folder.join(file_name(place)), &[]))?;

        let write = |item: &Item, utterance: Utterance| -> Result<Option<u32>> {
            Interruption::heed();
            let (columns, rate_hz) =
                (extractor.read_columns(corpus, item, &utterance)?, utterance.sample_rate_hz());
            let inputs = extractor.extract(utterance, columns, item.path.as_ref())?;
            // Stretched afterwards, a short item would have other deltas than the model was given.
            let features = recogniser.features_of(inputs.stretched_to(recogniser.min_frames()));
            let array = earwright_report::npy(&[features.frames(), features.width()], features.values());
            let place = corpus.items().element_offset(item).expect("the item is the corpus's own");
            outputs.write(&folder.join(file_name(place)), &array).map(|()| rate_hz)
        };
        let (rates_hz, warnings) = map_utterances(corpus, |_| true, write)?;
        let rates_hz = rates_hz.into_iter().collect::<Result<Vec<_>>>()?;
        let named = corpus
            .items()
            .iter()
            .zip(rates_hz)
            .filter_map(|(item, rate_hz)| Some((item.path.as_str(), rate_hz?)));
        let narrow = narrow_band_warning(recogniser.config(), named);
        corpus.warnings().iter().cloned().chain(warnings).chain(narrow).map(Notice::Warning).for_each(notify);
        outputs.write(&manifest_path, &manifest).map(|()| manifest_path)
    }
}

/// By its place, since items may share a file, and files a name.
fn file_name(place: usize) -> String {
    format!("{place:06}.npy")
}

fn manifest(corpus: &Corpus, stream_dims: &[usize]) -> Vec<u8> {
    const IN_MEMORY: &str = "writing to memory cannot fail";
    let dims = stream_dims.iter().map(usize::to_string).collect::<Vec<_>>().join(" ");
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(["path", "label", "speaker", "split", STREAM_DIMS]).expect(IN_MEMORY);
    for (place, item) in corpus.items().iter().enumerate() {
        table
            .write_record([&file_name(place), &item.label, &item.speaker, &item.split.to_string(), &dims])
            .expect(IN_MEMORY);
    }
    table.into_inner().expect(IN_MEMORY)
}
