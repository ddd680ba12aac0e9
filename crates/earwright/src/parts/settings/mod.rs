//! The settings that the vocabulary, the hmms and the decoder share.

mod decoder;
mod model;
mod speaker;

pub use decoder::{DecoderConfig, Grammar, LanguageModel, Merge, SearchKind};
pub use model::{Context, Durations, ModelConfig, Units};
pub use speaker::SpeakerConfig;
