use std::path::{Path, PathBuf};

use clap::Subcommand;
use earwright_corpus::{Corpus, FreeCorpus, Inspection, Layout, Written};
use earwright_experiment::Notice;

use crate::output::{self, Outcome};

#[derive(Subcommand)]
pub enum Command {
    /// Read every item of a manifest, count what is there, and warn of what would spoil an experiment
    #[command(after_help = "Example:\n  earwright corpus check letters.csv")]
    Check {
        /// A manifest in CSV, JSON or Parquet, or a folder of Parquet files
        manifest: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a manifest for a corpus that is laid out in a known way
    #[command(after_help = "Example:\n  earwright corpus import folders recordings --out words.csv")]
    Import {
        /// folders, transcripts, audacity, textgrid, kaldi, librispeech, speech-commands, isolet,
        /// tidigits, fsdd or an4
        layout: Layout,
        /// The corpus's folder
        source: PathBuf,
        /// The manifest to write
        #[arg(long, value_name = "MANIFEST")]
        out: PathBuf,
    },
    /// Download a free corpus, verify it, show its licence and write its manifests
    #[command(after_help = "Example:\n  earwright corpus fetch an4 --out an4")]
    Fetch {
        /// fsdd or an4
        corpus: FreeCorpus,
        /// The folder to write [default: the corpus's name]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        /// A mirror of the pinned archive
        #[arg(long)]
        url: Option<String>,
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
        /// Sentences and their lexicon, in place of isolated words
        #[arg(long)]
        sentences: bool,
    },
}

impl Command {
    pub fn execute(self) -> Outcome {
        match self {
            Self::Check { manifest, json } => check(&manifest, json),
            Self::Import { layout, source, out } => show(earwright_corpus::import(layout, &source, &out)?),
            Self::Fetch { corpus, out, url } => {
                let out = out.unwrap_or_else(|| corpus.to_string().into());
                output::tell(format_args!("downloading {corpus} into {}", out.display()));
                show(earwright_corpus::fetch(corpus, &out, url.as_deref())?)
            }
            Self::Synth { out, seed, sentences } => {
                let corpus =
                    if sentences { Corpus::synthetic_sentences(seed) } else { Corpus::synthetic(seed) };
                output::print(corpus.write(&out)?.display())
            }
        }
    }
}

fn show(written: Written) -> Outcome {
    written.notes.iter().for_each(output::tell);
    written.manifests.iter().try_for_each(|manifest| output::print(manifest.display()))
}

fn check(manifest: &Path, json: bool) -> Outcome {
    let corpus = Corpus::from_manifest(manifest)?;
    let Inspection { items, labels, speakers, seconds, frames, dims, warnings, .. } = corpus.check()?;
    warnings.into_iter().map(Notice::Warning).for_each(output::notifier());
    let mut counts =
        serde_json::json!({ "items": items, "labels": labels, "speakers": speakers, "seconds": seconds });
    let mut size = format!("{seconds:.1} seconds");
    if let (Some(frames), Some(dims)) = (frames, dims) {
        let stream_dims = earwright_experiment::stream_dims(&corpus)?;
        (counts["frames"], counts["dims"], counts["stream_dims"]) =
            (frames.into(), dims.into(), stream_dims.into());
        size = format!("{frames} frames of {dims} dimensions");
    }
    if json {
        return output::print_json(&counts);
    }
    output::print(format_args!("{items} items, {labels} labels, {speakers} speakers, {size}"))
}
