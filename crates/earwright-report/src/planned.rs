//! The comparisons that a run is about.

use serde::{Deserialize, Serialize};

use crate::{Comparison, Verdict};

/// One pair of a [`TestTable`](crate::TestTable) in one family, or a system and its parent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PlannedTest {
    /// Empty if there are no families.
    pub family: String,
    /// The first and the second system, without the family.
    pub rows: [String; 2],
    /// What the test found.
    pub comparison: Comparison,
    /// Its p-value, corrected by Holm's method for all the planned tests of the run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p_value_holm: Option<f64>,
}

impl PlannedTest {
    /// `better` or `worse` if the p-value, after any correction, and the interval both say so of the first system, and
    /// otherwise `undecided`.
    pub fn outcome(&self) -> &'static str {
        Verdict::of(self.p_value_holm.unwrap_or(self.comparison.p_value), self.comparison.difference.as_ref())
            .word()
    }

    /// The pair with its family, as tables show it.
    pub fn name(&self) -> String {
        let pair = self.rows.join(" : ");
        if self.family.is_empty() { pair } else { format!("{}, {pair}", self.family) }
    }
}

/// The smallest of `n` p-values is multiplied by `n`, the next by `n − 1`, and so on, and their order is kept.
pub(crate) fn holm(p_values: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..p_values.len()).collect();
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let (mut corrected, mut highest) = (vec![0.0; p_values.len()], 0.0_f64);
    for (rank, at) in order.into_iter().enumerate() {
        highest = highest.max(p_values[at] * (p_values.len() - rank) as f64);
        corrected[at] = highest.min(1.0);
    }
    corrected
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Difference;

    #[test]
    fn holms_correction_steps_down_and_keeps_the_order() {
        assert_eq!(holm(&[0.125, 0.015625, 0.75, 0.109375, 0.625]), [0.4375, 0.078125, 1.0, 0.4375, 1.0]);
    }

    #[test]
    fn an_outcome_needs_both_the_corrected_test_and_the_interval() {
        let outcome = |p_value: f64, interval: [f64; 2]| {
            let difference = Some(Difference { interval, ..Difference::default() });
            let comparison = Comparison { difference, ..Comparison::default() };
            PlannedTest { comparison, p_value_holm: Some(p_value), ..PlannedTest::default() }.outcome()
        };
        assert_eq!([outcome(0.01, [-2.0, -1.0]), outcome(0.01, [1.0, 2.0])], ["better", "worse"]);
        assert_eq!([outcome(0.06, [-2.0, -1.0]), outcome(0.01, [-2.0, 0.0])], ["undecided"; 2]);
    }
}
