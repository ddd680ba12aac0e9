//! Which systems an experiment plans to compare.

use serde::{Deserialize, Serialize};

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

impl TestTable {
    /// The families, or a single one without a name.
    pub(crate) fn columns(&self) -> Vec<&str> {
        if self.families.is_empty() { vec![""] } else { self.families.iter().map(String::as_str).collect() }
    }
}
