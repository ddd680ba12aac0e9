//! Per-channel energy normalisation, after Wang and others (2017).

use burn::tensor::Tensor;

use crate::math::sigmoid;
use crate::{Compute, Lengths};

/// LEAF's ε. Energies are raised to it too, so that their logarithms are finite.
const FLOOR: f64 = 1e-12;
/// Beyond this a logarithm or a logit changes nothing that `f32` can hold.
const LARGEST_LOG: f64 = 20.0;

/// From `energies` `[batch, frames, channels]` to the same shape, zero in the padding:
///
/// ```text
/// (E / (M + 10⁻¹²)ᵅ + δ)ʳ − δʳ,   M[t] = (1 − s) M[t−1] + s E[t],   M[0] = E[0]
/// ```
///
/// The logarithms of α, δ and r, and the logit of s, are `[channels]` each. As in LEAF, α and r count as at most 1.
pub fn pcen(
    energies: Tensor<3>,
    lengths: &Lengths,
    log_alphas: Tensor<1>,
    log_offsets: Tensor<1>,
    log_roots: Tensor<1>,
    smoothing_logits: Tensor<1>,
) -> Tensor<3> {
    let (shape, compute) = (lengths.check("energies", &energies), Compute::of(&energies));
    let values =
        [(log_alphas, 0.0), (log_offsets, LARGEST_LOG), (log_roots, 0.0), (smoothing_logits, LARGEST_LOG)]
            .map(|(own, highest)| {
                assert!(
                    own.dims() == [shape[2]],
                    "the energies have shape {shape:?}, but one of PCEN's arrays {:?}",
                    own.dims()
                );
                own.clamp(-LARGEST_LOG, highest).unsqueeze::<3>()
            });
    let logs = lengths.zero_padding(energies, &compute).clamp_min(FLOOR).log();
    lengths.zero_padding(pcen_of_logs(logs, values, FLOOR), &compute)
}

/// The same from the natural `logs` of the energies, with the four arrays as `[1, 1, channels]` and this `floor` under `M`.
pub(crate) fn pcen_of_logs(
    logs: Tensor<3>,
    [log_alpha, log_offset, log_root, logit]: [Tensor<3>; 4],
    floor: f64,
) -> Tensor<3> {
    let (level, root) = (running_mean(logs.clone().exp(), sigmoid(logit)) + floor, log_root.exp());
    let gained = (logs - level.log() * log_alpha.exp()).exp();
    ((gained + log_offset.clone().exp()).log() * root.clone()).exp() - (log_offset * root).exp()
}

/// `M[t] = (1 − s) M[t−1] + s E[t]` from `M[0] = E[0]`, for `energies` `[batch, frames, channels]` and `share`
/// `[1, 1, channels]`. Each round doubles the frames summed, so the tape grows with the length's logarithm.
fn running_mean(energies: Tensor<3>, share: Tensor<3>) -> Tensor<3> {
    let frames = energies.dims()[1];
    if frames == 1 {
        return energies;
    }
    let mut sums = Tensor::cat(
        vec![energies.clone().narrow(1, 0, 1), energies.narrow(1, 1, frames - 1) * share.clone()],
        1,
    );
    let (mut decay, mut reach) = (-share + 1.0, 1);
    while reach < frames {
        let later = sums.clone().narrow(1, reach, frames - reach)
            + sums.clone().narrow(1, 0, frames - reach) * decay.clone();
        sums = Tensor::cat(vec![sums.narrow(1, 0, reach), later], 1);
        (decay, reach) = (decay.square(), 2 * reach);
    }
    sums
}
