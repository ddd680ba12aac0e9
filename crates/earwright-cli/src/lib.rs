//! The `earwright` command: arguments in, tables out. The work is done by `earwright-experiment`.

mod commands;
mod options;
mod output;
mod tables;

use std::num::NonZeroUsize;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::commands::{align, bench, compare, corpus, evaluate, export, features, gradcheck, recognize, run};
use crate::output::Outcome;

/// A training step allocates and frees megabytes, which the system's allocator hands back to the kernel each time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Train speech recognisers that are differentiable from their filters to their loss.
#[derive(Parser)]
#[command(name = "earwright", version, after_help = "Example:\n  earwright run quickstart")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Threads to use; results do not depend on it [default: one for each core]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Run),
    Sweep(commands::sweep::Sweep),
    #[command(alias = "recognise")]
    Recognize(recognize::Recognize),
    Evaluate(evaluate::Evaluate),
    Features(features::Features),
    Align(align::Align),
    Compare(compare::Compare),
    Export(export::Export),
    Gradcheck(gradcheck::Gradcheck),
    Bench(bench::Bench),
    /// Check, import, download or synthesise a corpus
    #[command(subcommand, after_help = "Example:\n  earwright corpus check letters.csv")]
    Corpus(corpus::Command),
    #[command(alias = "list")]
    Experiments(commands::experiments::Experiments),
    Completions(commands::completions::Completions),
}

impl Command {
    fn execute(self) -> Outcome {
        earwright_experiment::Cache::check_environment()?;
        match self {
            Self::Run(command) => command.execute(),
            Self::Sweep(command) => command.execute(),
            Self::Recognize(command) => command.execute(),
            Self::Evaluate(command) => command.execute(),
            Self::Features(command) => command.execute(),
            Self::Align(command) => command.execute(),
            Self::Compare(command) => command.execute(),
            Self::Export(command) => command.execute(),
            Self::Gradcheck(command) => command.execute(),
            Self::Bench(command) => command.execute(),
            Self::Corpus(command) => command.execute(),
            Self::Experiments(command) => command.execute(),
            Self::Completions(command) => command.execute(Arguments::command()),
        }
    }
}

/// Runs the command that the process's arguments give: 0 is success, 1 bad input and 2 bad usage.
pub fn main() -> ExitCode {
    /// More threads than this only wait for one another.
    const MOST_THREADS: usize = 256;
    let Arguments { command, threads } = Arguments::parse();
    let threads = threads.map_or(0, |threads| threads.get().min(MOST_THREADS));
    // Running inside the pool lets this thread take a share of each step instead of sleeping through it.
    let outcome = match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
        Ok(pool) => pool.install(|| command.execute()),
        Err(error) => Err(format!("cannot start threads ({error}); lower `--threads`").into()),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output::show_error(&error);
            ExitCode::FAILURE
        }
    }
}
