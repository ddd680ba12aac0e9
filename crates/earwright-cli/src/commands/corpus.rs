use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use clap::Subcommand;
use earwright_corpus::Corpus;
use earwright_experiment::Notice;

use crate::output::{self, Outcome};

#[derive(Subcommand)]
pub enum Command {
    /// Read every item of a manifest, and count what is there
    #[command(after_help = "Example:\n  earwright corpus check letters.csv")]
    Check {
        /// A CSV manifest
        manifest: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Write the synthetic corpus as WAV files with a manifest
    #[command(after_help = "Example:\n  earwright corpus synth --out synthetic")]
    Synth {
        /// The folder to write
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        /// Another seed gives other speakers; 0 is the corpus that `run` uses
        #[arg(long, value_name = "N", default_value_t)]
        seed: u64,
    },
}

impl Command {
    pub fn execute(self) -> Outcome {
        match self {
            Self::Check { manifest, json } => check(&manifest, json),
            Self::Synth { out, seed } => output::print(Corpus::synthetic(seed).write(&out)?.display()),
        }
    }
}

fn check(manifest: &Path, json: bool) -> Outcome {
    let corpus = Corpus::from_manifest(manifest)?;
    let (durations, warnings) = corpus.map_audio(None, |_| true, |_, audio| audio.seconds())?;
    warnings.into_iter().map(Notice::Warning).for_each(output::notifier());
    let named = corpus.items().iter().map(|item| &item.speaker).filter(|speaker| !speaker.is_empty());
    let (items, labels, speakers) =
        (durations.len(), corpus.labels().len(), named.collect::<BTreeSet<_>>().len());
    let seconds: f64 = durations.iter().sum();
    if json {
        return output::print_json(
            &serde_json::json!({ "items": items, "labels": labels, "speakers": speakers, "seconds": seconds }),
        );
    }
    output::print(format_args!("{items} items, {labels} labels, {speakers} speakers, {seconds:.1} seconds"))
}
