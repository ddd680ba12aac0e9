//! The options that say which words a trained model listens for.

use std::path::{Path, PathBuf};

use clap::Args;
use earwright_corpus::read_text;
use earwright_experiment::{Model, VocabularyFiles};

use crate::output::{self, Outcome};

#[derive(Args)]
#[command(next_help_heading = "Vocabulary")]
pub struct VocabularyOptions {
    /// Pronunciations in the model's phones; alone it adds words, and with --language-model only words of both are heard
    #[arg(long, value_name = "FILE")]
    lexicon: Option<PathBuf>,
    /// An ARPA language model of any order, in place of the model's own
    #[arg(long, value_name = "FILE")]
    language_model: Option<PathBuf>,
    /// The only sentences that there are, as OpenFst text
    #[arg(long, value_name = "FILE", conflicts_with = "language_model")]
    grammar: Option<PathBuf>,
    /// The grammar's symbol table, if its labels are numbers
    #[arg(long, value_name = "FILE", requires = "grammar", visible_alias = "isymbols")]
    symbols: Option<PathBuf>,
    /// Add to the log score of each occurrence of a word or a phrase; may be repeated
    #[arg(long, value_name = "WORDS=SCORE", value_parser = boost)]
    boost: Vec<(String, f64)>,
    /// The same for each line of a file
    #[arg(long, value_name = "FILE")]
    boosts: Option<PathBuf>,
    /// What the language model's log probabilities are multiplied by [default: the model's]
    #[arg(long, value_name = "WEIGHT")]
    language_weight: Option<f64>,
    /// What each word costs, in units of the language weight [default: the model's]
    #[arg(long, value_name = "COST", allow_negative_numbers = true)]
    insertion_penalty: Option<f64>,
    /// How far a path may fall behind the best, in the same units [default: the model's]
    #[arg(long, value_name = "WIDTH")]
    beam: Option<f64>,
}

fn boost(text: &str) -> Result<(String, f64), String> {
    let (words, score) = text.trim().rsplit_once(['=', '\t']).unwrap_or_default();
    let advice = || "write words, `=` and a number, as in `NEW YORK=5`".to_owned();
    score.trim().parse().map(|score| (words.trim().to_owned(), score)).map_err(|_| advice())
}

fn read_boosts(path: &Path) -> Outcome<Vec<(String, f64)>> {
    let text = read_text(path)?;
    let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    let parsed = lines.map(|(number, line)| {
        boost(line).map_err(|advice| format!("{}: line {number}: {advice}", path.display()))
    });
    Ok(parsed.collect::<Result<_, _>>()?)
}

impl VocabularyOptions {
    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.lexicon, &self.language_model, &self.grammar, &self.symbols, &self.boosts]
            .into_iter()
            .flatten()
    }

    pub fn applied_to(&self, model: &Model) -> Outcome<Model> {
        let mut files = VocabularyFiles::default();
        (files.lexicon, files.language_model) = (self.lexicon.clone(), self.language_model.clone());
        (files.grammar, files.symbols) = (self.grammar.clone(), self.symbols.clone());
        let listed = self.boosts.as_deref().map_or(Ok(Vec::new()), read_boosts)?;
        let model = model.with_vocabulary(&files, &mut output::notifier())?.with_decoder(|decoder| {
            decoder.language_weight = self.language_weight.unwrap_or(decoder.language_weight);
            decoder.insertion_penalty = self.insertion_penalty.unwrap_or(decoder.insertion_penalty);
            decoder.beam = self.beam.unwrap_or(decoder.beam);
        })?;
        Ok(model.with_boosts(&[listed, self.boost.clone()].concat())?)
    }
}
