use std::path::PathBuf;

use clap::Args;
use earwright_experiment::{Experiment, RunOptions};

use crate::options::{ComputeOptions, Overrides, TrainingInputs};
use crate::output::{self, Outcome};
use crate::tables;

/// Train and test the systems of an experiment
#[derive(Args)]
#[command(
    after_help = "Example:\n  earwright run quickstart --corpus letters.csv --out runs/letters --set model.states=5"
)]
pub struct Run {
    /// A built-in name, as `earwright experiments` lists them, or a TOML file
    experiment: PathBuf,
    #[command(flatten)]
    inputs: TrainingInputs,
    /// The run's folder [default: runs/EXPERIMENT, numbered if that exists]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace an earlier run in that folder, and any file in the new one's way; other files stay
    #[arg(long)]
    overwrite: bool,
    /// Take up the run in that folder where it stopped, or start one if there is none
    #[arg(long, conflicts_with = "overwrite")]
    resume: bool,
    /// Keep no more inputs than this in memory, and no more features [default: 512]
    #[arg(long, value_name = "MIB")]
    memory_budget: Option<u64>,
    /// Cross-validate over K folds of the speakers, in place of the corpus's own splits
    #[arg(long, value_name = "K")]
    folds: Option<usize>,
    /// Run only these systems, and those that they start from
    #[arg(long, value_name = "SYSTEM,…", value_delimiter = ',')]
    only: Vec<String>,
    #[command(flatten)]
    overrides: Overrides,
    /// The seed of every random choice in training
    #[arg(long, value_name = "N", default_value_t)]
    seed: u64,
    #[command(flatten)]
    compute: ComputeOptions,
}

impl Run {
    pub fn execute(self) -> Outcome {
        let mut experiment = Experiment::load(&self.experiment, &self.overrides.set)?;
        if !self.only.is_empty() {
            experiment = experiment.only(&self.only)?;
        }
        let mut options = RunOptions::new(PathBuf::new());
        (options.resume, options.folds) = (self.resume, self.folds);
        options.cache.memory_budget_mib = self.memory_budget.unwrap_or(options.cache.memory_budget_mib);
        (options.overwrite, options.seed, options.compute) =
            (self.overwrite, self.seed, self.compute.compute());

        let (corpus, notify) = (self.inputs.read(&experiment)?, &mut output::notifier());
        let results = match self.out {
            Some(out) => {
                options.out = out;
                experiment.run(corpus, &options, notify)?
            }
            None => experiment.run_in_usual_folder(corpus, &mut options, notify)?,
        };
        tables::print(&results)?;
        let out = options.out.display();
        output::tell(match self.folds {
            Some(_) => format!(
                "report.html, results and hypotheses are in {out}, and each fold's models under its `folds`"
            ),
            None => format!("report.html, results, models and hypotheses are in {out}"),
        });
        match results.systems.iter().find_map(|system| Some((&system.name, system.stopped.as_ref()?))) {
            Some((name, why)) => Err(format!("system `{name}` was not fully trained: {why}").into()),
            None => Ok(()),
        }
    }
}
