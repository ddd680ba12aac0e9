//! What a run found, counted and presented. Nothing here depends on Burn.

mod score;

pub use score::Score;
