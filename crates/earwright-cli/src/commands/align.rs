use std::path::PathBuf;

use clap::Args;
use earwright::Compute;
use earwright_experiment::Model;

use crate::options::ChannelOption;
use crate::output::{self, Outcome};

/// Print when each word, phone and state of a recording was spoken: tier, start and end in seconds, and text
#[derive(Args)]
#[command(
    after_help = "Example:\n  earwright align runs/letters/models/joint.safetensors b.wav B --textgrid b.TextGrid"
)]
pub struct Align {
    /// A file from a run's models folder
    model: PathBuf,
    /// A recording
    audio: PathBuf,
    /// What was said, in order
    #[arg(required = true)]
    words: Vec<String>,
    /// Also write a Praat TextGrid
    #[arg(long, value_name = "FILE")]
    textgrid: Option<PathBuf>,
    #[command(flatten)]
    channel: ChannelOption,
}

impl Align {
    pub fn execute(self) -> Outcome {
        let model = Model::load(&self.model, Compute::default())?.on_channel(self.channel.channel);
        let words: Vec<&str> = self.words.iter().flat_map(|text| model.words_in(text)).collect();
        let alignment = model.align(&self.audio, &words, &mut output::notifier())?;
        output::tell(format_args!("fit: {:.2} of 1", alignment.fit));
        if let Some(path) = &self.textgrid {
            output::refuse_to_replace(path, [&self.model, &self.audio])?;
            alignment.write_text_grid(path)?;
        }
        for (tier, intervals) in
            [("word", &alignment.words), ("phone", &alignment.phones), ("state", &alignment.states)]
        {
            for interval in intervals.iter().filter(|interval| !interval.text.is_empty()) {
                output::print(format_args!(
                    "{tier}\t{:.4}\t{:.4}\t{}",
                    interval.start_seconds, interval.end_seconds, interval.text
                ))?;
            }
        }
        Ok(())
    }
}
