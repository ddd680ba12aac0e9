//! From a corpus to the examples of each split.

mod cache;
mod housekeeping;
mod noise;
mod pack;
mod pauses;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use earwright::frontend::{Analyser, AudioConfig};
use earwright::{Example, FrameMatrix, Interruption, RecogniserConfig, SearchKind};
use earwright_corpus::{Audio, Corpus, Item, Split};
use sha2::{Digest, Sha256};
use xxhash_rust::xxh3::xxh3_128_with_seed;

pub use self::cache::Cache;
pub(crate) use self::noise::NoiseConfig;
use self::pack::{Pack, PackWriter, little_endian};
use crate::{Notice, Result};

/// Part of every cached file's key. Raise it when the analysis or the file's layout changes.
const CACHE_VERSION: u32 = 2;

/// A corpus as magnitudes, each split in the manifest's order.
#[derive(Default)]
pub(crate) struct Data {
    audio: AudioConfig,
    noise: NoiseConfig,
    pub train: Vec<Example>,
    pub dev: Vec<Example>,
    pub test: Vec<Example>,
    /// SHA-256 of the items' samples, labels, speakers and splits, and of any lexicon and language model.
    /// It depends on no path, and on no setting but whether n-grams longer than bigrams are used.
    pub fingerprint: String,
    /// Present if the magnitudes are on disk.
    pack: Option<Arc<Pack>>,
}

/// How a corpus is to be heard.
#[derive(Clone, Copy)]
pub(crate) struct Hearing<'a> {
    pub config: &'a RecogniserConfig,
    pub noise: &'a NoiseConfig,
    pub cache: &'a Cache,
    /// That of the whole experiment, which decides how much of the language model counts.
    pub search: SearchKind,
    /// If present, no more than this of an item's beginning is heard.
    pub most_seconds: Option<f64>,
}

/// What the first reading keeps of an item.
struct Heard {
    digest: [u8; 32],
    /// Of its samples and their rate alone.
    sound: u128,
    sample_rate_hz: u32,
    /// Absent once the budget is spent.
    magnitudes: Option<FrameMatrix>,
}

