use super::*;
use crate::testing::{assert_close, assert_gradient, uniform, wide};

/// Several blocks, one sample, and less than a block. An odd filter has no partner.
const SAMPLES: Frames = Frames { lengths: &[530, 1, 41], padded: 533 };
const FILTERS: usize = 3;

/// The sums as they are defined, from the waveforms, the taps and the windows.
fn formula(bank: &Bank, [waveforms, taps, windows]: [&[f64]; 3]) -> Vec<f64> {
    let frames = SAMPLES.padded.div_ceil(bank.shift);
    let mut output = vec![0.0; SAMPLES.lengths.len() * frames * FILTERS];
    for (utterance, span) in SAMPLES.spans().enumerate() {
        let at = |values: &[f64], place: isize| {
            usize::try_from(place).ok().and_then(|at| values.get(at).copied()).unwrap_or(0.0)
        };
        let filters = taps.chunks(taps.len() / FILTERS).zip(windows.chunks(windows.len() / FILTERS));
        for (filter, (taps, window)) in filters.enumerate() {
            let filtered = |n: usize| {
                (0..)
                    .zip(taps)
                    .map(|(k, tap)| tap * at(&waveforms[span.clone()], (n + bank.lead) as isize - k))
                    .sum::<f64>()
            };
            let power = if bank.rectifier == Rectifier::Power { 2 } else { 1 };
            let rectified: Vec<f64> = (0..span.len()).map(|n| filtered(n).abs().powi(power)).collect();
            for frame in 0..span.len().div_ceil(bank.shift) {
                let start = (frame * bank.shift) as isize + bank.offset;
                output[(utterance * frames + frame) * FILTERS + filter] =
                    (start..).zip(window).map(|(n, weight)| weight * at(&rectified, n)).sum();
            }
        }
    }
    output
}

#[test]
fn sums_and_gradients_are_those_of_direct_convolution() {
    let shapes = [
        (Rectifier::Power, 9, 4, 41, 16, -20),
        (Rectifier::Magnitude, 6, 0, 5, 11, 3),
        (Rectifier::Power, 1, 0, 300, 90, -150),
    ];
    for (rectifier, taps, lead, window, shift, offset) in shapes {
        let [mut waveforms, taps, windows] =
            [(1, SAMPLES.row_count()), (2, FILTERS * taps), (3, FILTERS * window)]
                .map(|(seed, count)| uniform(seed, count, -1.0..1.0));
        let arrays = [wide(&waveforms), wide(&taps), wide(&windows)];
        waveforms[530..533].fill(f32::NAN);
        let bank = Bank { filters: FILTERS, taps: &taps, windows: &windows, lead, shift, offset, rectifier };
        let expected = formula(&bank, arrays.each_ref().map(Vec::as_slice));
        let upstream = uniform(4, expected.len(), -1.0..1.0);
        for set in InstructionSet::available() {
            assert_close(&forward(set, bank, &waveforms, SAMPLES), &expected);
            let by = backward(set, bank, &waveforms, SAMPLES, &upstream, [true; 3]);
            assert_eq!(
                backward(set, bank, &waveforms, SAMPLES, &upstream, [false, true, false]).taps,
                by.taps
            );
            for (at, found) in [by.waveforms, by.taps, by.windows].iter().enumerate() {
                assert_gradient(found, &arrays[at], &upstream, |moved| {
                    formula(&bank, std::array::from_fn(|own| if own == at { moved } else { &arrays[own] }))
                });
            }
        }
    }
}
