//! The tests that link Burn, in one binary so that it is linked once.

mod adaptation;
mod adaptation_commands;
mod augmentation;
mod checksums;
mod command_line;
mod confidence;
mod controls;
mod descent;
mod durations;
#[path = "../../examples/ergodic.rs"]
#[expect(dead_code, reason = "its `main` only prints")]
mod ergodic_example;
// The crate `earwright` builds no tests of its own.
#[path = "../../crates/earwright/src/train/adaptation/evenness.rs"]
mod evenness;
mod expected_cost;
mod experiment_files;
mod extensions;
mod feature_corpora;
mod few_examples;
mod field_variants;
mod fine_tuning;
mod folds;
mod formats;
mod frontend;
mod golden;
mod gradients;
mod inputs;
mod interruption;
mod large_commands;
mod lattice_free;
mod lattices;
mod layers;
mod likelihood;
mod linear_prediction;
mod long_recordings;
mod modules;
mod narrow_band;
mod objectives;
mod ops;
mod own_files;
mod own_parts;
mod padding;
mod pauses;
mod published_corpora;
mod quantisers;
mod random_field;
mod real_speech;
mod released_names;
mod reports;
mod search;
mod semi_continuous;
mod sentence_commands;
mod sentences;
mod setting_names;
mod shards;
mod silence;
mod stream_losses;
mod streams;
mod support;
mod sweeps;
mod topologies;
mod transcripts;
mod tree_search;
mod trellis;
mod users_files;
