use std::path::PathBuf;

use clap::Args;
use earwright_experiment::{CompareOptions, Hypotheses};
use earwright_report::Comparison;

use crate::output::{self, Outcome};

/// Test whether two systems differ by more than chance: of a run, of two runs, of a sweep, or in files of hypotheses
#[derive(Args)]
#[command(
    override_usage = "earwright compare [OPTIONS] <RUN_DIR> <FIRST> <SECOND>
       earwright compare [OPTIONS] <RUN_DIR> <FIRST> <OTHER_RUN_DIR> <SECOND>
       earwright compare [OPTIONS] <FILE> <OTHER_FILE> --reference <FILE>",
    after_help = "Example:
  earwright compare runs/quickstart mle joint
  earwright compare sweeps/size joint@model.states=5 joint@model.states=8
  earwright compare ours.tsv theirs.trn --reference text --speakers utt2spk"
)]
pub struct Compare {
    /// Folders and their systems, or two files: a run's TSV, the output of `recognize`, Kaldi's text, or trn
    #[arg(required = true, num_args = 2..=4, value_name = "WHAT")]
    sides: Vec<PathBuf>,
    /// What was said, in any of those forms or as a manifest [default: as the runs or their TSVs have it]
    #[arg(long, value_name = "FILE")]
    reference: Option<PathBuf>,
    /// Who said it, as in Kaldi's utt2spk [default: as the runs or a `speaker` column have it]
    #[arg(long, value_name = "FILE")]
    speakers: Option<PathBuf>,
    /// Count the words of an item that has no hypothesis as deleted, instead of refusing
    #[arg(long)]
    allow_missing: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Compare {
    pub fn execute(self) -> Outcome {
        let of_system =
            |folder: &PathBuf, system: &PathBuf| Hypotheses::of_system(folder, &system.to_string_lossy());
        let name = |words: &[&PathBuf]| {
            words.iter().map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ")
        };
        let (first, second, names) = match &self.sides[..] {
            [folder, _] if folder.is_dir() => {
                return Err(
                    format!("{}: is a folder; follow it with two of its systems", folder.display()).into()
                );
            }
            [first, second] => {
                (Hypotheses::read(first)?, Hypotheses::read(second)?, [name(&[first]), name(&[second])])
            }
            [run, first, second] => {
                (of_system(run, first)?, of_system(run, second)?, [name(&[first]), name(&[second])])
            }
            [run, first, other, second] => (
                of_system(run, first)?,
                of_system(other, second)?,
                [name(&[run, first]), name(&[other, second])],
            ),
            _ => {
                return Err(
                    "give two files, or a folder and two systems, or two folders with a system each".into()
                );
            }
        };
        let mut options = CompareOptions::default();
        (options.reference, options.speakers, options.allow_missing) =
            (self.reference, self.speakers, self.allow_missing);
        let found = first.compare(&second, &options)?;
        found.warnings.iter().for_each(|warning| output::tell(format_args!("warning: {warning}")));
        if self.json { output::print_json(&found) } else { show(&found, &names) }
    }
}

fn show(found: &Comparison, [first, second]: &[String; 2]) -> Outcome {
    let (test, alone) = match found.test.as_str() {
        "matched-pairs" => ("Gillick and Cox's matched-pair test", "segments where it is worse"),
        "seeds-and-speakers" => ("a t-test over seeds and speakers", "where it is worse"),
        _ => ("McNemar's exact test", "its errors alone"),
    };
    let row = |name: &str, errors: usize, alone: usize| {
        vec![name.into(), format!("{errors}/{}", found.total), alone.to_string()]
    };
    let rows = [
        ["system", "test errors", alone].map(String::from).to_vec(),
        row(first, found.errors[0], found.only_first_wrong),
        row(second, found.errors[1], found.only_second_wrong),
    ];
    output::print_table(&rows, 1)?;
    if let Some(difference) = &found.difference {
        let (points, method) = (difference.text(), difference.method());
        output::print(format_args!(
            "error rate of the first less the second: {points} points, 95 % {method}"
        ))?;
        if let Some(points) = difference.detectable {
            output::print(format_args!(
                "smallest detectable difference: {points:.2} points, four times in five"
            ))?;
        }
    }
    let text = |p_value: f64| if p_value < 1e-3 { format!("{p_value:.1e}") } else { format!("{p_value:.3}") };
    let corrected = found
        .p_value_holm
        .map_or(String::new(), |own| format!(", and {} among the planned tests", text(own)));
    output::print(format_args!("p = {} ({test}, two-sided){corrected}", text(found.p_value)))?;
    output::print(format_args!("verdict: {}", found.sentence(first, second)))
}
