//! Trains and tests every system of an experiment, and fills the run's folder.

mod checkpoint;
pub(crate) mod conditions;
mod finished;
mod folder;
mod folds;
mod hypotheses;
mod json;
mod launch;
mod occupants;
mod options;
mod report;
mod results;
mod setup;
mod single;
mod trainer;
mod training;

#[cfg(fuzzing)]
pub use self::checkpoint::open_checkpoint;
pub use self::finished::FinishedRun;
pub use self::hypotheses::HypothesisRow;
pub(crate) use self::json::read_json;
pub use self::options::RunOptions;
pub use self::results::{Fold, Results, SystemResult};
pub(crate) use self::trainer::Trainer;
