//! One term of an objective, on a small problem.

use std::sync::Arc;

use earwright::objective::Objective;
use earwright::registry::Part;
use earwright::{Example, Recogniser};

use super::{Findings, GradientCheck};

/// One of the problems on which an experiment's gradients are checked.
#[derive(Clone)]
#[non_exhaustive]
pub struct Case {
    /// The system whose settings it has.
    pub system: String,
    /// The objective's term, as a file names it.
    pub loss: Part,
    /// The term itself.
    pub objective: Arc<dyn Objective>,
    /// The trellis's temperature.
    pub temperature: f64,
    /// The recogniser at which training is taken to have begun.
    pub start: Recogniser,
    /// The recogniser whose gradients are checked.
    pub recogniser: Recogniser,
    /// A few short utterances.
    pub examples: Vec<Example>,
}

impl Findings {
    /// Every check of every one of `cases`.
    pub fn of(cases: &[Case]) -> Self {
        let mut findings = Self::default();
        for Case { system, loss, objective, temperature, start, recogniser, examples } in cases {
            let check = GradientCheck::new(recogniser, objective.as_ref(), examples, *temperature);
            findings.add(check.starting_from(start), loss, system, &format!("temperature {temperature}"));
        }
        findings
    }
}
