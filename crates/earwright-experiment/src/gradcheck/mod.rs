//! Checks autodiff against independent witnesses: the oracle, finite differences, and the other path.

mod case;
mod comparison;
mod differences;
mod experiment;
mod findings;
mod oracle;
mod own_items;
mod problem;
mod quantiser_oracle;

use std::path::{Path, PathBuf};

use earwright::objective::{Objective, Pass};
use earwright::registry::Part;
use earwright::{Compute, Example, Parameters, Recogniser};
use earwright_report::{GradientComparison, gradient_notebook};

pub use self::case::Case;
pub use self::comparison::{Check, Witness};
use self::comparison::{GroupVectors, compare};
pub use self::experiment::CheckOptions;
pub use self::findings::{Findings, Skipped};
use crate::Result;
use crate::outputs::write_notebook;

/// A recogniser, an objective and a batch whose gradients are to be checked.
#[derive(Clone, Copy)]
pub struct GradientCheck<'a> {
    recogniser: &'a Recogniser,
    start: &'a Recogniser,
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
        Self { recogniser, start: recogniser, objective, examples, temperature }
    }

    /// The same, as if training had begun at `start`. It matters to an objective that looks at starting values.
    #[must_use]
    pub fn starting_from(self, start: &'a Recogniser) -> Self {
        Self { start, ..self }
    }

    /// Every check that applies. `loss` is the objective as the oracle should know it.
    pub fn all(&self, loss: &Part) -> Vec<Check> {
        [self.against_oracle(loss), self.against_finite_differences(), self.fused_against_composed()].concat()
    }

    /// Composed `f64` autodiff against central differences, for each group.
    ///
    /// What the objective takes from [`Pass::held`] stays as it is while the parameters move, and so does every
    /// [hard choice](Compute::choose).
    pub fn against_finite_differences(&self) -> Vec<Check> {
        let compute = self.exact().holding_choices_of(&self.exact());
        let (gradient, (start, parameters)) = (self.gradient(compute.clone()), self.on(compute.clone()));
        compute.rewind_choices();
        let held = Pass::of(&start, &parameters, self.examples, self.temperature).held;
        let loss = |parameters: &Parameters| {
            compute.rewind_choices();
            let mut pass: Pass = Pass::of(&start, parameters, self.examples, self.temperature);
            pass.held = held.clone();
            self.objective.loss(&pass).mean().into_scalar()
        };
        let [ours, theirs] = differences::directional_slopes(&parameters, &gradient, loss);
        compare(&ours, &theirs, Witness::FiniteDifferences)
    }

    /// Composed `f64` autodiff against the papers' hand-derived gradient of `loss`, for each group.
    ///
    /// Empty where [`Self::try_against_oracle`] gives a reason.
    pub fn against_oracle(&self, loss: &Part) -> Vec<Check> {
        self.try_against_oracle(loss).unwrap_or_default()
    }

    /// The same, or else why the oracle does not apply. It covers Gaussian mel filters or linear prediction, word models
    /// with or without silence, and `mce`, `one-against-rest` or `mmi`; or a projection, centroids and their segments' `mce`.
    pub fn try_against_oracle(&self, loss: &Part) -> Result<Vec<Check>, String> {
        let theirs = match self.recogniser.front_end().quantiser_size(self.recogniser.parameters(), ) {
            Some(_) => quantiser_oracle::gradient(self.recogniser, loss, self.examples).ok_or_else(|| {
                "of quantisers it has only a `transform` and `centroids`, under `mce` on segments with the `best` rival".into()
            }),
            None => oracle::gradient(self.recogniser, loss, self.examples, self.temperature),
        };
        theirs.map(|theirs| self.against(&theirs))
    }

    /// Composed `f64` autodiff against a gradient of your own, for each group in it, at the oracle's tolerance.
    ///
    /// Panics if `derived` has a name that the recogniser does not.
    pub fn against(&self, derived: &Parameters) -> Vec<Check> {
        let (all, mut ours) =
            (self.gradient(self.exact().holding_choices_of(&self.exact())), Parameters::new(self.exact()));
        derived
            .iter()
            .for_each(|theirs| ours.insert(theirs.name(), theirs.shape(), all[theirs.name()].values()));
        compare(&GroupVectors::of(&ours), &GroupVectors::of(derived), Witness::Oracle)
    }

    /// Fused `f32` autodiff against composed `f64`, for each group.
    pub fn fused_against_composed(&self) -> Vec<Check> {
        let exact = self.exact().holding_choices_of(&self.exact());
        let [composed, fused] = [exact.clone(), Compute::default().holding_choices_of(&exact)]
            .map(|compute| GroupVectors::of(&self.gradient(compute)));
        compare(&fused, &composed, Witness::Composed)
    }

    /// A failed check if an utterance's loss depends on the others, unless the objective asks for the whole batch.
    fn dependence_on_batch(&self) -> Option<Check> {
        if self.objective.needs_whole_batch() {
            return None;
        }
        // Copies of the longest make a batch of the same shape, in which an objective draws the same noise.
        let (place, longest) = self.examples.iter().enumerate().max_by_key(|(_, own)| own.frames())?;
        let (start, parameters) = self.on(self.exact());
        let [among_others, among_copies] =
            [self.examples, &vec![longest.clone(); self.examples.len()]].map(|batch| {
                let losses = self.objective.loss(&Pass::of(&start, &parameters, batch, self.temperature));
                let name = "an utterance's loss depends on the others; ask for `whole_batch`".to_owned();
                GroupVectors(vec![(name, vec![earwright::math::values(&losses)[place]])])
            });
        let differs = among_others.0[0].1 != among_copies.0[0].1 && among_others.0[0].1[0].is_finite();
        compare(&among_others, &among_copies, Witness::OtherBatch)
            .pop()
            .filter(|check| differs && !check.passed)
    }

    fn exact(&self) -> Compute {
        self.recogniser.parameters().compute().clone().double_precision()
    }

    /// The starting recogniser and the present parameters, on `compute`.
    fn on(&self, compute: Compute) -> (Recogniser, Parameters) {
        (self.start.to(compute.clone()), self.recogniser.parameters().to(compute))
    }

    fn gradient(&self, compute: Compute) -> Parameters {
        compute.rewind_choices();
        let (start, parameters) = self.on(compute);
        let loss = |parameters: &Parameters| {
            self.objective.loss(&Pass::of(&start, parameters, self.examples, self.temperature)).mean()
        };
        parameters.gradient(&parameters.groups(), loss).1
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
