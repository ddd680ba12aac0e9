//! Making the comparisons that an experiment plans.

use serde::{Deserialize, Serialize};

use crate::significance::Mistakes;
use crate::{Comparison, RunReport};

/// One pair of a [`TestTable`](crate::TestTable), in one family.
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
}

impl RunReport {
    /// Each pair of [`tests`](Self::tests) in each family that has both its systems, family by family. The
    /// test is the matched-pair test for sentences, and McNemar's for isolated words.
    pub fn planned_tests(&self) -> Vec<PlannedTest> {
        let Some(table) = &self.tests else { return Vec::new() };
        let test = |family: &str, rows: &[String; 2]| {
            let [first, second] = rows.each_ref().map(|row| Mistakes::of(self, self.member(family, row)?));
            let comparison = first?.compare(&second?)?;
            Some(PlannedTest { family: family.into(), rows: rows.clone(), comparison })
        };
        let in_family = |family| table.pairs.iter().filter_map(move |rows| test(family, rows));
        table.columns().into_iter().flat_map(in_family).collect()
    }
}
