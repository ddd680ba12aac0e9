//! Families of systems, and the comparisons that an experiment plans within each.

use serde::{Deserialize, Serialize};

use crate::significance::Mistakes;
use crate::{Comparison, RunReport, SystemReport};

/// The pairs of systems to test. A system's name is `FAMILY-ROW`, or `ROW` if there are no families.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TestTable {
    /// The conditions under which the rows are repeated.
    pub families: Vec<String>,
    /// The rows to compare in each family.
    pub pairs: Vec<[String; 2]>,
}

/// One pair of a [`TestTable`], in one family.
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

impl TestTable {
    /// The families, or a single one without a name.
    pub(crate) fn columns(&self) -> Vec<&str> {
        if self.families.is_empty() { vec![""] } else { self.families.iter().map(String::as_str).collect() }
    }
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

    pub(crate) fn families(&self) -> &[String] {
        self.tests.as_ref().map_or(&[], |table| &table.families)
    }

    pub(crate) fn member(&self, family: &str, row: &str) -> Option<&SystemReport> {
        let name = if family.is_empty() { row.into() } else { format!("{family}-{row}") };
        self.systems.iter().find(|system| system.name == name)
    }

    /// A system's family and row. The longest family wins, since `mfcc` is a prefix of `mfcc-plp`.
    pub(crate) fn family_and_row<'a>(&self, system: &'a SystemReport) -> Option<(&'a str, &'a str)> {
        let split = |family: &String| {
            let row = system.name.strip_prefix(family)?.strip_prefix('-')?;
            Some((&system.name[..family.len()], row))
        };
        self.families().iter().filter_map(split).max_by_key(|(family, _)| family.len())
    }
}
