//! Everything is checked against the paths of small graphs, listed one by one.

mod algebra;
mod constructors;
mod dot;
mod openfst;
mod paths;
mod random;
mod scores;
