//! Elementary functions, safe from overflow.

pub(crate) fn sigmoid(x: f64) -> f64 {
    log_sigmoid(x).exp()
}

pub(crate) fn log_sigmoid(x: f64) -> f64 {
    x.min(0.0) - (-x.abs()).exp().ln_1p()
}

/// `log Σ exp(x)`, which is −∞ when every term is.
pub(crate) fn log_sum_exp(terms: &[f64]) -> f64 {
    let largest = terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let shift = if largest.is_finite() { largest } else { 0.0 };
    shift + terms.iter().map(|x| (x - shift).exp()).sum::<f64>().ln()
}

pub(crate) fn softmax(logits: &[f64]) -> Vec<f64> {
    let total = log_sum_exp(logits);
    logits.iter().map(|x| (x - total).exp()).collect()
}

/// The array `[f(0), …, f(length − 1)]`, so that a formula can be written with its subscripts.
pub(crate) fn tabulate<T>(length: usize, f: impl FnMut(usize) -> T) -> Vec<T> {
    (0..length).map(f).collect()
}
