use std::path::PathBuf;

use clap::Args;
use earwright_experiment::FinishedRun;

use crate::output::{self, Outcome};

/// Test whether two systems of a run differ by more than chance, by McNemar's or the matched-pair test
#[derive(Args)]
#[command(after_help = "Example:\n  earwright compare runs/quickstart mle joint")]
pub struct Compare {
    /// A run's folder
    run_dir: PathBuf,
    /// One system
    first: String,
    /// Another
    second: String,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Compare {
    pub fn execute(self) -> Outcome {
        let found = FinishedRun::open(&self.run_dir)?.compare(&self.first, &self.second)?;
        if self.json {
            return output::print_json(&found);
        }
        let (test, alone) = match found.test.as_str() {
            "matched-pairs" => ("Gillick and Cox's matched-pair test", "segments where it is worse"),
            _ => ("McNemar's exact test", "its errors alone"),
        };
        let row = |name: String, errors: usize, alone: usize| {
            vec![name, format!("{errors}/{}", found.total), alone.to_string()]
        };
        let rows = [
            ["system", "test errors", alone].map(String::from).to_vec(),
            row(self.first, found.errors[0], found.only_first_wrong),
            row(self.second, found.errors[1], found.only_second_wrong),
        ];
        output::print_table(&rows, 1)?;
        let p_value = if found.p_value < 1e-3 {
            format!("{:.1e}", found.p_value)
        } else {
            format!("{:.3}", found.p_value)
        };
        if let Some(difference) = &found.difference {
            let drawn = if difference.speakers > 0 {
                format!("{} speakers", difference.speakers)
            } else {
                "utterances".into()
            };
            output::print(format_args!(
                "error rate of the first less the second: {} points, 95 % by a bootstrap over {drawn}",
                difference.text()
            ))?;
        }
        output::print(format_args!("p = {p_value} ({test}, two-sided)"))
    }
}
