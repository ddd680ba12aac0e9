//! From any colours to the 256 of an indexed image, which takes a fraction of the space.

use std::cmp::Reverse;

use super::colour::Rgb;

const MAX_COLOURS: usize = 256;
/// Colours that agree in these top bits of each channel become one.
const KEPT_BITS: usize = 5;

/// An index for each pixel, and the palette: the commonest colours, which the others are rounded to.
pub fn indexed(pixels: &[Rgb]) -> (Vec<u8>, Vec<Rgb>) {
    let bin = |colour: &Rgb| {
        colour.iter().fold(0, |bin, &channel| bin << KEPT_BITS | usize::from(channel) >> (8 - KEPT_BITS))
    };
    let mut bins = vec![Bin::default(); 1 << (3 * KEPT_BITS)];
    // Most of a figure is runs of one colour.
    let runs = || pixels.chunk_by(|a, b| a == b);
    for run in runs() {
        let bin = &mut bins[bin(&run[0])];
        bin.pixels += run.len();
        if run.len() > bin.longest_run {
            (bin.longest_run, bin.colour) = (run.len(), run[0]);
        }
    }
    let mut used: Vec<_> = bins.iter().filter(|bin| bin.pixels > 0).collect();
    used.sort_by_key(|bin| Reverse(bin.pixels));
    let palette: Vec<_> = used.iter().take(MAX_COLOURS).map(|bin| bin.colour).collect();

    let mut nearest = vec![0; bins.len()];
    for Bin { colour, .. } in used {
        let distance =
            |other: Rgb| (0..3).map(|at| u32::from(colour[at].abs_diff(other[at])).pow(2)).sum::<u32>();
        nearest[bin(colour)] = (0..palette.len()).min_by_key(|&at| distance(palette[at])).unwrap_or(0) as u8;
    }
    let mut indices = Vec::with_capacity(pixels.len());
    runs().for_each(|run| indices.resize(indices.len() + run.len(), nearest[bin(&run[0])]));
    (indices, palette)
}

#[derive(Clone, Default)]
struct Bin {
    pixels: usize,
    longest_run: usize,
    /// That of the longest run, so that flat areas keep theirs exactly.
    colour: Rgb,
}
