//! Gillick and Cox's matched-pair test, for sentences.

use std::cmp::Ordering;
use std::f64::consts::TAU;

use crate::Comparison;
use crate::edits::align;

/// How many words in a row both systems must get right for the errors on either side to be independent.
const BUFFER_WORDS: usize = 2;

/// With no more differing segments than this, their mean is too far from normal.
const MAX_EXACT: usize = 50;

/// The two-sided matched-pair test on two systems' sentences. A missing hypothesis is an empty one.
///
/// Segments end where an utterance does, and at two words in a row that both systems got right. If at most
/// 50 of them differ, the p-value is that of the exact sign-flip test rather than the normal approximation.
pub fn compare_sentences(references: &[String], first: &[String], second: &[String]) -> Comparison {
    WordErrors::of(references, first).compare(&WordErrors::of(references, second))
}

/// Where a system's errors lie in the references.
pub(crate) struct WordErrors {
    words: usize,
    /// For each error, the words that it spans: one, or none for an insertion.
    spans: Vec<[usize; 2]>,
    /// How many errors each has.
    pub by_utterance: Vec<usize>,
}

impl WordErrors {
    pub fn of(references: &[String], hypotheses: &[String]) -> Self {
        let (mut words, mut spans, mut by_utterance) = (0, Vec::new(), Vec::new());
        for (item, reference) in references.iter().enumerate() {
            // As if a buffer lay between utterances, so that no segment crosses one's end.
            let (offset, errors_before) = (item * BUFFER_WORDS, spans.len());
            for step in align(reference, hypotheses.get(item).map_or("", String::as_str)) {
                let start = words;
                words += usize::from(step.said.is_some());
                spans.extend(step.is_wrong().then_some([offset + start, offset + words]));
            }
            by_utterance.push(spans.len() - errors_before);
        }
        Self { words, spans, by_utterance }
    }

    pub fn compare(&self, other: &Self) -> Comparison {
        let differences = self.differences(other);
        let count = |sign| differences.iter().filter(|difference| difference.cmp(&&0) == sign).count();
        Comparison {
            test: "matched-pairs".into(),
            p_value: p_value(&differences),
            total: self.words,
            errors: [self.spans.len(), other.spans.len()],
            only_first_wrong: count(Ordering::Greater),
            only_second_wrong: count(Ordering::Less),
            segments: differences.len(),
            ..Comparison::default()
        }
    }

    /// For each segment with an error, how many more this system made than the other.
    fn differences(&self, other: &Self) -> Vec<isize> {
        let own = self.spans.iter().map(|&span| (span, 1));
        let mut errors: Vec<_> = own.chain(other.spans.iter().map(|&span| (span, -1))).collect();
        errors.sort();
        let segments = errors.chunk_by(|([_, end], _), ([start, _], _)| *start < end + BUFFER_WORDS);
        segments.map(|segment| segment.iter().map(|(_, sign)| sign).sum()).collect()
    }
}

fn p_value(differences: &[isize]) -> f64 {
    let sizes: Vec<_> = differences.iter().map(|d| d.unsigned_abs()).filter(|&size| size > 0).collect();
    let lead = differences.iter().sum::<isize>();
    if lead == 0 {
        return 1.0;
    }
    if sizes.len() <= MAX_EXACT {
        return sign_flip_p_value(&sizes, lead.unsigned_abs());
    }
    let count = differences.len() as f64;
    let mean = lead as f64 / count;
    let variance = differences.iter().map(|&d| (d as f64 - mean).powi(2)).sum::<f64>() / (count - 1.0);
    // No outcome is rarer than every segment favouring one system, which is the case of zero variance.
    let least = (1.0 - sizes.len() as f64).exp2().max(f64::MIN_POSITIVE);
    normal_tails(mean.abs() / (variance / count).sqrt()).max(least)
}

/// The chance that `sizes`, each with a random sign, sum to `lead` or more either way.
fn sign_flip_p_value(sizes: &[usize], lead: usize) -> f64 {
    // `chances[n]`: that the negative ones come to n, for each n small enough.
    let mut chances = vec![0.0; (sizes.iter().sum::<usize>() - lead) / 2 + 1];
    chances[0] = 1.0;
    for &size in sizes {
        for sum in (0..chances.len()).rev() {
            chances[sum] = (chances[sum] + sum.checked_sub(size).map_or(0.0, |rest| chances[rest])) / 2.0;
        }
    }
    (2.0 * chances.iter().sum::<f64>()).min(1.0)
}

/// The chance that a standard normal value is further than `z` from 0.
fn normal_tails(z: f64) -> f64 {
    let density = (-z * z / 2.0).exp() / TAU.sqrt();
    let terms = (1..=100).rev().map(f64::from);
    // The series loses a small tail to cancellation, and the continued fraction converges slowly near 0.
    if z < 3.0 {
        1.0 - 2.0 * density * z * terms.fold(1.0, |rest, k| 1.0 + rest * z * z / (2.0 * k + 1.0))
    } else {
        2.0 * density / terms.fold(z, |rest, k| z + k / rest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tails_are_those_of_scipy_norm() {
        let cases = [
            (0.1, 0.920344325445942),
            (1.96, 0.04999579029644087),
            (2.99, 0.0027897744709844937),
            (3.0, 0.0026997960632601866),
            (8.0, 1.244192114854348e-15),
            (30.0, 9.813427854295816e-198),
        ];
        for (z, expected) in cases {
            assert!((normal_tails(z) / expected - 1.0).abs() < 1e-10, "{z}");
        }
    }

    #[test]
    fn few_segments_get_the_share_of_all_sign_flips() {
        let differences: [isize; 11] = [2, -1, 0, 3, 1, 1, -4, 1, 2, 5, -2];
        for count in 0..=differences.len() {
            let some = &differences[..count];
            let lead = |signs: usize| {
                let signed =
                    some.iter().enumerate().map(|(bit, &d)| if signs >> bit & 1 == 1 { -d } else { d });
                signed.sum::<isize>().abs()
            };
            let as_large = (0..1 << count).filter(|&signs| lead(signs) >= lead(0)).count();
            assert_eq!(p_value(some), as_large as f64 / f64::from(1 << count));
        }
    }

    #[test]
    fn zero_variance_gives_the_exact_value_and_never_zero() {
        for count in [1, 2, 50, 51, 200] {
            assert!((p_value(&vec![-2; count]) / 0.5_f64.powi(count as i32 - 1) - 1.0).abs() < 1e-12);
        }
        assert!(p_value(&[1; 5000]) > 0.0);
        assert_eq!(p_value(&[0; 5000]), 1.0);
    }
}
