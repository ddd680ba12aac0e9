//! Every test that links Burn, in one binary so that it is linked once.

mod augmentation;
mod command_line;
mod descent;
mod experiment_files;
mod extensions;
mod frontend;
mod golden;
mod gradients;
mod layers;
mod likelihood;
mod linear_prediction;
mod narrow_band;
mod objectives;
mod padding;
mod real_speech;
mod reports;
mod search;
mod sentence_commands;
mod sentences;
mod silence;
mod streams;
mod support;
mod sweeps;
mod trellis;
