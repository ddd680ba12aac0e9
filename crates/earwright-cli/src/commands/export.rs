use std::path::PathBuf;

use clap::Args;
use earwright_experiment::FinishedRun;

use crate::output::{self, Outcome};

/// Write a run as a Jupyter notebook, with its arrays
#[derive(Args)]
#[command(after_help = "Example:\n  earwright export runs/quickstart --out notebook")]
pub struct Export {
    /// A run's folder
    run_dir: PathBuf,
    /// The folder to write
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Export {
    pub fn execute(self) -> Outcome {
        output::print(FinishedRun::open(&self.run_dir)?.export(&self.out)?.display())
    }
}
