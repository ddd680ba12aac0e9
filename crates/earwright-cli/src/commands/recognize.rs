use std::path::PathBuf;

use clap::Args;
use earwright_experiment::Model;

use crate::options::ComputeOptions;
use crate::output::{self, Outcome};

/// Print each recording's path, words and log score, separated by tabs
#[derive(Args)]
#[command(
    after_help = "Example:\n  earwright recognize runs/quickstart/models/joint.safetensors one.wav two.wav"
)]
pub struct Recognize {
    /// A file from a run's models folder
    model: PathBuf,
    /// Recordings; a bad one is reported and the others still run
    #[arg(required = true)]
    audio: Vec<PathBuf>,
    #[command(flatten)]
    compute: ComputeOptions,
}

impl Recognize {
    pub fn execute(self) -> Outcome {
        let model = Model::load(&self.model, self.compute.compute())?;
        let (mut notify, mut failures) = (output::notifier(), 0);
        for path in &self.audio {
            match model.recognise(path, &mut notify) {
                Ok(heard) => {
                    output::print(format_args!("{}\t{}\t{:.3}", path.display(), heard.label, heard.score))?
                }
                Err(error) => {
                    output::show_error(&error);
                    failures += 1;
                }
            }
        }
        match failures {
            0 => Ok(()),
            _ => Err(format!("{failures} of {} recordings could not be recognised", self.audio.len()).into()),
        }
    }
}
