//! Options that several commands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use earwright::Compute;
use earwright_corpus::{Corpus, Lexicon, Ngrams};
use earwright_experiment::{Experiment, Notice, Override};

use crate::output;

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum Device {
    #[default]
    Flex,
    Ndarray,
}

impl Device {
    pub fn compute(self) -> Compute {
        match self {
            Self::Flex => Compute::default(),
            Self::Ndarray => Compute::ndarray(),
        }
    }
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Path {
    #[default]
    Fused,
    Composed,
}

#[derive(Args)]
pub struct ComputeOptions {
    /// The Burn device; ndarray always runs composed
    #[arg(long, value_enum, default_value_t)]
    device: Device,
    /// Vectorised kernels, or plain tensor operations throughout
    #[arg(long, value_enum, default_value_t)]
    path: Path,
}

impl ComputeOptions {
    pub fn compute(&self) -> Compute {
        match self.path {
            Path::Fused => self.device.compute(),
            Path::Composed => self.device.compute().composed(),
        }
    }
}

#[derive(Args)]
pub struct ChannelOption {
    /// Listen to this channel alone, counted from 1 [default: all, mixed]
    #[arg(long, value_name = "N")]
    pub channel: Option<NonZeroUsize>,
}

#[derive(Args)]
pub struct Overrides {
    /// Change a value of the experiment, such as model.states=5; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<Override>,
}

#[derive(Args)]
pub struct CorpusOption {
    /// A CSV manifest [default: the synthetic corpus]
    #[arg(long, value_name = "MANIFEST")]
    corpus: Option<PathBuf>,
}

impl CorpusOption {
    /// The manifest's corpus, or else the `synthetic` one.
    pub fn read(&self, synthetic: impl FnOnce() -> Corpus) -> Result<Corpus, earwright_corpus::Error> {
        self.corpus.as_deref().map_or_else(|| Ok(synthetic()), Corpus::from_manifest)
    }
}

/// What an experiment is trained on.
#[derive(Args)]
pub struct TrainingInputs {
    #[command(flatten)]
    corpus: CorpusOption,
    /// A CMU-style pronouncing dictionary, for models of phones [default: whole-word models]
    #[arg(long, value_name = "FILE")]
    lexicon: Option<PathBuf>,
    /// An ARPA language model [default: estimated from the training transcripts]
    #[arg(long, value_name = "FILE")]
    language_model: Option<PathBuf>,
}

impl TrainingInputs {
    pub fn read(&self, experiment: &Experiment) -> Result<Corpus, earwright_corpus::Error> {
        let mut corpus = self.corpus.read(|| experiment.synthetic_corpus())?;
        if let Some(path) = &self.lexicon {
            corpus = corpus.with_lexicon(Lexicon::read(path)?);
        }
        if let Some(path) = &self.language_model {
            let (ngrams, warnings) = Ngrams::read(path)?;
            warnings.into_iter().map(Notice::Warning).for_each(output::notifier());
            corpus = corpus.with_ngrams(ngrams);
        }
        Ok(corpus)
    }

    /// The options that give the same lexicon and language model from any folder.
    pub fn language_arguments(&self) -> std::io::Result<Vec<String>> {
        let files = [("lexicon", &self.lexicon), ("language-model", &self.language_model)].into_iter();
        let argument = |(name, path)| Ok(format!("--{name}={}", std::path::absolute(path)?.display()));
        files.filter_map(|(name, path)| Some((name, path.as_ref()?))).map(argument).collect()
    }
}
