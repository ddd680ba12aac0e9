//! Central differences along random directions.
//!
//! Each direction moves every value of a group by ±1, so a few of them see an error in any one value, at a
//! cost that does not grow with the model.

use earwright::Parameters;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::comparison::GroupVectors;

const DIRECTIONS: usize = 8;
/// Small enough that a best path rarely changes, large enough that `f64` rounding stays far below the tolerance.
const STEP: f64 = 2e-6;
/// The fourth-order central difference, as (steps, weight).
const STENCIL: [(f64, f64); 4] =
    [(-2.0, 1.0 / 12.0), (-1.0, -8.0 / 12.0), (1.0, 8.0 / 12.0), (2.0, -1.0 / 12.0)];

/// The slopes of `loss` along the same directions: as `gradient` predicts them, and as differences measure them.
pub(super) fn directional_slopes(
    parameters: &Parameters,
    gradient: &Parameters,
    loss: impl Fn(&Parameters) -> f64,
) -> [GroupVectors; 2] {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let [mut predicted, mut measured] = [GroupVectors::default(), GroupVectors::default()];
    for group in parameters.groups() {
        let members: Vec<_> =
            parameters.iter().filter(|member| member.group() == group && member.is_trainable()).collect();
        let slopes = (0..DIRECTIONS).map(|_| {
            let mut signs =
                |count: usize| (0..count).map(|_| if random.random() { 1.0 } else { -1.0 }).collect();
            let direction: Vec<Vec<f64>> =
                members.iter().map(|member| signs(member.shape().iter().product())).collect();
            let loss_at = |distance: f64| {
                let mut moved = parameters.clone();
                for (member, signs) in members.iter().zip(&direction) {
                    moved.set(
                        member.name(),
                        member.values().iter().zip(signs).map(|(value, sign)| value + sign * distance),
                    );
                }
                loss(&moved)
            };
            let slopes = members.iter().flat_map(|member| gradient[member.name()].values());
            let predicted: f64 =
                slopes.zip(direction.iter().flatten()).map(|(slope, sign)| slope * sign).sum();
            (
                predicted,
                STENCIL.iter().map(|(steps, weight)| weight * loss_at(steps * STEP)).sum::<f64>() / STEP,
            )
        });
        let (ours, theirs) = slopes.unzip();
        predicted.0.push((group.into(), ours));
        measured.0.push((group.into(), theirs));
    }
    [predicted, measured]
}
