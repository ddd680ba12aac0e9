//! Means, standard deviations and mixture weights. The means' gradient is Biem's `δμ`.

use crate::forward::Forward;
use crate::mixture::Mixture;
use crate::numeric::{softmax, tabulate};
use crate::{PerCoefficient, PerMixture, PerStream, Problem};

/// What one frame adds to the gradient of one mixture.
pub(crate) struct FrameShare {
    /// `[mixture][coefficient]`
    pub(crate) mean: Vec<Vec<f64>>,
    /// `[mixture][coefficient]`
    pub(crate) log_sigma: Vec<Vec<f64>>,
    /// `[mixture]`
    weight_logit: Vec<f64>,
}

impl FrameShare {
    /// `upstream` is `∂ℓ / ∂ log b_s(o)`. With `r_n` the posterior of Gaussian `n` and `c_n` its weight:
    ///
    /// ```text
    /// ∂ log b / ∂μ_nq      = r_n z_nq / σ_nq
    /// ∂ log b / ∂ log σ_nq = r_n (z_nq² − 1)
    /// ∂ log b / ∂ logit_n  = r_n − c_n
    /// ```
    fn new(mixture: &Mixture, o: &[f64], upstream: f64) -> Self {
        let r = softmax(&mixture.log_terms(o));
        let c = softmax(mixture.weight_logit);
        let z = |n, q| mixture.z(o, n, q);
        let sigma = |n: usize, q: usize| mixture.log_sigma[n][q].exp();
        Self {
            mean: tabulate(r.len(), |n| tabulate(o.len(), |q| upstream * r[n] * z(n, q) / sigma(n, q))),
            log_sigma: tabulate(r.len(), |n| {
                tabulate(o.len(), |q| upstream * r[n] * (z(n, q).powi(2) - 1.0))
            }),
            weight_logit: tabulate(r.len(), |n| upstream * (r[n] - c[n])),
        }
    }
}

/// `[word][state][stream][frame]`. The frames stay apart because the filters' gradient needs them so.
pub(crate) fn frame_shares(
    problem: &Problem,
    forward: &Forward,
    by_score: &[f64],
) -> PerStream<Vec<FrameShare>> {
    let p = &problem.parameters;
    let share = |word: usize, state: usize, s: usize, t: usize| {
        let upstream = by_score[word] * forward.occupancies[t][word][state] * p.exponent[word][state][s];
        FrameShare::new(&Mixture::new(p, word, state, s), &forward.streams[s][t], upstream)
    };
    tabulate(problem.words(), |word| {
        tabulate(problem.states(word), |state| {
            tabulate(problem.streams(), |s| tabulate(problem.frames(), |t| share(word, state, s, t)))
        })
    })
}

/// Sums over frames the shares of the means or of the log σ, whichever `group` picks.
pub(crate) fn total_per_coefficient(
    shares: &PerStream<Vec<FrameShare>>,
    group: fn(&FrameShare) -> &Vec<Vec<f64>>,
) -> PerCoefficient {
    map_mixtures(shares, |frames| {
        let first = group(&frames[0]);
        tabulate(first.len(), |n| tabulate(first[n].len(), |q| frames.iter().map(|t| group(t)[n][q]).sum()))
    })
}

/// Sums over frames the shares of the weight logits.
pub(crate) fn total_of_weights(shares: &PerStream<Vec<FrameShare>>) -> PerMixture {
    map_mixtures(shares, |frames| {
        tabulate(frames[0].weight_logit.len(), |n| frames.iter().map(|t| t.weight_logit[n]).sum())
    })
}

fn map_mixtures<T, U>(mixtures: &PerStream<T>, f: impl Fn(&T) -> U) -> PerStream<U> {
    mixtures.iter().map(|word| word.iter().map(|state| state.iter().map(&f).collect()).collect()).collect()
}
