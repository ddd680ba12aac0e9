//! Loads a corpus's inputs: into memory while the budget lasts, and otherwise into the cache.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use earwright::{Example, Inputs, RecogniserConfig, SearchKind};
use earwright_corpus::{Corpus, Features, Item, Noise, Split};
use sha2::{Digest, Sha256};

use super::cache::Cache;
use super::extractor::{Extractor, NeededInputs, narrow_band_warning};
use super::fingerprint::{as_json, digest, fingerprint, hash, hash_of_features, hexadecimal};
use super::noise::NoiseConfig;
use super::pack::{Pack, PackWriter};
use super::pauses::perhaps_between_pauses;
use super::utterance::{Utterance, map_utterances};
use crate::{Notice, Result};

/// Part of every cached file's key. Raise it when the analysis or the file's layout changes.
const CACHE_VERSION: u32 = 3;

/// A corpus as one front-end takes it, each split in the manifest's order.
#[derive(Default)]
pub(crate) struct Data {
    needed: NeededInputs,
    noise: NoiseConfig,
    pub train: Vec<Example>,
    pub dev: Vec<Example>,
    pub test: Vec<Example>,
    /// SHA-256 of the items' samples or features, labels, speakers and splits, and of any lexicon and language model.
    /// It depends on no path, and on no setting but whether every system uses n-grams longer than bigrams.
    pub fingerprint: String,
    /// Present if the inputs are on disk.
    pack: Option<Arc<Pack>>,
}

/// How a corpus is loaded.
#[derive(Clone, Copy)]
pub(crate) struct LoadOptions<'a> {
    pub config: &'a RecogniserConfig,
    pub noise: &'a NoiseConfig,
    pub cache: &'a Cache,
    /// That of the whole experiment, which decides how much of the language model counts.
    pub search: SearchKind,
    /// If present, no more than this of an item's beginning is used.
    pub max_seconds: Option<f64>,
}

/// What the first reading keeps of an item.
struct LoadedItem {
    digest: [u8; 32],
    /// Of its numbers alone, and then of those of each column.
    hashes: Vec<u128>,
    sample_rate_hz: Option<u32>,
    /// Absent once the budget is spent.
    inputs: Option<Inputs>,
}

/// Takes items through noise and analysis.
struct Loader<'a> {
    corpus: &'a Corpus,
    options: LoadOptions<'a>,
    extractor: Extractor,
    /// With its signal-to-noise ratio.
    noise_source: Option<(Noise, f64)>,
    spent_bytes: AtomicU64,
}

