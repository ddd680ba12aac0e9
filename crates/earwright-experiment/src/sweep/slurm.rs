//! A sweep as a Slurm job array.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use earwright_corpus::Split;

use super::{Sweep, grid};
use crate::{Error, Result};

const SCRIPT: &str = "sweep.sbatch";

/// A batch script that has been written, and the shell commands that go with it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JobArray {
    /// The script's path.
    pub script: PathBuf,
    /// Submits the script.
    pub submit: String,
    /// Summarises the runs that have finished.
    pub merge: String,
}

impl Sweep {
    /// Writes `sweep.sbatch`, in which each of `tasks` calls this executable's `sweep` command for one shard.
    ///
    /// `arguments` are that command's options for the [`set`](super::SweepOptions::set) and
    /// [`compute`](super::SweepOptions::compute) of this sweep; the others are filled in.
    pub fn write_job_array(&self, tasks: NonZeroUsize, arguments: &[String]) -> Result<JobArray> {
        let words = self.command()?.into_iter().chain(arguments.iter().cloned());
        let words: Vec<String> = words.map(|word| quoted(&word)).collect();
        // The settings must stay as they are written, so their relative paths need this folder.
        let mut named_files = self.points.iter().flat_map(|point| point.experiment.named_files());
        let enter = match named_files.any(|path| path.is_relative()) {
            true => format!("cd {} && ", quoted(&absolute(Path::new("."))?)),
            false => String::new(),
        };
        // No user's text goes in a directive, where the shell's quoting does not hold.
        let text = format!(
            "#!/bin/sh\n\
             # An earwright sweep, format 1. Give sbatch your site's options, such as --time, --mem and --partition.\n\
             #SBATCH --job-name=earwright-sweep\n\
             #SBATCH --array=1-{tasks}\n\
             #SBATCH --output=slurm-%A_%a.log\n\
             \n\
             {enter}exec {} \\\n  \
             --threads=\"${{SLURM_CPUS_PER_TASK:-1}}\" \\\n  \
             --shard=\"${{SLURM_ARRAY_TASK_ID:?submit this script with sbatch}}/{tasks}\"\n",
            words.join(" \\\n  ")
        );
        let script = self.options.out.join(SCRIPT);
        self.claim_folder()?;
        self.outputs(false).write(&script, text.as_bytes())?;
        Ok(JobArray {
            submit: format!(
                "sbatch --chdir={} {}",
                quoted(&absolute(&self.options.out)?),
                quoted(&absolute(&script)?)
            ),
            merge: format!("{enter}{} --summary-only", words.join(" ")),
            script,
        })
    }

    fn command(&self) -> Result<Vec<String>> {
        let options = &self.options;
        let mut words =
            if options.program.is_empty() { vec![this_executable()?] } else { options.program.clone() };
        words.extend(["sweep".into(), self.experiment_argument()?]);
        words.extend(options.vary.iter().map(|axis| format!("--vary={axis}")));
        words.extend([format!("--seeds={}", options.seeds), format!("--out={}", absolute(&options.out)?)]);
        if let Some(manifest) = self.corpus.manifest() {
            words.push(format!("--corpus={}", absolute(manifest)?));
        } else if !self.corpus.is_synthetic() {
            return Err(Error::experiment("--slurm", "cannot hand on recordings in memory; give a manifest"));
        }
        for split in [Split::Dev, Split::Test] {
            if let Some(manifest) = self.corpus.manifest_of(split) {
                words.push(format!("--{split}={}", absolute(manifest)?));
            }
        }
        words.extend(options.folds.map(|count| format!("--folds={count}")));
        words.extend(options.fold_by.iter().map(|column| format!("--fold-by={column}")));
        words.extend(options.retrain.then(|| "--retrain".into()));
        words.extend(options.only.iter().map(|system| format!("--only={system}")));
        Ok(words)
    }

    /// A file's absolute path, or a built-in name, which wins over a file that is called the same.
    fn experiment_argument(&self) -> Result<String> {
        let (source, first) = (&self.options.experiment, &self.points[0]);
        let path = absolute(source)?;
        let is_that_file = grid::load(Path::new(&path), &self.options, &first.changes)
            .is_ok_and(|experiment| experiment.resolved() == first.experiment.resolved());
        Ok(if is_that_file { path } else { source.display().to_string() })
    }
}

fn this_executable() -> Result<String> {
    absolute(&std::env::current_exe().map_err(|error| {
        let problem =
            format!("cannot find this program's path ({error}); use `--shard` in a script of your own");
        Error::experiment("--slurm", problem)
    })?)
}

fn absolute(path: &Path) -> Result<String> {
    let whole = std::path::absolute(path)
        .map_err(|error| Error::file(path, format!("has no absolute path ({error}); give one")))?;
    let text =
        whole.to_str().ok_or_else(|| Error::file(&whole, "is not UTF-8, as a script must be; rename it"))?;
    Ok(text.into())
}

/// `word` as one argument in a POSIX shell.
fn quoted(word: &str) -> String {
    format!("'{}'", word.replace('\'', r"'\''"))
}
