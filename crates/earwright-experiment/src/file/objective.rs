//! The `objective` list of a descent stage: weighted terms, whose numbers may follow schedules.

use std::sync::Arc;

use earwright::objective::{Mce, Objective, Pass};
use earwright::registry::Part;
use earwright::{Error, Recogniser, Result, Schedule, Tensor};
use toml::{Table, Value};

use super::tables;

/// Weighted objectives, added up.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Objectives {
    terms: Vec<Term>,
}

#[derive(Clone)]
struct Term {
    weight: Schedule,
    /// Its settings at the start of training, and the objective that they give.
    part: Part,
    objective: Arc<dyn Objective>,
    /// The settings that change. The objective is built anew from them, so any objective's numbers can.
    ramps: Vec<(String, Schedule)>,
}

impl Term {
    fn resolve(key: &str, mut table: Table) -> Result<Self> {
        let weight: Schedule = tables::take(key, &mut table, "weight")?.unwrap_or(1.0.into());
        let mut ramps = Vec::new();
        for (name, value) in
            table.iter_mut().filter(|(_, value)| value.get("from").is_some() && value.get("to").is_some())
        {
            let ramp: Schedule = tables::read(&format!("{key}.{name}"), value.clone())?;
            *value = ramp.at(0.0).into();
            ramps.push((name.clone(), ramp));
        }
        let (objective, part) =
            tables::read::<Part>(key, table)?.objective().map_err(|error| error.under(key))?;
        let term = Self { weight, part, objective, ramps };
        let check =
            |end: f64| Error::unless_within("weight", weight.at(end), 0.0..=1e9).and(term.at(end).map(drop));
        check(0.0).and(check(1.0)).map_err(|error| error.under(key))?;
        Ok(term)
    }

    fn at(&self, progress: f64) -> Result<Arc<dyn Objective>> {
        if self.ramps.is_empty() {
            return Ok(self.objective.clone());
        }
        let mut part = self.part.clone();
        part.settings.extend(self.ramps.iter().map(|(name, ramp)| (name.clone(), ramp.at(progress).into())));
        Ok(part.objective()?.0)
    }

    fn resolved(&self) -> Table {
        let schedules = self.ramps.iter().cloned().chain([("weight".into(), self.weight)]);
        let mut table = tables::write(&self.part);
        table.extend(
            schedules
                .map(|(name, schedule)| (name, Value::try_from(schedule).expect("a schedule is numbers"))),
        );
        table
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Self) -> bool {
        self.resolved() == other.resolved()
    }
}

impl std::fmt::Debug for Term {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.resolved().fmt(formatter)
    }
}

impl Default for Objectives {
    fn default() -> Self {
        let (part, objective) = (Part::new("mce", Mce::default()), Arc::new(Mce::default()));
        Self { terms: vec![Term { weight: 1.0.into(), part, objective, ramps: Vec::new() }] }
    }
}

impl Objectives {
    pub(super) fn resolve(key: &str, terms: Vec<Table>) -> Result<Self> {
        if terms.is_empty() {
            return Err(Error::setting(key, "is empty; add a term such as { kind = \"mce\" }"));
        }
        let terms =
            terms.into_iter().enumerate().map(|(at, table)| Term::resolve(&format!("{key}.{at}"), table));
        Ok(Self { terms: terms.collect::<Result<_>>()? })
    }

    pub(super) fn resolved(&self) -> Vec<Table> {
        self.terms.iter().map(Term::resolved).collect()
    }

    /// Each term on its own, as training starts with it and without its weight.
    pub fn each(&self) -> impl Iterator<Item = (&Part, &dyn Objective)> {
        self.terms.iter().map(|term| (&term.part, term.objective.as_ref()))
    }
}

impl Objective for Objectives {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let weighted = |term: &Term| {
            let objective = term
                .at(pass.progress)
                .expect("a setting that is valid at both ends of a ramp is valid between");
            objective.loss(pass) * term.weight.at(pass.progress)
        };
        self.terms.iter().map(weighted).reduce(Tensor::add).expect("an empty list was refused")
    }

    fn needs_rivals(&self) -> bool {
        self.terms.iter().any(|term| term.objective.needs_rivals())
    }

    fn needs_alignments(&self) -> bool {
        self.terms.iter().any(|term| term.objective.needs_alignments())
    }

    fn check_against(&self, recogniser: &Recogniser) -> Result<()> {
        let check = |(at, term): (usize, &Term)| {
            term.objective.check_against(recogniser).map_err(|error| error.under(&format!("objective.{at}")))
        };
        self.terms.iter().enumerate().try_for_each(check)
    }
}
