//! The cepstra of linear prediction, which Hernando and Ayarte use beside mel cepstra.

use std::f64::consts::PI;

use crate::numeric::tabulate;

/// Cepstra 0 to `last` of the all-pole model `G / (1 − Σ_k a_k z^−k)` of one frame's magnitudes `s`.
pub(crate) fn cepstra(s: &[f64], order: usize, last: usize) -> Vec<f64> {
    let r = tabulate(order + 1, |lag| autocorrelation(s, lag));
    // The normal equations, `Σ_k r_|i−k| a_k = r_i`.
    let a = solve(tabulate(order, |i| tabulate(order, |k| r[i.abs_diff(k)])), r[1..].to_vec());
    let gain_squared = r[0] - (0..order).map(|k| a[k] * r[k + 1]).sum::<f64>();

    // `−log(1 − A) = Σ_m A^m / m`, and `A^m` has no term before `z^−m`.
    let mut c = vec![0.0; last + 1];
    let mut power = tabulate(last + 1, |n| f64::from(n == 0));
    for m in 1..=last {
        power = tabulate(last + 1, |n| (1..=order.min(n)).map(|k| a[k - 1] * power[n - k]).sum());
        (1..=last).for_each(|n| c[n] += power[n] / m as f64);
    }
    c[0] = gain_squared.ln() / 2.0;
    c
}

/// The inverse transform of the power spectrum, of which `s` holds the half from 0 to Nyquist.
fn autocorrelation(s: &[f64], lag: usize) -> f64 {
    let size = 2 * (s.len() - 1);
    let term = |f: usize| s[f.min(size - f)].powi(2) * (2.0 * PI * (f * lag) as f64 / size as f64).cos();
    (0..size).map(term).sum::<f64>() / size as f64
}

/// Gauss-Jordan elimination. The matrix is positive definite, so no rows need be exchanged.
fn solve(mut matrix: Vec<Vec<f64>>, mut right: Vec<f64>) -> Vec<f64> {
    let size = right.len();
    for pivot in 0..size {
        for row in (0..size).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot] / matrix[pivot][pivot];
            matrix[row] = tabulate(size, |column| matrix[row][column] - factor * matrix[pivot][column]);
            right[row] -= factor * right[pivot];
        }
    }
    tabulate(size, |row| right[row] / matrix[row][row])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_single_pole_has_the_cepstra_of_its_series() {
        let (pole, gain) = (0.6_f64, 3.0_f64);
        let s =
            tabulate(129, |f| gain / (1.0 - 2.0 * pole * (PI * f as f64 / 128.0).cos() + pole * pole).sqrt());
        for (n, c) in cepstra(&s, 4, 8).into_iter().enumerate() {
            let expected = if n == 0 { gain.ln() } else { pole.powi(n as i32) / n as f64 };
            assert!((c - expected).abs() < 1e-12, "{n}: {c}");
        }
    }
}
