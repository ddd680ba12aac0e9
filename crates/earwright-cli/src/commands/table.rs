use std::path::PathBuf;

use clap::{Args, ValueEnum};
use earwright_experiment::FinishedRun;

use crate::output::{self, Outcome};

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    #[default]
    Csv,
    Latex,
    Json,
}

/// Print a run's results, its epochs or a system's items as a table for other tools
#[derive(Args)]
#[command(after_help = "Example:\n  earwright table runs/quickstart --format latex")]
pub struct Table {
    /// A run's folder
    run_dir: PathBuf,
    /// A row for each epoch of descent, in place of one for each system
    #[arg(long, group = "rows")]
    history: bool,
    /// A row for each dev and test item of this system
    #[arg(long, value_name = "SYSTEM", group = "rows")]
    items: Option<String>,
    /// Only these columns [default: all, or in LaTeX the main ones]
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    columns: Vec<String>,
    /// How it is written
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Table {
    pub fn execute(self) -> Outcome {
        let run = FinishedRun::open(&self.run_dir)?;
        let whole = match &self.items {
            Some(system) => run.items(system)?,
            None if self.history => run.history()?,
            None => run.table(),
        };
        let columns = match self.format {
            _ if !self.columns.is_empty() => &self.columns,
            Format::Latex => &whole.main_columns,
            Format::Csv | Format::Json => &whole.columns,
        };
        let unknown =
            |name| format!("--columns: there is no `{name}`; choose from {}", whole.columns.join(", "));
        let table = whole.select(columns).map_err(unknown)?;
        match self.format {
            Format::Csv => output::print(table.to_csv().trim_end_matches('\n')),
            Format::Latex => output::print(table.to_latex().trim_end()),
            Format::Json => output::print_json(&table.records()),
        }
    }
}
