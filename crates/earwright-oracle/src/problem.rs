//! The oracle's input.

use crate::Parameters;

/// One labelled utterance, a recogniser and a loss.
///
/// The default has every number zero and every option off: start from it and set the fields.
/// [`solve`](crate::solve) lists what they must satisfy.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// `[frame][bin]`, the bins evenly spaced from 0 to `nyquist_hz`.
    pub magnitudes: Vec<Vec<f64>>,
    /// The frequency of the last bin.
    pub nyquist_hz: f64,
    /// A filter's output is raised to this before its log, and has no gradient where it was below.
    /// 0 is no floor.
    pub energy_floor: f64,
    /// Takes the cepstra from an all-pole model of this order. There must then be no filters, and no silent frame.
    pub lpc_order: Option<usize>,
    /// The cepstra are those of quefrency `1..=cepstra`.
    pub cepstra: usize,
    /// Puts quefrency 0 in front of the other cepstra.
    pub c0: bool,
    /// `[frame]`: a coefficient appended after the cepstra, which does not depend on the filters.
    pub log_energy: Option<Vec<f64>>,
    /// Subtracts the utterance's mean from every static coefficient, before the deltas.
    pub mean_normalisation: bool,
    /// 0 for statics alone, 1 to add their deltas, 2 to add the deltas' deltas as well.
    pub delta_order: usize,
    /// Frames on each side of the regression, Biem's `R`. The first and last frames repeat.
    pub delta_frames: usize,
    /// Concatenates statics, deltas and delta-deltas, in that order, instead of making a stream of each.
    pub shared_stream: bool,
    /// The point at which the gradient is taken.
    pub parameters: Parameters,
    /// How many of each word's first states, and as many of its last, are a silence that a path may leave out whole.
    pub silence_states: usize,
    /// The utterance's word, counted from 0.
    pub label: usize,
    /// 0 scores a word by its best path, 1 by all its paths. At 0, when a state is reached equally well
    /// by staying in it and by moving into it, the path stays.
    pub temperature: f64,
    /// How much the best rival outweighs the others.
    pub eta: f64,
    /// The slope of the sigmoid.
    pub alpha: f64,
    /// Divides the scores by the number of frames inside the loss.
    pub divide_by_length: bool,
    /// Which loss to take.
    pub loss: Loss,
}

impl Problem {
    pub(crate) fn frames(&self) -> usize {
        self.magnitudes.len()
    }

    pub(crate) fn channels(&self) -> usize {
        self.parameters.log_centre.len()
    }

    pub(crate) fn words(&self) -> usize {
        self.parameters.stay_logit.len()
    }

    pub(crate) fn states(&self, word: usize) -> usize {
        self.parameters.stay_logit[word].len()
    }

    /// The quefrencies of the leading static coefficients, in order.
    pub(crate) fn quefrencies(&self) -> std::ops::RangeInclusive<usize> {
        if self.c0 { 0..=self.cepstra } else { 1..=self.cepstra }
    }

    /// The number of static coefficients, Biem's `Q`.
    pub(crate) fn statics(&self) -> usize {
        self.quefrencies().count() + usize::from(self.log_energy.is_some())
    }

    pub(crate) fn streams(&self) -> usize {
        if self.shared_stream { 1 } else { self.delta_order + 1 }
    }

    /// The number of statics, deltas and delta-deltas together.
    pub(crate) fn features(&self) -> usize {
        self.statics() * (self.delta_order + 1)
    }

    /// The streams are equal, consecutive slices of a frame's features.
    pub(crate) fn stream_width(&self) -> usize {
        self.features() / self.streams()
    }
}

/// The papers' losses are smoothed counts of errors, built on `d_i = −g_i + (1/η) log mean_{j≠i} exp(η g_j)`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Loss {
    /// Biem's `sigmoid(α d_k)` for the utterance's word `k`, differentiated through every score.
    #[default]
    Single,
    /// Hernando and Ayarte's: a term `sigmoid(α d_k)` for the utterance's word and `sigmoid(−α d_i)` for
    /// each other word, summed. Each term is differentiated through its own word's score alone, which
    /// gives their equation 19.
    OneAgainstRest {
        /// The weight of the term of the utterance's word; the others weigh 1. The paper uses 10.
        own_weight: f64,
    },
    /// Maximum mutual information, `−log softmax(scale g + boost [i ≠ k])_k`. It uses neither `eta` nor `alpha`.
    Mmi {
        /// What the scores are multiplied by.
        scale: f64,
        /// What is then added to each rival's.
        boost: f64,
    },
}
