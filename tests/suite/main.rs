//! Every test that links Burn, in one binary so that it is linked once.

mod command_line;
mod descent;
mod experiment_files;
mod frontend;
mod golden;
mod gradients;
mod likelihood;
mod narrow_band;
mod padding;
mod real_speech;
mod support;
mod trellis;