impl Data {
    /// Loads the items that are `wanted`, with no noise.
    pub fn read(
        corpus: &Corpus,
        config: &RecogniserConfig,
        wanted: impl Fn(&Item) -> bool + Sync,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Self> {
        Self::read_up_to(None, corpus, config, wanted, notify)
    }

    /// The same, but of each item no more than its first `max_seconds`.
    pub fn read_up_to(
        max_seconds: Option<f64>,
        corpus: &Corpus,
        config: &RecogniserConfig,
        wanted: impl Fn(&Item) -> bool + Sync,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Self> {
        let (noise, cache, search) = (&NoiseConfig::default(), &Cache::default(), config.decoder.search);
        Self::load(corpus, LoadOptions { config, noise, cache, search, max_seconds }, wanted, notify)
    }

    /// Loads the items that are `wanted`.
    pub fn load(
        corpus: &Corpus,
        options: LoadOptions,
        wanted: impl Fn(&Item) -> bool + Sync,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Self> {
        let (extractor, noise) = (Extractor::new(options.config)?, options.noise);
        extractor.check_corpus(corpus)?;
        let loader =
            Loader { corpus, options, extractor, noise_source: noise.source()?, spent_bytes: 0.into() };
        let (loaded, warnings) =
            map_utterances(corpus, &wanted, |item, utterance| loader.within_budget(item, utterance))?;
        let loaded = loaded.into_iter().collect::<Result<Vec<_>>>()?;
        let items: Vec<&Item> = corpus.items().iter().filter(|item| wanted(item)).collect();
        let rates = items
            .iter()
            .zip(&loaded)
            .filter_map(|(item, own)| Some((item.path.as_str(), own.sample_rate_hz?)));
        warnings
            .into_iter()
            .chain(narrow_band_warning(options.config, rates))
            .for_each(|warning| notify(Notice::Warning(warning)));

        let content = loaded.iter().fold(Sha256::new(), |content, own| content.chain_update(own.digest));
        // Folds differ only in their splits, so they share a file unless what is added follows those.
        let mut key = if noise.follows_the_split() { content.clone() } else { Sha256::new() };
        loaded.iter().flat_map(|own| &own.hashes).for_each(|hash| key.update(hash.to_le_bytes()));
        let (pack, inputs) = match loaded.into_iter().map(|own| own.inputs).collect() {
            Some(in_memory) => (None, in_memory),
            None => loader
                .on_disk(key, items.len(), &wanted, notify)
                .map(|(pack, inputs)| (Some(pack), inputs))?,
        };
        let (needed, fingerprint) = (loader.extractor.needed, fingerprint(content, corpus, options.search));
        let mut data = Self { needed, noise: noise.clone(), fingerprint, pack, ..Self::default() };
        for (item, inputs) in items.into_iter().zip(inputs) {
            let examples = match item.split {
                Split::Train => &mut data.train,
                Split::Dev => &mut data.dev,
                _ => &mut data.test,
            };
            let mut example = Example::of(inputs, item.label.as_str());
            example.speaker = Some(item.speaker.clone()).filter(|speaker| !speaker.is_empty());
            example.columns = item.columns().map(|(heading, cell)| (heading.into(), cell.into())).collect();
            examples.push(example);
        }
        Ok(data)
    }

    /// Whether loading by `options` would give the same.
    pub fn suits(&self, options: LoadOptions) -> Result<bool> {
        Ok(self.needed == Extractor::new(options.config)?.needed && self.noise == *options.noise)
    }

    /// Refuses if inputs could not be read back from disk. Call it before using what was computed from them.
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

impl Loader<'_> {
    fn within_budget(&self, item: &Item, utterance: Utterance) -> Result<LoadedItem> {
        let (digest, sample_rate_hz) = (digest(item, &utterance), utterance.sample_rate_hz());
        let columns = self.extractor.read_columns(self.corpus, item, &utterance)?;
        let hashes =
            [hash(utterance.contents())].into_iter().chain(columns.iter().map(hash_of_features)).collect();
        let seconds = utterance.seconds(self.extractor.shift_seconds());
        let bytes = self.extractor.bytes(seconds.min(self.options.max_seconds.unwrap_or(f64::INFINITY)));
        let budget_bytes = self.options.cache.memory_budget_mib.saturating_mul(1 << 20);
        let fits = self.spent_bytes.fetch_add(bytes, Ordering::Relaxed) + bytes <= budget_bytes;
        let inputs = fits.then(|| self.inputs(item, utterance, columns, &digest)).transpose()?;
        Ok(LoadedItem { digest, hashes, sample_rate_hz, inputs })
    }

    fn inputs(
        &self,
        item: &Item,
        mut utterance: Utterance,
        mut columns: Vec<Features>,
        digest: &[u8; 32],
    ) -> Result<Inputs> {
        let LoadOptions { noise, max_seconds, .. } = self.options;
        if let Some(seconds) = max_seconds {
            self.extractor.shorten(&mut utterance, &mut columns, seconds);
        }
        if let Utterance::Audio(mut audio) = utterance {
            if let Some(share) = noise.pause_share.filter(|_| item.split == Split::Train) {
                let lead_seconds;
                (audio, lead_seconds) = perhaps_between_pauses(audio, share);
                self.extractor.delay(&mut columns, lead_seconds);
            }
            // From the item's content, so that neither its name nor its place in the manifest matters.
            let [noise_seed, line_seed] = [0, 1].map(|at| u64::from_le_bytes(digest.as_chunks().0[at]));
            if let Some((source, snr_db)) = &self.noise_source {
                audio = source.mix(audio, *snr_db, noise_seed)?;
            }
            if let Some(channel) = &noise.channel {
                audio = channel.init().carry(&audio, line_seed);
            }
            utterance = audio.into();
        }
        self.extractor.extract(utterance, columns, item.path.as_ref())
    }

    /// The inputs of the `count` items that are `wanted`, from the file that their contents' `key` and the settings name.
    fn on_disk(
        &self,
        mut key: Sha256,
        count: usize,
        wanted: impl Fn(&Item) -> bool + Sync,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<(Arc<Pack>, Vec<Inputs>)> {
        let LoadOptions { noise, cache, max_seconds, .. } = self.options;
        key.update(as_json(&(
            CACHE_VERSION,
            env!("CARGO_PKG_VERSION"),
            &self.extractor.needed,
            noise.snr_db,
            noise.digest()?,
            noise.pause_share,
            noise.band_hz,
            &noise.channel,
            max_seconds,
        )));
        let path = cache.folder.join(format!("{}.magnitudes", hexadecimal(key)));
        let (others, widths) = (self.extractor.other_inputs(), self.extractor.widths());
        let mebibytes = self.spent_bytes.load(Ordering::Relaxed) >> 20;
        let what =
            if others.is_empty() && !self.extractor.takes_features() { "magnitudes" } else { "inputs" };
        notify(Notice::Note(format!("about {mebibytes} MiB of {what} are kept in {}", path.display())));
        let write = || {
            if path.exists() {
                notify(Notice::Note(format!("{}: is damaged, and is made again", path.display())));
            }
            cache.make_room(mebibytes, notify);
            let writer = PackWriter::new(&path)?;
            let append = |item: &Item, utterance: Utterance| -> Result<Vec<_>> {
                let digest = digest(item, &utterance);
                let columns = self.extractor.read_columns(self.corpus, item, &utterance)?;
                let matrices = self.inputs(item, utterance, columns, &digest)?.to_matrices(&others);
                matrices.iter().map(|matrix| writer.append(matrix)).collect()
            };
            let entries =
                map_utterances(self.corpus, &wanted, append)?.0.into_iter().collect::<Result<Vec<_>>>()?;
            writer.finish(&entries.concat(), &widths, !(cache.serves_a_fold && noise.follows_the_split()))
        };
        let (pack, matrices) = Pack::open(&path, count, &widths).map_or_else(write, Ok)?;
        let of_item = |own: &[_]| Inputs::from_matrices(&others, own.iter().cloned());
        Ok((pack, matrices.chunks(widths.len()).map(of_item).collect()))
    }
}
