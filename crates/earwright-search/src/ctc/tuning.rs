//! A decoder's weights and beam, chosen on a dev set.

use rayon::prelude::*;

use super::{Decoder, stream};
use crate::{Error, Result, Settings, Table, Weights, steadiest};

const LANGUAGE_WEIGHTS: [f64; 14] =
    [0.1, 0.15, 0.2, 0.26, 0.33, 0.4, 0.5, 0.62, 0.78, 1.0, 1.3, 1.7, 2.3, 3.0];
const INSERTION_PENALTIES: [f64; 11] = [-6.0, -4.5, -3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0, 4.5, 6.0];
const UNKNOWN_LOG_PROBABILITIES: [f64; 8] = [-19.0, -15.0, -12.0, -9.0, -7.0, -5.0, -3.0, -1.0];
/// (beam, max-active), from the narrowest, at language weights up to the next. Above it, beams grow with the weight.
const WIDTHS: [(f64, usize); 8] =
    [(5.0, 48), (6.0, 64), (7.0, 96), (8.5, 128), (10.0, 160), (12.0, 200), (15.0, 300), (25.0, 500)];
const USUAL_WEIGHT: f64 = 0.62;
/// The one under which the weights are chosen.
const TRIAL_WIDTH: (f64, usize) = (14.0, 200);
/// A beam loses next to nothing if it changes no more than this share of the words that the widest hears.
const NEGLIGIBLE_CHANGE: f64 = 0.02;
/// And if it adds no more than this share of the words to the errors.
const NEGLIGIBLE_LOSS: f64 = 0.001;

type Sentences = Vec<Vec<String>>;

/// One of the weights, and the values to try.
type Axis = (fn(&mut Weights) -> &mut f64, &'static [f64]);

impl Decoder {
    /// The same with the weights that make the fewest word errors on `dev`, which has each utterance's emissions and words,
    /// and with the narrowest beam that then loses next to nothing. It runs on all threads, and calls `progress` between two
    /// searches of the whole set.
    pub fn tuned(&self, dev: &[(Table, &str)], progress: &mut dyn FnMut(f64)) -> Result<Self> {
        for (number, (emissions, _)) in dev.iter().enumerate() {
            stream::check(self.tokens(), *emissions, 0)
                .map_err(|error| Error::new(format!("utterance {number}: {error}")))?;
        }
        let said: Sentences = dev.iter().map(|(_, text)| folded(text)).collect();
        let words = said.iter().map(Vec::len).sum::<usize>() as f64;
        if words == 0.0 {
            return Err(Error::new(
                "there are no words to tune on; give the emissions and labels of a dev set",
            ));
        }
        let mut axes: Vec<Axis> = vec![
            (|own| &mut own.language_weight, &LANGUAGE_WEIGHTS),
            (|own| &mut own.insertion_penalty, &INSERTION_PENALTIES),
        ];
        if !self.words.letters().is_empty() {
            axes.push((|own| &mut own.unknown_log_probability, &UNKNOWN_LOG_PROBABILITIES));
        }
        // The best weight moves with the others.
        axes.push(axes[0]);
        let (mut done, total) =
            (0.0, (axes.iter().map(|axis| axis.1.len()).sum::<usize>() + WIDTHS.len() + 1) as f64);
        let mut hear = |trial: &Self| -> Result<Sentences> {
            progress(done / total);
            done += 1.0;
            dev.par_iter().map(|(emissions, _)| Ok(folded(&trial.decode(*emissions)?.text()))).collect()
        };
        let mut weights = self.settings.weights;
        for (field, values) in axes {
            let errors = |&value: &f64| {
                *field(&mut weights) = value;
                Ok(edits(&said, &hear(&self.under(weights, TRIAL_WIDTH))?))
            };
            let counts: Vec<usize> = values.iter().map(errors).collect::<Result<_>>()?;
            *field(&mut weights) = values[steadiest(&counts)];
        }
        let widest = self.under(weights, WIDTHS[WIDTHS.len() - 1]);
        let in_full = hear(&widest)?;
        for narrower in WIDTHS.map(|width| self.under(weights, width)) {
            let heard = hear(&narrower)?;
            let loss = edits(&said, &heard) as f64 - edits(&said, &in_full) as f64;
            if loss <= NEGLIGIBLE_LOSS * words && edits(&in_full, &heard) as f64 <= NEGLIGIBLE_CHANGE * words
            {
                return Ok(narrower);
            }
        }
        Ok(widest)
    }

    fn under(&self, weights: Weights, (beam, max_active): (f64, usize)) -> Self {
        // Under a grammar the beam must outlast any stretch that fits no sentence, however well dev fits.
        let beam = match self.words.space.grammar.acceptor() {
            Some(_) => self.settings.beam,
            None => beam * (weights.language_weight / USUAL_WEIGHT).max(1.0),
        };
        self.with_settings(Settings { weights, beam, max_active, ..self.settings })
    }
}

fn folded(text: &str) -> Vec<String> {
    text.split_whitespace().map(str::to_uppercase).collect()
}

fn edits(first: &Sentences, second: &Sentences) -> usize {
    first.iter().zip(second).map(|(a, b)| strsim::generic_levenshtein(a, b)).sum()
}
