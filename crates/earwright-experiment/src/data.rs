//! From a corpus to the examples of each split.

use earwright::frontend::{Analyser, AudioConfig};
use earwright::{Example, FrameMatrix};
use earwright_corpus::{Audio, Corpus, Item, Split};
use sha2::{Digest, Sha256};

use crate::file::{NoiseConfig, System};
use crate::{Notice, Result};

/// A corpus as magnitudes, each split in the manifest's order.
#[derive(Default)]
pub(crate) struct Data {
    audio: AudioConfig,
    noise: NoiseConfig,
    pub train: Vec<Example>,
    pub dev: Vec<Example>,
    pub test: Vec<Example>,
    /// SHA-256 of the items' samples, labels, speakers and splits, and of any lexicon and language model.
    /// It depends on no path and no setting.
    pub fingerprint: String,
}

impl Data {
    /// Every item, as `system` hears it.
    pub fn for_system(corpus: &Corpus, system: &System, notify: &mut dyn FnMut(Notice)) -> Result<Self> {
        Self::read_in_noise(corpus, &system.config.audio, &system.noise, |_| true, notify)
    }

    pub fn suits(&self, system: &System) -> bool {
        self.audio == system.config.audio && self.noise == system.noise
    }

    /// Reads the items that are `wanted`.
    pub fn read(
        corpus: &Corpus,
        audio: &AudioConfig,
        wanted: impl Fn(&Item) -> bool + Sync,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Self> {
        Self::read_in_noise(corpus, audio, &NoiseConfig::default(), wanted, notify)
    }

    fn read_in_noise(
        corpus: &Corpus,
        audio: &AudioConfig,
        noise: &NoiseConfig,
        wanted: impl Fn(&Item) -> bool + Sync,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Self> {
        let (analyser, source) = (audio.init()?, noise.source()?);
        let read = |item: &Item, mut samples: Audio| {
            let digest = digest(item, &samples);
            if let Some((source, snr_db)) = &source {
                // Seeded by the item's content, so that neither its name nor its place in the manifest matters.
                samples = source.mix(samples, *snr_db, u64::from_le_bytes(digest.as_chunks().0[0]))?;
            }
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
        corpus.lexicon().into_iter().for_each(|lexicon| whole.update(as_json(lexicon.entries())));
        if let Some(ngrams) = corpus.ngrams() {
            whole.update(as_json(&(&ngrams.unigrams, ngrams.bigrams.iter().collect::<Vec<_>>())));
        }
        let fingerprint = whole.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
        Ok(Self { audio: audio.clone(), noise: noise.clone(), train, dev, test, fingerprint })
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

fn as_json(value: &impl serde::Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("it has string keys only")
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
