//! From a corpus to the examples of each split.

mod cache;
mod examples;
mod extractor;
mod fingerprint;
mod housekeeping;
mod noise;
mod pack;
mod pauses;
mod shapes;
mod utterance;

pub use self::cache::Cache;
pub(crate) use self::examples::{Data, LoadOptions};
pub(crate) use self::extractor::{Extractor, narrow_band_warning};
pub(crate) use self::fingerprint::{ColumnDigests, Fingerprints, hexadecimal};
pub(crate) use self::noise::NoiseConfig;
pub use self::shapes::stream_dims;
pub(crate) use self::shapes::{STREAM_DIMS, column_dims, source};
pub use self::utterance::Utterance;
pub(crate) use self::utterance::map_utterances;
