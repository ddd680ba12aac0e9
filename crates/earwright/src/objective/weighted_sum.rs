//! The `objective` list of a descent stage: weighted terms, whose numbers may follow schedules.

use std::sync::Arc;

use burn::tensor::Tensor;
use serde_json::Value;

use super::{Mce, Objective, Pass};
use crate::base::part::Part;
use crate::{Error, Parameters, Recogniser, Result, Schedule};

/// Weighted objectives, added up. The default is MCE alone.
#[derive(Clone, Debug)]
pub struct WeightedSum {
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
    fn new(mut part: Part) -> Result<Self> {
        let weight =
            part.settings.remove("weight").map_or(Ok(1.0.into()), |value| schedule("weight", &value))?;
        let mut ramps = Vec::new();
        for (name, value) in &mut part.settings {
            if value.get("from").is_some() && value.get("to").is_some() {
                let ramp = schedule(name, value)?;
                *value = ramp.at(0.0).into();
                ramps.push((name.clone(), ramp));
            }
        }
        let (objective, part) = part.objective()?;
        let term = Self { weight, part, objective, ramps };
        let check =
            |end: f64| Error::unless_within("weight", weight.at(end), 0.0..=1e9).and(term.at(end).map(drop));
        check(0.0).and(check(1.0))?;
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

    fn resolved(&self) -> Part {
        let mut part = self.part.clone();
        for (name, schedule) in self.ramps.iter().cloned().chain([("weight".into(), self.weight)]) {
            part.settings.insert(name, serde_json::to_value(schedule).expect("a schedule is numbers"));
        }
        part
    }
}

fn schedule(key: &str, value: &Value) -> Result<Schedule> {
    serde_json::from_value(value.clone())
        .map_err(|error| Error::unreadable_setting(key, "", &error.to_string()))
}

impl std::fmt::Debug for Term {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.resolved().fmt(formatter)
    }
}

impl Default for WeightedSum {
    fn default() -> Self {
        let (part, objective) = (Part::new("mce", Mce::default()), Arc::new(Mce::default()));
        Self { terms: vec![Term { weight: 1.0.into(), part, objective, ramps: Vec::new() }] }
    }
}

impl WeightedSum {
    /// From the terms as a file lists them under `objective`.
    pub(crate) fn new(terms: Vec<Part>) -> Result<Self> {
        if terms.is_empty() {
            return Err(Error::setting("objective", "is empty; add a term such as { kind = \"mce\" }"));
        }
        let term = |(at, part)| Term::new(part).map_err(|error| error.under(&format!("objective.{at}")));
        Ok(Self { terms: terms.into_iter().enumerate().map(term).collect::<Result<_>>()? })
    }

    /// The same list, with every default filled in.
    pub(crate) fn resolved(&self) -> Vec<Part> {
        self.terms.iter().map(Term::resolved).collect()
    }

    /// Each term on its own, as training starts with it and without its weight.
    pub fn each(&self) -> impl Iterator<Item = (&Part, &dyn Objective)> {
        self.terms.iter().map(|term| (&term.part, term.objective.as_ref()))
    }
}

impl Objective for WeightedSum {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let weighted = |term: &Term| {
            let objective = term
                .at(pass.progress)
                .expect("a setting that is valid at both ends of a ramp is valid between");
            objective.loss(pass) * term.weight.at(pass.progress)
        };
        self.terms.iter().map(weighted).reduce(Tensor::add).expect("an empty list was refused")
    }

    fn init(&self, recogniser: &Recogniser, parameters: &mut Parameters) -> Result<()> {
        let mut terms = self.terms.iter().enumerate();
        terms.try_for_each(|(at, term)| {
            term.objective
                .init(recogniser, parameters)
                .map_err(|error| error.under(&format!("objective.{at}")))
        })
    }

    fn needs_whole_batch(&self) -> bool {
        self.terms.iter().any(|term| term.objective.needs_whole_batch())
    }

    fn needs_emissions(&self) -> bool {
        self.terms.iter().any(|term| term.objective.needs_emissions())
    }

    fn needs_scores(&self) -> bool {
        self.terms.iter().any(|term| term.objective.needs_scores())
    }

    fn needs_rivals(&self) -> bool {
        self.terms.iter().any(|term| term.objective.needs_rivals())
    }

    fn needs_alignments(&self) -> bool {
        self.terms.iter().any(|term| term.objective.needs_alignments())
    }

    fn shard_scale(&self) -> usize {
        self.terms.iter().map(|term| term.objective.shard_scale()).fold(1, usize::max)
    }

    fn check_against(&self, recogniser: &Recogniser) -> Result<()> {
        let check = |(at, term): (usize, &Term)| {
            term.objective.check_against(recogniser).map_err(|error| error.under(&format!("objective.{at}")))
        };
        self.terms.iter().enumerate().try_for_each(check)
    }
}
