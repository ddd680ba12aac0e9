//! The language weight and the insertion penalty, chosen on the dev set.

use earwright_search::steadiest;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Event;
use super::chunks::in_chunks;
use crate::decode::{SentenceDecoder, count_errors, lattice, map_searched, tables, task_of};
use crate::{
    DecoderConfig, Error, Example, FrameMatrix, Hypothesis, Lattice, Recogniser, Result, SearchKind,
};

/// Lattices overstate the errors at a weight that differs from their search's by more than this factor.
const MAX_WEIGHT_RATIO: f64 = 1.25;
const MAX_SEARCHES: usize = 3;

/// Tries each language weight, then each insertion penalty at the best weight. It leaves isolated words as they are.
///
/// The tree search's lattices are rescored. It searches again if the weight that they choose is far from their own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Tuning {
    /// In order; empty keeps the present one.
    pub language_weights: Vec<f64>,
    /// In order; empty keeps the present one.
    pub insertion_penalties: Vec<f64>,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            language_weights: vec![2.0, 3.0, 4.5, 7.0, 10.0, 14.0, 20.0, 28.0, 40.0],
            insertion_penalties: vec![-2.0, -1.0, 0.0, 1.0, 2.0, 3.0],
        }
    }
}

impl Tuning {
    /// Refuses values that the decoder would.
    pub fn check(&self) -> Result<()> {
        let within = |key, values: &[f64], range: std::ops::RangeInclusive<f64>| {
            values.iter().try_for_each(|&value| Error::unless_within(key, value, range.clone()))
        };
        within("language_weights", &self.language_weights, 0.0..=1e4)?;
        within("insertion_penalties", &self.insertion_penalties, -1e4..=1e4)
    }

    /// Changes the two settings of `recogniser` to those with the fewest word errors on `dev`.
    pub fn train(
        &self,
        recogniser: &mut Recogniser,
        dev: &[Example],
        report: &mut dyn FnMut(Event),
    ) -> Result<()> {
        self.check()?;
        if Self::chosen(recogniser).count() == 0 || dev.is_empty() {
            return Ok(());
        }
        // The beam follows the weight only from 1 up.
        let weight = |recogniser: &Recogniser| recogniser.config().decoder.language_weight.max(1.0);
        for _ in 0..MAX_SEARCHES {
            let (kept, before) = (Dev::new(recogniser, dev, report)?, weight(recogniser));
            self.choose(recogniser, dev, &kept, report)?;
            let ratio = weight(recogniser) / before;
            if matches!(kept, Dev::Scores(_)) || ratio.max(ratio.recip()) <= MAX_WEIGHT_RATIO {
                break;
            }
        }
        Ok(())
    }

    /// The two settings of `recogniser` by name, unless it has no use for them.
    pub(super) fn chosen(recogniser: &Recogniser) -> impl Iterator<Item = (String, f64)> {
        let DecoderConfig { language_weight, insertion_penalty, .. } = recogniser.config().decoder;
        let both =
            [("language_weight".into(), language_weight), ("insertion_penalty".into(), insertion_penalty)];
        both.into_iter().filter(|_| !task_of(recogniser).has_classes())
    }

    fn choose(
        &self,
        recogniser: &mut Recogniser,
        dev: &[Example],
        kept: &Dev,
        report: &mut dyn FnMut(Event),
    ) -> Result<()> {
        type Setter = fn(&mut DecoderConfig, f64);
        let settings: [(&str, &[f64], Setter); 2] = [
            ("language weight", &self.language_weights, |decoder, value| decoder.language_weight = value),
            ("insertion penalty", &self.insertion_penalties, |decoder, value| {
                decoder.insertion_penalty = value
            }),
        ];
        for (done, (name, values, set)) in (1..).zip(settings).filter(|(_, setting)| !setting.1.is_empty()) {
            let errors = |&value: &f64| {
                let mut trial = recogniser.config().decoder.clone();
                set(&mut trial, value);
                count_errors(recogniser, dev, &kept.hypotheses(recogniser, trial))
            };
            let counts: Vec<usize> = values.iter().map(errors).collect();
            let best = steadiest(&counts);
            *recogniser = recogniser.reconfigured(|config| set(&mut config.decoder, values[best]))?;
            let summary = format!("{name} {}, {} dev errors", values[best], counts[best]);
            report(Event::Progress { done, total: settings.len(), summary });
        }
        Ok(())
    }
}

/// What is kept of the dev set from one trial to the next.
enum Dev {
    /// `[utterances][streams]`, to be searched again.
    Scores(Vec<Vec<FrameMatrix>>),
    Lattices(Vec<Lattice>),
}

impl Dev {
    fn new(recogniser: &Recogniser, dev: &[Example], report: &mut dyn FnMut(Event)) -> Result<Self> {
        if recogniser.config().decoder.search == SearchKind::Loop {
            let utterances: Vec<_> = dev.iter().map(Example::inputs).collect();
            let scores = map_searched(recogniser, &utterances, |features, searched| {
                FrameMatrix::by_utterance(searched, &features.lengths)
            });
            return Ok(Self::Scores(scores));
        }
        let search = |some: &[Example]| {
            Ok(some.par_iter().filter_map(|example| lattice(recogniser, example)).collect())
        };
        let mut lattices = Vec::new();
        in_chunks(dev, report, search, |more: Vec<Lattice>| lattices.extend(more))?;
        Ok(Self::Lattices(lattices))
    }

    fn hypotheses(&self, recogniser: &Recogniser, trial: DecoderConfig) -> Vec<Hypothesis> {
        let decoder = SentenceDecoder::new(recogniser, recogniser.parameters())
            .expect("it takes sentences")
            .under(trial);
        match self {
            Self::Scores(scores) => {
                scores.par_iter().flat_map_iter(|scores| decoder.hypotheses(&mut tables(scores), 1)).collect()
            }
            Self::Lattices(lattices) => {
                lattices.par_iter().flat_map_iter(|lattice| decoder.rank_or_nothing(lattice, 1)).collect()
            }
        }
    }
}
