//! Speech corpora for earwright: audio files, manifests and a built-in corpus of synthetic speech.
//!
//! A [`Corpus`] lists [`Item`]s, and holds no audio unless it was given [`Recording`]s.
//! [`Corpus::map_audio`] reads or renders each item
//! and keeps only what the caller makes of it. [`import()`] and [`fetch()`] write manifests.
//! A corpus of sentences may carry a [`Lexicon`] and [`Ngrams`].
//!
//! ```
//! use earwright_corpus::{Corpus, Split};
//!
//! let corpus = Corpus::synthetic(0);
//! let (seconds, _warnings) =
//!     corpus.map_audio(Some(8000), |item| item.split == Split::Dev, |_, audio| audio.seconds())?;
//! assert_eq!(seconds.len(), 320);
//! # Ok::<(), earwright_corpus::Error>(())
//! ```

mod audio;
mod audio_path;
mod casing;
mod channel;
mod check;
mod code_page;
mod commands;
mod conversion;
mod corpus;
mod error;
mod fetch;
mod files;
mod folds;
mod hold_out;
mod import;
mod invisible;
mod item;
mod lexicon;
mod lines;
mod listing;
mod load;
mod made_splits;
mod manifest;
#[cfg(test)]
mod mutation_tests;
mod ngrams;
mod noise;
mod official_splits;
mod pending_file;
mod phone_classes;
mod phone_headings;
mod phone_lists;
mod recording;
mod sample_rates;
mod shaping;
mod shard;
mod spelling;
mod split_names;
mod synthetic;
mod transcripts;

pub use audio::Audio;
pub use channel::Channel;
pub use check::Inspection;
pub use corpus::Corpus;
pub use error::Error;
pub use fetch::{FreeCorpus, fetch};
pub use files::{read_text, read_text_with_warning};
pub use import::{Layout, Written, import};
pub use item::{Item, Split};
pub use lexicon::Lexicon;
pub use ngrams::Ngrams;
pub use noise::Noise;
pub use pending_file::{PendingFile, write_atomically};
pub use phone_classes::PhoneClasses;
pub use recording::Recording;
pub use transcripts::Spellings;
