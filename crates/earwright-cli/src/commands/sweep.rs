use std::num::{NonZeroU64, NonZeroUsize};
use std::path::{Path, PathBuf};

use clap::Args;
use earwright::Compute;
use earwright_experiment::Override;
use earwright_experiment::sweep::{self, Axis, Row, Shard, Summary, SweepOptions};

use crate::options::{ComputeOptions, FoldOptions, TrainingInputs};
use crate::output::{self, Outcome};

/// Run an experiment over a grid of settings and seeds, and rank the results on dev
#[derive(Args)]
#[command(
    after_help = "Example:\n  earwright sweep quickstart --vary model.states=5,8 --vary model.mixtures=1,2 --seeds 3 --out sweeps/size"
)]
pub struct Sweep {
    /// A built-in name, such as quickstart, or a TOML file
    experiment: PathBuf,
    /// A setting and the values to try, such as model.states=5,8; may be repeated
    #[arg(long, value_name = "KEY=A,B")]
    vary: Vec<Axis>,
    /// Run each point with the seeds 0 to N-1
    #[arg(long, value_name = "N", default_value = "1")]
    seeds: NonZeroU64,
    /// The sweep's folder; the runs that have finished there are skipped
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Do only the I-th of N shares of the runs, counting from 1
    #[arg(long, value_name = "I/N", group = "mode")]
    shard: Option<Shard>,
    /// Train nothing: write summary.csv from the finished runs, and name the missing ones
    #[arg(long, group = "mode")]
    summary_only: bool,
    /// Train nothing: write DIR/sweep.sbatch, a Slurm job array of N shards
    #[arg(long, value_name = "N", group = "mode")]
    slurm: Option<NonZeroUsize>,
    /// Replace a summary.csv or sweep.sbatch that was edited; finished runs stay
    #[arg(long)]
    overwrite: bool,
    /// Train again those systems whose settings, files or code have changed
    #[arg(long)]
    retrain: bool,
    #[command(flatten)]
    inputs: TrainingInputs,
    #[command(flatten)]
    folds: FoldOptions,
    /// Run only these systems, and those that they start from
    #[arg(long, value_name = "SYSTEM,…", value_delimiter = ',')]
    only: Vec<String>,
    /// Change a value of the experiment at every point, such as model.states=5; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = checked_override)]
    set: Vec<String>,
    #[command(flatten)]
    compute: ComputeOptions,
}

impl Sweep {
    /// `program` is what a batch script runs, if not this executable.
    pub fn execute(self, program: Vec<String>) -> Outcome {
        let compute = self.compute.compute();
        let mut options = SweepOptions::new(self.experiment, &self.out);
        (options.vary, options.seeds, options.only) = (self.vary, self.seeds.get(), self.only);
        options.set = self.set.iter().map(|change| change.parse()).collect::<Result<_, _>>()?;
        (options.compute, options.retrain) = (compute.clone(), self.retrain);
        (options.folds, options.fold_by) = (self.folds.folds, self.folds.fold_by);
        (options.program, options.overwrite) = (program, self.overwrite);
        let experiment = options.first_experiment()?;
        let sweep = sweep::Sweep::plan(options, self.inputs.read(&experiment)?)?;

        if let Some(tasks) = self.slurm {
            let array = sweep.write_job_array(
                tasks,
                &[task_arguments(&self.set, &compute), self.inputs.language_arguments()?].concat(),
            )?;
            /// Slurm's usual `MaxArraySize` is one more, since it counts from 0.
            const LAST_USUAL_TASK: usize = 1000;
            if tasks.get() > LAST_USUAL_TASK {
                output::tell(format_args!(
                    "warning: Slurm refuses more than {LAST_USUAL_TASK} tasks unless its MaxArraySize was raised; \
                     `--slurm {LAST_USUAL_TASK}` makes the same runs"
                ));
            }
            output::tell(format_args!("wrote {}", array.script.display()));
            return output::print(format_args!(
                "# Submit the job array:\n{}\n# Merge what has finished:\n{}",
                array.submit, array.merge
            ));
        }
        let summary = match self.summary_only {
            true => sweep.summarise()?,
            false => sweep.run(self.shard.unwrap_or(Shard::WHOLE), &mut output::notifier())?,
        };
        show(&summary, &self.out)
    }
}

/// Keeps the text, which a batch script repeats.
fn checked_override(text: &str) -> earwright_experiment::Result<String> {
    text.parse::<Override>().map(|_| text.into())
}

fn task_arguments(set: &[String], compute: &Compute) -> Vec<String> {
    let device = if compute.device() == Compute::ndarray().device() { "ndarray" } else { "flex" };
    let path = if compute.is_fused() { "fused" } else { "composed" };
    let changes = set.iter().map(|change| format!("--set={change}"));
    changes.chain([format!("--device={device}"), format!("--path={path}")]).collect()
}

fn show(summary: &Summary, out: &Path) -> Outcome {
    output::print_table(&table(summary), summary.keys.len() + 2)?;
    summary.missing.iter().for_each(|folder| output::tell(format_args!("missing: {}", folder.display())));
    output::tell(format_args!("summary.csv and the runs are in {}", out.display()));
    summary.problems.iter().for_each(output::show_error);
    match summary.problems.len() {
        0 => Ok(()),
        count => Err(format!("{count} of the runs went wrong; the others are in the summary").into()),
    }
}

fn table(summary: &Summary) -> Vec<Vec<String>> {
    let one_line = |text: &str| text.replace(char::is_control, " ");
    let mut header = vec!["rank".to_owned()];
    header.extend(summary.keys.iter().map(|key| one_line(key)));
    header.extend(["system", "seeds", "dev %", "sd", "test %", "sd"].map(String::from));
    let cells = |row: &Row| {
        let mut cells = vec![row.rank.map_or("-".into(), |rank| rank.to_string())];
        cells.extend(row.values().map(one_line));
        cells.extend([row.system.clone(), row.seeds.to_string()]);
        cells.extend(row.figures().map(|figure| figure.map_or("-".into(), |figure| format!("{figure:.2}"))));
        cells
    };
    std::iter::once(header).chain(summary.rows.iter().map(cells)).collect()
}
