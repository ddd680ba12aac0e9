//! The checks of many cases, and those that could not be made.

use earwright::registry::Part;
use serde::Serialize;

use super::{Check, GradientCheck, Witness};

/// What checking an experiment found.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Findings {
    /// Every comparison that was made.
    pub checks: Vec<Check>,
    /// Where a witness did not apply.
    pub skipped: Vec<Skipped>,
}

/// A system and an objective that a witness does not apply to.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Skipped {
    /// The system, and the objective's kind.
    pub name: String,
    /// The witness.
    pub against: Witness,
    /// Why not.
    pub reason: String,
}

impl Findings {
    /// Adds every check of `loss` in `system`. `occasion` tells them from that pair's others.
    pub(super) fn add(&mut self, check: GradientCheck, loss: &Part, system: &str, occasion: &str) {
        let case = format!("{system}, {}", loss.kind);
        let by_oracle = check.try_against_oracle(loss).unwrap_or_else(|reason| {
            let skipped = Skipped { name: case.clone(), against: Witness::Oracle, reason };
            if !self.skipped.contains(&skipped) {
                self.skipped.push(skipped);
            }
            Vec::new()
        });
        let all = [by_oracle, check.against_finite_differences(), check.fused_against_composed()].concat();
        self.checks.extend(
            all.into_iter()
                .chain(check.dependence_on_batch())
                .map(|one| Check { name: format!("{} ({case}, {occasion})", one.name), ..one }),
        );
    }
}
