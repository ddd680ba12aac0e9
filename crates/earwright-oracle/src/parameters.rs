//! The eight parameter groups.

/// `[word][state]`
pub type PerState<T = f64> = Vec<Vec<T>>;
/// `[word][state][stream]`
pub type PerStream<T = f64> = PerState<Vec<T>>;
/// `[word][state][stream][mixture]`
pub type PerMixture<T = f64> = PerStream<Vec<T>>;
/// `[word][state][stream][mixture][coefficient]`
pub type PerCoefficient<T = f64> = PerMixture<Vec<T>>;

/// A recogniser's parameters, stored unconstrained. A gradient has the same shape.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Parameters {
    /// `[channel]`: natural log of a filter's centre in mel.
    pub log_centre: Vec<f64>,
    /// `[channel]`: natural log of β, in mel⁻². A larger β is a narrower filter.
    pub log_beta: Vec<f64>,
    /// `[channel]`: natural log of a filter's height.
    pub log_gain: Vec<f64>,
    /// The Gaussians' plain means, not divided by σ.
    pub mean: PerCoefficient,
    /// Natural log of the Gaussians' standard deviations.
    pub log_sigma: PerCoefficient,
    /// The mixture weights are the softmax of these over the last index.
    pub weight_logit: PerMixture,
    /// The power to which a state raises a stream's density.
    pub exponent: PerStream,
    /// A state loops with probability `sigmoid(stay_logit)`, and otherwise moves to the next.
    pub stay_logit: PerState,
}
