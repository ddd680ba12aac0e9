//! Checks autodiff against independent witnesses: the oracle, finite differences, and the other path.

mod comparison;
mod differences;
mod oracle;
mod problem;

use earwright::objective::{Mce, Objective};
use earwright::{Compute, Example, Parameters, Recogniser};

pub use self::comparison::{Check, Witness};
use self::comparison::{GroupVectors, compare};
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

    /// Composed `f64` autodiff against central differences, for each group.
    pub fn against_finite_differences(&self) -> Vec<Check> {
        let (parameters, gradient) = self.reference();
        let loss = |parameters: &Parameters| self.loss(parameters).into_scalar();
        let [ours, theirs] = differences::directional_slopes(&parameters, &gradient, loss);
        compare(&ours, &theirs, Witness::FiniteDifferences)
    }

    /// Composed `f64` autodiff against the hand-derived gradient of `mce`, for each group.
    pub fn against_oracle(&self, mce: &Mce) -> Vec<Check> {
        let theirs = oracle::gradient(self.recogniser, mce, self.examples, self.temperature);
        compare(&GroupVectors::of(&self.reference().1), &GroupVectors::of(&theirs), Witness::Oracle)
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

        let (mut checks, mut done) = (Vec::new(), Vec::new());
        for (system, objectives, temperature) in cases {
            let case = (&system.config, objectives, temperature);
            if done.contains(&case) {
                continue;
            }
            done.push(case);
            let objective = objectives.sum();
            let (recogniser, examples) = problem::small_problem(&system.config, compute)?;
            let check = GradientCheck::new(&recogniser, &objective, &examples, temperature);
            let by_oracle = match objectives.terms.as_slice() {
                [(1.0, mce)] => check.against_oracle(mce),
                _ => Vec::new(),
            };
            for mut found in
                [by_oracle, check.against_finite_differences(), check.fused_against_composed()].concat()
            {
                found.name = format!("{} ({}, temperature {temperature})", found.name, system.name);
                checks.push(found);
            }
        }
        Ok(checks)
    }
}
