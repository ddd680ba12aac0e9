//! Decodes and aligns anyone's scores. It asks for a frame's scores, and knows nothing of what made them.
//!
//! ```text
//! lexicon, units ─▶ network ─┐
//! n-grams or an acceptor ─▶ grammar ─┴─▶ search space ─ frames of scores ─▶ search ─▶ words, lattice
//! ```
//!
//! [`ctc::Decoder`] puts these together for the output of a CTC network:
//!
//! ```
//! use earwright_search::Table;
//! use earwright_search::ctc::{Decoder, Tokens, Vocabulary};
//!
//! let tokens = Tokens::new(["-", "|", "A", "B"].map(String::from).into(), 0, Some("|"))?;
//! let decoder = Decoder::new(tokens, Vocabulary::default())?;
//! let frame = |token: usize| (0..4).map(move |column| if column == token { -0.1 } else { -3.5 });
//! let emissions: Vec<f32> = [2, 0, 3, 1, 3].into_iter().flat_map(frame).collect();
//! assert_eq!(decoder.decode(Table::new(&emissions, 4))?.text(), "AB B");
//! # Ok::<(), earwright_search::Error>(())
//! ```
//!
//! Any other model describes its HMMs as [`Units`], and runs a [`Search`] or an [`Aligner`] over its [`Scores`].

pub mod ctc;

mod align;
mod error;
mod grammar;
mod language;
mod lattice;
mod merge;
mod network;
mod ngrams;
mod scores;
mod search;
mod settings;
mod space;

pub use align::{Aligner, Placed, Span, Tolerance};
pub use error::{Error, Result};
pub use grammar::{Acceptor, Grammar};
pub use language::Boosts;
pub use lattice::{Lattice, Sentence, WordEdge};
pub use merge::merge;
pub use network::{Pronunciation, Units};
pub use ngrams::{Log10, NgramBuilder, NgramModel};
pub use scores::{Scores, Table};
pub use search::{Search, Searched};
pub use settings::{Keep, Settings, Weights, steadiest};
pub use space::SearchSpace;
