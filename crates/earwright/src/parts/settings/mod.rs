//! The settings that the vocabulary, the HMMs and the decoder share.

mod decoder;
mod model;
mod speaker;
mod topology;

pub use decoder::{DecoderConfig, Grammar, LanguageModel, Merge, SearchKind};
pub use model::{Context, Durations, ModelConfig, Units};
pub use speaker::SpeakerConfig;
pub use topology::{TopologyConfig, TopologyText};
