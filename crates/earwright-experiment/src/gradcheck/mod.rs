//! Checks autodiff against independent witnesses: the oracle, finite differences, and the other path.

mod comparison;
mod differences;
mod oracle;
mod problem;

use std::path::{Path, PathBuf};

use earwright::objective::Objective;
use earwright::registry::Part;
use earwright::{Compute, Example, Parameters, Recogniser};
use earwright_report::{GradientComparison, gradient_notebook};

pub use self::comparison::{Check, Witness};
use self::comparison::{GroupVectors, compare};
use crate::error::write_notebook;
use crate::file::{Objectives, Stage};
use crate::{Experiment, Result};

/// A recogniser, an objective and a batch whose gradients are to be checked.
#[derive(Clone, Copy)]
pub struct GradientCheck<'a> {
    recogniser: &'a Recogniser,
    objective: &'a dyn Objective,
    examples: &'a [Example],
    temperature: f64,
}

impl<'a> GradientCheck<'a> {
    /// For the mean loss of `examples` at `temperature`, on the recogniser's device. A few short examples do.
    pub fn new(
        recogniser: &'a Recogniser,
        objective: &'a dyn Objective,
        examples: &'a [Example],
        temperature: f64,
    ) -> Self {
        Self { recogniser, objective, examples, temperature }
    }

    /// Every check that applies. `loss` is the objective as the oracle should know it.
    pub fn all(&self, loss: &Part) -> Vec<Check> {
        [self.against_oracle(loss), self.against_finite_differences(), self.fused_against_composed()].concat()
    }

    /// Composed `f64` autodiff against central differences, for each group.
    ///
    /// What the objective holds constant, [`Pass::held_scores`](earwright::objective::Pass::held_scores), stays
    /// at its starting value.
    pub fn against_finite_differences(&self) -> Vec<Check> {
        let (parameters, gradient) = self.reference();
        let held = self.recogniser.forward(&parameters, self.examples, self.temperature).held_scores;
        let loss = |parameters: &Parameters| {
            let mut pass = self.recogniser.forward(parameters, self.examples, self.temperature);
            pass.held_scores = held.clone();
            self.objective.loss(&pass).mean().into_scalar()
        };
        let [ours, theirs] = differences::directional_slopes(&parameters, &gradient, loss);
        compare(&ours, &theirs, Witness::FiniteDifferences)
    }

    /// Composed `f64` autodiff against the papers' hand-derived gradient of `loss`, for each group.
    ///
    /// Empty unless the oracle covers the recogniser and the loss: Gaussian mel filters, plain word models, and
    /// `mce` or `one-against-rest`.
    pub fn against_oracle(&self, loss: &Part) -> Vec<Check> {
        let theirs = oracle::gradient(self.recogniser, loss, self.examples, self.temperature);
        let check = |theirs| {
            compare(&GroupVectors::of(&self.reference().1), &GroupVectors::of(&theirs), Witness::Oracle)
        };
        theirs.map(check).unwrap_or_default()
    }

    /// Fused `f32` autodiff against composed `f64`, for each group.
    pub fn fused_against_composed(&self) -> Vec<Check> {
        let fused = self.gradient(&self.recogniser.parameters().to(Compute::default()));
        compare(&GroupVectors::of(&fused), &GroupVectors::of(&self.reference().1), Witness::Composed)
    }

    /// The parameters in `f64`, and the composed gradient there.
    fn reference(&self) -> (Parameters, Parameters) {
        let parameters = self.recogniser.parameters();
        let exact = parameters.to(parameters.compute().clone().double_precision());
        let gradient = self.gradient(&exact);
        (exact, gradient)
    }

    fn gradient(&self, parameters: &Parameters) -> Parameters {
        parameters.gradient(&parameters.groups(), |parameters| self.loss(parameters)).1
    }

    fn loss(&self, parameters: &Parameters) -> earwright::Tensor<1> {
        self.objective.loss(&self.recogniser.forward(parameters, self.examples, self.temperature)).mean()
    }
}

impl Experiment {
    /// Checks every group under each distinct pair of settings and objective that the experiment descends, or
    /// under plain MCE if it descends none.
    ///
    /// Each is checked at temperatures 0, 1 and its own, on a few words of synthetic speech.
    pub fn check_gradients(&self, compute: &Compute) -> Result<Vec<Check>> {
        let usual = Objectives::default();
        let mut cases = Vec::new();
        for system in self.systems.iter().rev() {
            for stage in &system.stages {
                if let Stage::Descent(descent, objectives) = stage {
                    cases.extend(
                        [0.0, descent.temperature, 1.0].map(|temperature| (system, objectives, temperature)),
                    );
                }
            }
        }
        if cases.is_empty() {
            cases.extend(
                self.systems.iter().flat_map(|system| [(system, &usual, 0.0), (system, &usual, 1.0)]),
            );
        }

        let (mut checks, mut done, mut problems) = (Vec::new(), Vec::new(), Vec::new());
        for (system, objectives, temperature) in cases {
            for (part, objective) in objectives.each() {
                let case = (&system.config, part, temperature);
                if done.contains(&case) {
                    continue;
                }
                done.push(case);
                if problems.last().is_none_or(|(config, _)| *config != &system.config) {
                    problems.push((&system.config, problem::small_problem(&system.config, compute)?));
                }
                let (_, (recogniser, examples)) = &problems[problems.len() - 1];
                for mut found in GradientCheck::new(recogniser, objective, examples, temperature).all(part) {
                    found.name =
                        format!("{} ({}, {}, temperature {temperature})", found.name, system.name, part.kind);
                    checks.push(found);
                }
            }
        }
        Ok(checks)
    }
}

/// Writes `checks` as a Jupyter notebook with its arrays into the folder `out`, and returns the notebook's path.
pub fn export(checks: &[Check], out: &Path) -> Result<PathBuf> {
    let comparison = |check: &Check| {
        let mut shown = GradientComparison::default();
        (shown.name, shown.against) = (check.name.clone(), check.against.to_string());
        (shown.relative_error, shown.tolerance) = (check.relative_error, check.tolerance);
        [shown.ours, shown.theirs] = check.vectors.clone();
        shown
    };
    write_notebook(out, gradient_notebook(&checks.iter().map(comparison).collect::<Vec<_>>()))
}
