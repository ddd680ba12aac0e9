//! The `objective` list of a descent stage.

use std::sync::Arc;

use earwright::objective::{Mce, Objective, WeightedSum};
use earwright::registry::Part;
use earwright::{Error, Result};
use toml::{Table, Value};

use super::tables;

/// Weighted objectives, to be added up.
#[derive(Clone)]
pub(crate) struct Objectives {
    terms: Vec<Term>,
}

#[derive(Clone)]
struct Term {
    weight: f64,
    part: Part,
    objective: Arc<dyn Objective>,
}

impl Default for Objectives {
    fn default() -> Self {
        Self {
            terms: vec![Term {
                weight: 1.0,
                part: Part::new("mce", Mce::default()),
                objective: Arc::new(Mce::default()),
            }],
        }
    }
}

impl PartialEq for Objectives {
    fn eq(&self, other: &Self) -> bool {
        self.resolved() == other.resolved()
    }
}

impl std::fmt::Debug for Objectives {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.resolved().fmt(formatter)
    }
}

impl Objectives {
    pub(super) fn resolve(key: &str, terms: Vec<Table>) -> Result<Self> {
        if terms.is_empty() {
            return Err(Error::setting(key, "is empty; add a term such as { kind = \"mce\" }"));
        }
        let resolve_term = |(at, mut table): (usize, Table)| {
            let key = format!("{key}.{at}");
            let weight = tables::take(&key, &mut table, "weight")?.unwrap_or(1.0);
            let part: Part = tables::read(&key, table)?;
            let built = Error::unless_within("weight", weight, 0.0..=1e9).and_then(|()| part.objective());
            let (objective, part) = built.map_err(|error| error.under(&key))?;
            Ok(Term { weight, part, objective })
        };
        Ok(Self { terms: terms.into_iter().enumerate().map(resolve_term).collect::<Result<_>>()? })
    }

    pub(super) fn resolved(&self) -> Vec<Table> {
        let write = |term: &Term| {
            let mut table = tables::write(&term.part);
            table.insert("weight".into(), Value::try_from(term.weight).expect("a weight is a number"));
            table
        };
        self.terms.iter().map(write).collect()
    }

    pub fn sum(&self) -> WeightedSum {
        WeightedSum::new(self.terms.iter().map(|term| (term.weight, term.objective.clone())))
    }

    /// Each term on its own, without its weight.
    pub fn each(&self) -> impl Iterator<Item = (&Part, &dyn Objective)> {
        self.terms.iter().map(|term| (&term.part, term.objective.as_ref()))
    }
}
