use std::path::PathBuf;

use clap::Args;
use earwright::Compute;
use earwright_experiment::Model;

use crate::options::{ChannelOption, OverwriteOption};
use crate::output::{self, Outcome};

/// Write a recording's features as a NumPy array of float32, frames by dimensions
#[derive(Args)]
#[command(after_help = "Example:\n  earwright features one.wav --out one.npy")]
pub struct Features {
    /// A recording
    audio: PathBuf,
    /// The file to write
    #[arg(long, value_name = "X.npy")]
    out: PathBuf,
    /// Use this model's front-end [default: the usual cepstra and deltas, of every frame]
    #[arg(long)]
    model: Option<PathBuf>,
    #[command(flatten)]
    channel: ChannelOption,
    #[command(flatten)]
    overwrite: OverwriteOption,
}

impl Features {
    pub fn execute(self) -> Outcome {
        let model = match &self.model {
            Some(path) => Model::load(path, Compute::default())?,
            None => Model::usual(&[])?,
        }
        .on_channel(self.channel.channel);
        let features =
            model.recogniser().features_of(&model.magnitudes(&self.audio, &mut output::notifier())?);
        let array = earwright_report::npy(&[features.frames(), features.width()], features.values());
        self.overwrite.outputs(self.model.iter().chain([&self.audio])).write(&self.out, &array)?;
        output::print(format_args!(
            "{}: {} frames of {} values",
            self.out.display(),
            features.frames(),
            features.width()
        ))
    }
}
