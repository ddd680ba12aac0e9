//! Muon's step: against a direction whose singular values are all made about equal. Burn's defines it.

use burn::optim::momentum::MomentumConfig;
use burn::optim::{AdjustLrFn, MuonConfig, Optimizer};
use burn::tensor::{Tensor, TensorData};
use earwright_kernels::{InstructionSet, newton_schulz};

use super::epoch::squares;
use crate::Compute;

const COEFFICIENTS: [f32; 3] = [3.4445, -4.775, 2.0315];
const STEPS: usize = 5;
const SMALLEST_NORM: f32 = 1e-7;
/// The root mean square of a step at a rate of 1, which is about that of Adam's.
const STEP_SIZE: f64 = 0.2;

/// The next `value` `[rows, columns]`, from a `direction` of that shape which already holds any momentum.
pub(super) fn step(rate: f64, value: Tensor<2>, direction: Tensor<2>, compute: &Compute) -> Tensor<2> {
    if !compute.fuses(&direction) {
        let muon = MuonConfig::new()
            .with_momentum(MomentumConfig::new().with_momentum(0.0).with_dampening(0.0))
            .with_ns_coefficients(COEFFICIENTS.into())
            .with_ns_steps(STEPS)
            .with_epsilon(SMALLEST_NORM)
            .with_adjust_lr_fn(AdjustLrFn::MatchRmsAdamW);
        return muon.build().step(rate, value, direction, None).0;
    }
    let [rows, columns] = direction.dims();
    if rows < columns {
        return step(rate, value.transpose(), direction.transpose(), compute).transpose();
    }
    let norm = squares(direction.clone().flatten(0, 1)).sqrt().max(SMALLEST_NORM.into());
    let scaled = (direction * norm.recip()).into_data().try_into_vec().expect("what fuses is in `f32`");
    let even = newton_schulz::iterate(InstructionSet::best(), scaled, columns, COEFFICIENTS, STEPS);
    value - compute.tensor(TensorData::new(even, [rows, columns])) * (rate * STEP_SIZE * (rows as f64).sqrt())
}
