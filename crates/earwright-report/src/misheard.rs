//! A few misrecognised sentences, aligned.

use serde::Serialize;

use crate::edits::{Step, align};
use crate::figures::most_accurate;
use crate::text::shortened;
use crate::{RunReport, SystemReport};

pub const CAPTION: &str = "What was said, over what was heard; *** is no word. The sentences are spread \
                           evenly over the errors of the best system that makes any, in each family if there \
                           are families.";

const MOST_SYSTEMS: usize = 6;
const MAX_SENTENCES: usize = 4;
const MAX_WORDS: usize = 24;
/// How many words come before the first error of a sentence that is cut.
const CONTEXT: usize = 4;

#[derive(Serialize)]
pub struct Misheard<'a> {
    pub system: &'a str,
    pub sentences: Vec<Vec<Place>>,
}

#[derive(Serialize)]
pub struct Place {
    pub said: String,
    pub heard: String,
    pub is_wrong: bool,
}

impl<'a> Misheard<'a> {
    pub fn of(run: &'a RunReport) -> Vec<Self> {
        let sentences = |system: &'a SystemReport| {
            let wrong: Vec<_> = run
                .transcripts(system)
                .filter(|_| run.is_of_sentences())?
                .filter(|(said, heard)| said.split_whitespace().ne(heard.split_whitespace()))
                .collect();
            let count = wrong.len().min(MAX_SENTENCES);
            let chosen = (0..count).map(|index| wrong[index * wrong.len() / count]);
            (count > 0).then(|| chosen.map(|(said, heard)| excerpt(&align(said, heard))).collect())
        };
        let (shown, _) = most_accurate(run, run.families().len().clamp(1, MOST_SYSTEMS), sentences);
        shown.into_iter().map(|(system, sentences)| Self { system: &system.name, sentences }).collect()
    }
}

fn excerpt(steps: &[Step]) -> Vec<Place> {
    let first_error = steps.iter().position(Step::is_wrong).unwrap_or(0);
    let start = first_error.saturating_sub(CONTEXT).min(steps.len().saturating_sub(MAX_WORDS));
    let end = steps.len().min(start + MAX_WORDS);
    let cut = |is_cut: bool| is_cut.then_some(&Step { said: Some("…"), heard: Some("…") });
    let word = |word: Option<&str>| shortened(word.unwrap_or("***"), 24);
    let place =
        |step: &Step| Place { said: word(step.said), heard: word(step.heard), is_wrong: step.is_wrong() };
    cut(start > 0).into_iter().chain(&steps[start..end]).chain(cut(end < steps.len())).map(place).collect()
}
