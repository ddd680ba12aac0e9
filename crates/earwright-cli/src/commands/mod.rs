//! A file for each command: its arguments, and what it prints.

pub mod adapt;
pub mod align;
pub mod bench;
pub mod cache;
pub mod compare;
pub mod completions;
pub mod corpus;
pub mod evaluate;
pub mod experiments;
pub mod export;
pub mod features;
pub mod gradcheck;
pub mod recognize;
pub mod run;
pub mod sweep;
pub mod table;