impl Data {
    /// Reads the items that are `wanted`, with no noise.
    pub fn read(
        corpus: &Corpus,
        config: &RecogniserConfig,
        wanted: impl Fn(&Item) -> bool + Sync,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Self> {
        Self::read_up_to(None, corpus, config, wanted, notify)
    }

    /// The same, but of each item no more than its first `most_seconds`.
    pub fn read_up_to(
        most_seconds: Option<f64>,
        corpus: &Corpus,
        config: &RecogniserConfig,
        wanted: impl Fn(&Item) -> bool + Sync,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Self> {
        Self::hear(
            corpus,
            Hearing {
                config,
                noise: &NoiseConfig::default(),
                cache: &Cache::default(),
                search: config.decoder.search,
                most_seconds,
            },
            wanted,
            notify,
        )
    }

    /// Reads the items that are `wanted`.
    pub fn hear(
        corpus: &Corpus,
        Hearing { config, noise, cache, search, most_seconds }: Hearing,
        wanted: impl Fn(&Item) -> bool + Sync,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Self> {
        let (analyser, source) = (config.audio.init()?, noise.source()?);
        let analyse = |item: &Item, mut audio: Audio, digest: &[u8; 32]| {
            most_seconds.into_iter().for_each(|seconds| shorten(&mut audio, seconds));
            if let Some(share) = noise.pause_share.filter(|_| item.split == Split::Train) {
                audio = pauses::perhaps_between_pauses(audio, share);
            }
            // From the item's content, so that neither its name nor its place in the manifest matters.
            let [noise_seed, line_seed] = [0, 1].map(|at| u64::from_le_bytes(digest.as_chunks().0[at]));
            if let Some((source, snr_db)) = &source {
                audio = source.mix(audio, *snr_db, noise_seed)?;
            }
            if let Some(channel) = &noise.channel {
                audio = channel.init().carry(&audio, line_seed);
            }
            magnitudes(&analyser, &config.audio, audio)
        };
        let (spent_bytes, budget_bytes) =
            (AtomicU64::new(0), cache.memory_budget_mib.saturating_mul(1 << 20));
        let read = |item: &Item, audio: Audio| -> Result<Heard> {
            let (digest, sample_rate_hz) = (digest(item, &audio), audio.sample_rate_hz);
            let sound = xxh3_128_with_seed(&little_endian(&audio.samples), sample_rate_hz.into());
            let seconds = audio.seconds().min(most_seconds.unwrap_or(f64::INFINITY));
            let bytes = (seconds / analyser.shift_seconds()).ceil() as u64
                * (analyser.bins() * size_of::<f32>()) as u64;
            let fits = spent_bytes.fetch_add(bytes, Ordering::Relaxed) + bytes <= budget_bytes;
            Ok(Heard {
                digest,
                sound,
                sample_rate_hz,
                magnitudes: fits.then(|| analyse(item, audio, &digest)).transpose()?,
            })
        };
        let (heard, warnings) = corpus.map_audio(None, &wanted, read)?;
        let heard = heard.into_iter().collect::<Result<Vec<_>>>()?;
        let items: Vec<&Item> = corpus.items().iter().filter(|item| wanted(item)).collect();
        let rates = items.iter().zip(&heard).map(|(item, heard)| (item.path.as_str(), heard.sample_rate_hz));
        warnings
            .into_iter()
            .chain(narrow_band_warning(config, rates))
            .for_each(|warning| notify(Notice::Warning(warning)));

        let mut content = Sha256::new();
        heard.iter().for_each(|heard| content.update(heard.digest));
        let fingerprint = fingerprint(content.clone(), corpus, search);
        // Folds differ only in their splits, so they share a file unless what is added follows those.
        if !noise.follows_the_split() {
            content = Sha256::new();
            heard.iter().for_each(|heard| content.update(heard.sound.to_le_bytes()));
        }
        let mut data =
            Self { audio: config.audio.clone(), noise: noise.clone(), fingerprint, ..Self::default() };
        let matrices = match heard.into_iter().map(|heard| heard.magnitudes).collect() {
            Some(in_memory) => in_memory,
            None => {
                content.update(as_json(&(
                    CACHE_VERSION,
                    env!("CARGO_PKG_VERSION"),
                    &config.audio,
                    noise.snr_db,
                    noise.digest()?,
                    noise.pause_share,
                    noise.band_hz,
                    &noise.channel,
                    most_seconds,
                )));
                let path = cache.folder.join(format!("{}.magnitudes", hexadecimal(content)));
                let mebibytes = spent_bytes.into_inner() >> 20;
                notify(Notice::Note(format!(
                    "about {mebibytes} MiB of magnitudes are kept in {}",
                    path.display()
                )));
                let write = || {
                    if path.exists() {
                        notify(Notice::Note(format!("{}: is damaged, and is made again", path.display())));
                    }
                    cache.make_room(mebibytes, notify);
                    let writer = PackWriter::new(&path)?;
                    let append = |item: &Item, audio: Audio| {
                        let digest = digest(item, &audio);
                        writer.append(&analyse(item, audio, &digest)?)
                    };
                    let entries =
                        corpus.map_audio(None, &wanted, append)?.0.into_iter().collect::<Result<Vec<_>>>()?;
                    writer.finish(
                        &entries,
                        analyser.bins(),
                        !(cache.serves_a_fold && noise.follows_the_split()),
                    )
                };
                let (pack, on_disk) =
                    Pack::open(&path, items.len(), analyser.bins()).map_or_else(write, Ok)?;
                data.pack = Some(pack);
                on_disk
            }
        };
        for (item, magnitudes) in items.into_iter().zip(matrices) {
            let examples = match item.split {
                Split::Train => &mut data.train,
                Split::Dev => &mut data.dev,
                _ => &mut data.test,
            };
            let mut example = Example::new(magnitudes, item.label.as_str());
            example.speaker = Some(item.speaker.clone()).filter(|speaker| !speaker.is_empty());
            examples.push(example);
        }
        Ok(data)
    }

    pub fn suits(&self, hearing: Hearing) -> bool {
        self.audio == hearing.config.audio && self.noise == *hearing.noise
    }

    /// Refuses if magnitudes could not be read back from disk. Call it before using what was computed from them.
    pub fn check(&self) -> Result<()> {
        self.pack.as_ref().map_or(Ok(()), |pack| pack.check())
    }

    pub fn split(&self, split: Split) -> &[Example] {
        match split {
            Split::Train => &self.train,
            Split::Dev => &self.dev,
            _ => &self.test,
        }
    }
}

/// Drops what comes after the first `seconds`.
pub(crate) fn shorten(audio: &mut Audio, seconds: f64) {
    audio.samples.truncate((seconds * f64::from(audio.sample_rate_hz)).ceil() as usize);
    audio.samples.shrink_to_fit();
}

/// `[frames, bins]` of a recording at any rate.
pub(crate) fn magnitudes(analyser: &Analyser, config: &AudioConfig, audio: Audio) -> Result<FrameMatrix> {
    let audio = match config.heard_rate_hz {
        Some(heard_hz) if heard_hz < audio.sample_rate_hz => audio.resampled(heard_hz)?,
        _ => audio,
    };
    Ok(analyser.magnitudes(&audio.resampled(config.sample_rate_hz)?.samples))
}

/// One warning for those (name, sample rate) of `recordings` that lack part of the band that the model listens to.
pub(crate) fn narrow_band_warning<'a>(
    config: &RecogniserConfig,
    recordings: impl Iterator<Item = (&'a str, u32)>,
) -> Option<String> {
    let needed_hz =
        config.frontend.filterbank.high_hz.unwrap_or(f64::from(config.audio.sample_rate_hz) / 2.0);
    let needed_hz =
        config.audio.heard_rate_hz.map_or(needed_hz, |heard_hz| needed_hz.min(f64::from(heard_hz) / 2.0));
    let mut narrow = recordings.filter(|(_, rate_hz)| f64::from(*rate_hz) / 2.0 < needed_hz);
    let ((name, rate_hz), others) = (narrow.next()?, narrow.count());
    let others = if others > 0 { format!(" (and {others} more items)") } else { String::new() };
    Some(format!(
        "{name}{others}: is sampled at {rate_hz} Hz, so its band is narrower than the model's, which reaches {needed_hz} Hz; \
         a model with `audio.sample_rate_hz = {rate_hz}` would suit it"
    ))
}

/// The [`Data::fingerprint`] that a corpus has under the loop search, and under the tree search.
#[derive(Debug)]
pub(crate) struct Fingerprints([String; 2]);

impl Fingerprints {
    /// Every recording is read, but none analysed.
    pub fn of(corpus: &Corpus) -> Result<Self> {
        let (digests, _) = corpus.map_audio(None, |_| true, |item, audio| digest(item, &audio))?;
        let content = Sha256::new_with_prefix(digests.concat());
        Ok(Self(
            [SearchKind::Loop, SearchKind::Tree].map(|search| fingerprint(content.clone(), corpus, search)),
        ))
    }

    pub fn under(&self, search: SearchKind) -> &str {
        &self.0[usize::from(search == SearchKind::Tree)]
    }
}

/// Goes on from the digest of the items' `content`.
fn fingerprint(mut content: Sha256, corpus: &Corpus, search: SearchKind) -> String {
    corpus.lexicon().into_iter().for_each(|lexicon| content.update(as_json(lexicon.entries())));
    if let Some(ngrams) = corpus.ngrams() {
        content.update(as_json(&(&ngrams.unigrams, ngrams.bigrams.iter().collect::<Vec<_>>())));
        if search == SearchKind::Tree && !ngrams.longer.is_empty() {
            content.update(as_json(&[&ngrams.longer, &ngrams.back_offs].map(Vec::from_iter)));
        }
    }
    hexadecimal(content)
}

pub(crate) fn hexadecimal(digest: Sha256) -> String {
    digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

fn as_json(value: &impl serde::Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("it has string keys only")
}

fn digest(item: &Item, audio: &Audio) -> [u8; 32] {
    // Every reading of a corpus comes here for each item.
    Interruption::heed();
    let mut digest = Sha256::new();
    for text in [&item.label, &item.speaker, &item.split.to_string(), &audio.sample_rate_hz.to_string()] {
        digest.update(text);
        digest.update([0]);
    }
    digest.update(little_endian(&audio.samples));
    digest.finalize().into()
}
