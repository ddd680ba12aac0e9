//! Options that several commands share.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use earwright::Compute;
use earwright_corpus::Corpus;
use earwright_experiment::Override;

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
    pub fn read(&self) -> Result<Corpus, earwright_corpus::Error> {
        self.corpus.as_deref().map_or_else(|| Ok(Corpus::synthetic(0)), Corpus::from_manifest)
    }
}
