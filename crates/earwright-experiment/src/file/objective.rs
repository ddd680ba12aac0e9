//! The `objective` list of a descent stage.

use earwright::objective::{Mce, Objective, WeightedSum};
use earwright::{Error, Result};
use toml::Table;

use super::tables;

/// Weighted objectives, to be added up.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Objectives {
    pub terms: Vec<(f64, Mce)>,
}

impl Default for Objectives {
    fn default() -> Self {
        Self { terms: vec![(1.0, Mce::default())] }
    }
}

impl Objectives {
    pub(super) fn resolve(key: &str, terms: Vec<Table>) -> Result<Self> {
        if terms.is_empty() {
            return Err(Error::setting(key, "is empty; add a term such as { kind = \"mce\" }"));
        }
        let resolve_term = |(at, mut table): (usize, Table)| {
            let key = format!("{key}.{at}");
            tables::take_kind(&key, &mut table, &["mce"])?;
            let weight = tables::take(&key, &mut table, "weight")?.unwrap_or(1.0);
            let mce: Mce = tables::read(&key, table)?;
            Error::unless_within("weight", weight, 0.0..=1e9)
                .and(mce.check())
                .map_err(|error| error.under(&key))?;
            Ok((weight, mce))
        };
        Ok(Self { terms: terms.into_iter().enumerate().map(resolve_term).collect::<Result<_>>()? })
    }

    pub(super) fn resolved(&self) -> Vec<Table> {
        let write = |(weight, mce): &(f64, Mce)| {
            let mut table = tables::write_kind("mce", mce);
            table.insert("weight".into(), (*weight).into());
            table
        };
        self.terms.iter().map(write).collect()
    }

    pub fn sum(&self) -> WeightedSum {
        WeightedSum::new(
            self.terms.iter().map(|(weight, mce)| (*weight, Box::new(mce.clone()) as Box<dyn Objective>)),
        )
    }
}
