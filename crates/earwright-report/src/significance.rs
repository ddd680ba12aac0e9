//! Whether two systems' errors on one test set differ by more than chance.

use std::f64::consts::LN_2;

use crate::Comparison;
use crate::matched_pairs::WordErrors;

/// McNemar's exact two-sided test on two systems' hypotheses. A missing hypothesis is a wrong one.
pub fn compare(references: &[String], first: &[String], second: &[String]) -> Comparison {
    compare_mistakes(&misheard(references, first), &misheard(references, second))
}

/// A system's errors in the form that its test needs, found once for all its comparisons.
pub(crate) enum Mistakes {
    Items(Vec<bool>),
    Words(WordErrors),
}

impl Mistakes {
    /// Both are on one test set.
    pub fn compare(&self, other: &Self) -> Comparison {
        match (self, other) {
            (Self::Items(first), Self::Items(second)) => compare_mistakes(first, second),
            (Self::Words(first), Self::Words(second)) => first.compare(second),
            _ => unreachable!("a test set is of words or of sentences"),
        }
    }

    pub fn errors_in(&self, item: usize) -> usize {
        match self {
            Self::Items(are_wrong) => are_wrong[item].into(),
            Self::Words(errors) => errors.by_utterance[item],
        }
    }
}

pub(crate) fn p_text(p_value: f64) -> String {
    if p_value < 0.001 { "<0.001".into() } else { format!("{p_value:.3}") }
}

/// For each item, whether it was misheard.
pub(crate) fn misheard(references: &[String], hypotheses: &[String]) -> Vec<bool> {
    references.iter().enumerate().map(|(item, said)| hypotheses.get(item) != Some(said)).collect()
}

fn compare_mistakes(first: &[bool], second: &[bool]) -> Comparison {
    let mut counts = [[0; 2]; 2];
    for (&first, &second) in first.iter().zip(second) {
        counts[usize::from(first)][usize::from(second)] += 1;
    }
    let [[_, only_second_wrong], [only_first_wrong, both_wrong]] = counts;
    Comparison {
        test: "mcnemar-exact".into(),
        p_value: fair_coin_p_value(only_first_wrong, only_second_wrong),
        total: first.len(),
        errors: [both_wrong + only_first_wrong, both_wrong + only_second_wrong],
        only_first_wrong,
        only_second_wrong,
        segments: both_wrong + only_first_wrong + only_second_wrong,
        ..Comparison::default()
    }
}

/// Twice the smaller tail of Binomial(heads + tails, ½), and at most 1.
fn fair_coin_p_value(heads: usize, tails: usize) -> f64 {
    if heads.abs_diff(tails) <= 1 {
        return 1.0;
    }
    let (tosses, fewer) = (heads + tails, heads.min(tails));
    // 2⁻ⁿ underflows from n = 1075, so the largest term is kept as a logarithm and the rest relative to it.
    let log_ways: f64 = (1..=fewer).map(|k| ((tosses - fewer + k) as f64 / k as f64).ln()).sum();
    let (mut term, mut tail) = (1.0, 1.0);
    for k in (1..=fewer).rev() {
        term *= k as f64 / (tosses - k + 1) as f64;
        tail += term;
    }
    (log_ways + (2.0 * tail).ln() - tosses as f64 * LN_2).exp().min(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn p_values_are_those_of_scipy_binomtest() {
        let cases = [
            (0, 6, 3.1250000000e-02),
            (7, 7, 1.0000000000e+00),
            (3, 12, 3.5156250000e-02),
            (61, 38, 2.6525106848e-02),
            (400, 900, 1.2013456864e-44),
            (150000, 151000, 6.8624339454e-02),
            (255000, 250000, 1.9979828020e-12),
        ];
        for (heads, tails, expected) in cases {
            let p_value = fair_coin_p_value(heads, tails);
            assert!((p_value / expected - 1.0).abs() < 1e-7, "{heads}, {tails}: {p_value}");
        }
        assert_eq!(fair_coin_p_value(0, 0), 1.0);
    }

    #[test]
    fn only_items_that_one_system_gets_right_count() {
        let words = |text: &str| text.chars().map(String::from).collect::<Vec<_>>();
        let found = compare(&words("aaaaaaa"), &words("abbbbba"), &words("acaaaa"));
        assert_eq!((found.total, found.errors), (7, [5, 2]));
        assert_eq!((found.only_first_wrong, found.only_second_wrong), (4, 1));
        assert!((found.p_value - 0.375).abs() < 1e-12);
    }
}
