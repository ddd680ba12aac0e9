use std::path::PathBuf;

use clap::Args;
use earwright_corpus::Corpus;
use earwright_experiment::bench::{self, Timing};

use crate::options::ComputeOptions;
use crate::output::{self, Outcome};

/// Time the training step, update included, on the problem of the PyTorch and JAX peers
#[derive(Args)]
#[command(after_help = "Example:\n  earwright bench --batch 1 32 --json")]
pub struct Bench {
    /// Batch sizes, a line for each
    #[arg(long, value_name = "N", num_args = 1.., value_delimiter = ',', default_values_t = [1, 32])]
    batch: Vec<usize>,
    /// Frames in each random utterance
    #[arg(long, value_name = "N", default_value_t = 120)]
    frames: usize,
    /// Time it on this corpus's training speech instead of random input
    #[arg(long, value_name = "MANIFEST", conflicts_with = "frames")]
    corpus: Option<PathBuf>,
    #[command(flatten)]
    compute: ComputeOptions,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Bench {
    pub fn execute(self) -> Outcome {
        let compute = self.compute.compute();
        match &self.corpus {
            Some(path) => bench::on_speech(&Corpus::from_manifest(path)?, &self.batch, &compute)?
                .iter()
                .try_for_each(|timing| self.print(timing)),
            None => self
                .batch
                .iter()
                .try_for_each(|&batch| self.print(&bench::on_random_input(batch, self.frames, &compute)?)),
        }
    }

    fn print(&self, timing: &Timing) -> Outcome {
        if self.json {
            return output::print_json(timing);
        }
        let Timing { batch, frames, utterances_per_second, .. } = timing;
        let instructions = earwright::Compute::instructions()?;
        output::print(format_args!(
            "batch {batch}, {frames} frames: {utterances_per_second:.0} utterances a second with {instructions}"
        ))
    }
}
