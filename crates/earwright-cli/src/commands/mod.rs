//! A file for each command: its arguments, and what it prints.

pub mod bench;
pub mod corpus;
pub mod evaluate;
pub mod features;
pub mod gradcheck;
pub mod recognize;
pub mod run;
