use std::path::PathBuf;

use clap::Args;
use earwright_experiment::Experiment;
use earwright_experiment::gradcheck::{self, Check, CheckOptions, Skipped};

use crate::options::{Device, Overrides, TrainingInputs};
use crate::output::{self, Outcome};

/// Compare autodiff with the papers' gradients and with finite differences, and fused with composed
#[derive(Args)]
#[command(after_help = "Example:\n  earwright gradcheck quickstart --set frontend.mean_normalisation=true")]
pub struct Gradcheck {
    /// A built-in name or a TOML file, whose settings and objectives are checked
    #[arg(default_value = "quickstart")]
    experiment: PathBuf,
    #[command(flatten)]
    overrides: Overrides,
    /// Check at these temperatures [default: 0, 1 and each stage's own]
    #[arg(long, value_name = "T,…", value_delimiter = ',')]
    temperatures: Vec<f64>,
    /// Train the experiment, and check after every epoch
    #[arg(long)]
    follow: bool,
    #[command(flatten)]
    inputs: TrainingInputs,
    /// The Burn device of the composed operations
    #[arg(long, value_enum, default_value_t)]
    device: Device,
    /// Also write the comparison as a Jupyter notebook into this folder
    #[arg(long, value_name = "DIR")]
    export: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Gradcheck {
    pub fn execute(self) -> Outcome {
        let (experiment, mut options) =
            (Experiment::load(&self.experiment, &self.overrides.set)?, CheckOptions::default());
        (options.compute, options.temperatures) = (self.device.compute(), self.temperatures);
        let findings = match self.follow {
            true => experiment.followed_findings(
                self.inputs.read(&experiment)?,
                &options,
                &mut output::notifier(),
            )?,
            false => {
                options.corpus =
                    self.inputs.are_given().then(|| self.inputs.read(&experiment)).transpose()?;
                experiment.gradient_findings(&options)?
            }
        };
        let checks = &findings.checks;
        if self.json {
            output::print_json(&findings)?;
        } else {
            let header =
                ["group", "against", "relative error", "tolerance", "result"].map(String::from).to_vec();
            output::print_table(
                &std::iter::once(header).chain(checks.iter().map(row)).collect::<Vec<_>>(),
                2,
            )?;
        }
        for Skipped { name, against, reason, .. } in &findings.skipped {
            output::tell(format_args!("the {against} is skipped for {name}: {reason}"));
        }
        if let Some(folder) = &self.export {
            output::tell(format_args!("the notebook is {}", gradcheck::export(checks, folder)?.display()));
        }
        match checks.iter().filter(|check| !check.passed).count() {
            0 => Ok(()),
            failures => Err(format!("{failures} of {} gradient checks failed", checks.len()).into()),
        }
    }
}

fn row(check: &Check) -> Vec<String> {
    vec![
        check.name.clone(),
        check.against.to_string(),
        format!("{:.1e}", check.relative_error),
        format!("{:.0e}", check.tolerance),
        if check.passed { "ok" } else { "FAILED" }.into(),
    ]
}
