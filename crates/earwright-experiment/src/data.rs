//! From a corpus to the examples of each split.

use std::collections::BTreeSet;

use earwright::frontend::{Analyser, AudioConfig};
use earwright::{Example, FrameMatrix};
use earwright_corpus::{Audio, Corpus, Item, Split};
use sha2::{Digest, Sha256};

use crate::{Notice, Result};

/// A corpus as magnitudes, each split in the manifest's order.
pub(crate) struct Data {
    pub audio: AudioConfig,
    pub train: Vec<Example>,
    pub dev: Vec<Example>,
    pub test: Vec<Example>,
    /// SHA-256 of the items' samples, labels, speakers and splits. It depends on no path and no setting.
    pub fingerprint: String,
}

impl Data {
    /// Reads the items that are `wanted`.
    pub fn read(
        corpus: &Corpus,
        audio: &AudioConfig,
        wanted: impl Fn(&Item) -> bool + Sync,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Self> {
        let analyser = audio.init()?;
        let read = |item: &Item, samples: Audio| {
            let digest = digest(item, &samples);
            let example = Example::new(magnitudes(&analyser, audio, samples)?, item.label.as_str());
            Ok((item.split, example, digest))
        };
        let (items, warnings): (Vec<Result<_>>, _) = corpus.map_audio(None, wanted, read)?;
        warnings.into_iter().for_each(|warning| notify(Notice::Warning(warning)));

        let ([mut train, mut dev, mut test], mut whole) = ([const { Vec::new() }; 3], Sha256::new());
        for item in items {
            let (split, example, digest) = item?;
            whole.update(digest);
            match split {
                Split::Train => train.push(example),
                Split::Dev => dev.push(example),
                _ => test.push(example),
            }
        }
        let fingerprint = whole.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
        Ok(Self { audio: audio.clone(), train, dev, test, fingerprint })
    }

    pub fn split(&self, split: Split) -> &[Example] {
        match split {
            Split::Train => &self.train,
            Split::Dev => &self.dev,
            _ => &self.test,
        }
    }
}

/// `[frames, bins]` of a recording at any rate.
pub(crate) fn magnitudes(analyser: &Analyser, config: &AudioConfig, audio: Audio) -> Result<FrameMatrix> {
    Ok(analyser.magnitudes(&audio.resampled(config.sample_rate_hz)?.samples))
}

/// The distinct labels of one split, sorted.
pub(crate) fn labels(corpus: &Corpus, split: Split) -> Vec<String> {
    let items = corpus.items().iter().filter(|item| item.split == split);
    items.map(|item| item.label.clone()).collect::<BTreeSet<_>>().into_iter().collect()
}

fn digest(item: &Item, audio: &Audio) -> [u8; 32] {
    let mut digest = Sha256::new();
    for text in [&item.label, &item.speaker, &item.split.to_string(), &audio.sample_rate_hz.to_string()] {
        digest.update(text);
        digest.update([0]);
    }
    digest.update(audio.samples.iter().flat_map(|sample| sample.to_le_bytes()).collect::<Vec<_>>());
    digest.finalize().into()
}
