//! Aligning a CTC network's output with a transcript.

use super::Decoder;
use super::stream::{self, log_sum_exp};
use super::tokens::CtcUnits;
use crate::language::highest;
use crate::{Aligner, Error, Placed, Result, Scores, Settings, Table, Tolerance, Weights};

/// The mean probability that wav2vec 2.0 leaves to other tokens than its choice.
const DOUBT_IN_CLEAN_SPEECH: f64 = 1.0 / 30.0;

impl Decoder {
    /// When each of `words` was spoken, and where there is other speech, with how well they fit from 0 to 1. Words that it
    /// [cannot spell](Self::can_spell) stand for any speech.
    pub fn align(
        &self,
        mut emissions: Table,
        words: &[&str],
        tolerance: Tolerance,
    ) -> Result<(Vec<Placed>, f64)> {
        stream::check(self.tokens(), emissions, 0)?;
        if emissions.frames() == 0 || words.is_empty() {
            return Err(Error::new(
                "there is nothing to align; give one or more frames, and one or more words",
            ));
        }
        let transcript = Vec::from_iter(words.iter().map(|word| self.words.spellings(word)));
        // In noise a network drops whole words, so the less sure it is, the less a missing word proves.
        let doubt = (doubt(emissions, self.tokens().blank) / DOUBT_IN_CLEAN_SPEECH).max(1.0);
        let tolerance =
            Tolerance { unspoken_seconds: tolerance.unspoken_seconds.map(|own| own * doubt), ..tolerance };
        let units = CtcUnits { tokens: self.tokens(), pauses_at_word_ends: true };
        let (aligner, mut placed) = (Aligner::new(&units, &[], &transcript, tolerance), Vec::new());
        for span in aligner.spans(
            &mut emissions,
            Settings { max_active: 200, ..Settings::new(Weights::new(1.0, 0.0), 30.0) },
        )? {
            let misfit = || {
                Error::new("no path fits the emissions; check the words, and that they have frames enough")
            };
            placed.extend(aligner.place(&span, &mut emissions).ok_or_else(misfit)?);
        }
        let fit = fit(&placed, &transcript, emissions);
        Ok((placed, fit))
    }

    /// Whether [`Self::align`] knows how `word` sounds.
    pub fn can_spell(&self, word: &str) -> bool {
        !self.words.spellings(word).is_empty()
    }
}

/// How well an alignment fits: the mean over the tokens of all words of the best probability that each has within its
/// word's frames. A word that was not spoken has none.
fn fit(placed: &[Placed], transcript: &[Vec<Vec<usize>>], mut emissions: Table) -> f64 {
    let (mut total, mut count) = (0.0, 0);
    for Placed { word, frames } in placed {
        let Some(tokens) = word.and_then(|word| transcript[word].first()) else { continue };
        for &token in tokens {
            let log_probability = |frame| {
                let row = emissions.frame(frame);
                row[token] - log_sum_exp(row)
            };
            total += f64::from(highest(&Vec::from_iter(frames.clone().map(log_probability))).exp());
        }
        count += tokens.len();
    }
    total / count.max(1) as f64
}

/// Over the frames whose best token is not the `blank`, the mean probability of all others.
fn doubt(emissions: Table, blank: usize) -> f64 {
    let sounded = emissions.rows().filter(|row| row[blank] < highest(row));
    let (sum, count) = sounded.fold((0.0, 0.0), |(sum, count), row| {
        (sum + 1.0 - f64::from(highest(row) - log_sum_exp(row)).exp(), count + 1.0)
    });
    sum / f64::max(count, 1.0)
}
