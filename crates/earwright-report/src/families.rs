//! Which family each of a run's systems belongs to.

use crate::{RunReport, SystemReport};

impl RunReport {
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
