//! The search against enumeration, on tables of numbers.

mod aligning;
mod ctc;
mod grammars;
mod ngrams;
mod support;
