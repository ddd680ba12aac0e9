use clap::Args;
use earwright_experiment::Experiment;

use crate::output::{self, Outcome};

/// List the built-in experiments, or print one as a starting point for your own
#[derive(Args)]
#[command(after_help = "Example:\n  earwright experiments quickstart > mine.toml")]
pub struct Experiments {
    /// The one to print [default: list them all]
    name: Option<String>,
}

impl Experiments {
    pub fn execute(self) -> Outcome {
        if let Some(name) = &self.name {
            return output::print(Experiment::built_in_text(name)?.trim_end());
        }
        let row =
            |name: &str| Ok(vec![name.to_owned(), Experiment::load(name, &[])?.description().to_owned()]);
        output::print_table(
            &Experiment::built_in_names().map(row).collect::<earwright_experiment::Result<Vec<_>>>()?,
            2,
        )
    }
}
