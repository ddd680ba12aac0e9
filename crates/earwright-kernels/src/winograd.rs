//! Windows of three frames times a matrix, with half the multiplications: Winograd's F(4, 3).
//!
//! Four windows in a row share six frames. The frames and the three taps' matrices are each mixed into six, which are
//! multiplied in pairs, and the six products are mixed into the four outputs. The gradients take the transposed steps.

use pulp::{Simd, WithSimd};

use crate::InstructionSet;
use crate::aligned::Aligned;
use crate::lanes::Lanes;
use crate::panels::{Output, Panels, TILE_ROWS, starts};
use crate::product::Weights;

/// Frames in a window.
pub const TAPS: usize = 3;
/// Windows that are worked out together.
pub const WINDOWS: usize = 4;
/// The frames that those take, and the points at which their polynomials are evaluated: 0, ±1, ±2 and ∞.
pub const POINTS: usize = WINDOWS + TAPS - 1;

const OF_FRAMES: [[f32; POINTS]; POINTS] = [
    [4.0, 0.0, -5.0, 0.0, 1.0, 0.0],
    [0.0, -4.0, -4.0, 1.0, 1.0, 0.0],
    [0.0, 4.0, -4.0, -1.0, 1.0, 0.0],
    [0.0, -2.0, -1.0, 2.0, 1.0, 0.0],
    [0.0, 2.0, -1.0, -2.0, 1.0, 0.0],
    [0.0, 4.0, 0.0, -5.0, 0.0, 1.0],
];
const OF_TAPS: [[f32; TAPS]; POINTS] = [
    [1.0 / 4.0, 0.0, 0.0],
    [-1.0 / 6.0, -1.0 / 6.0, -1.0 / 6.0],
    [-1.0 / 6.0, 1.0 / 6.0, -1.0 / 6.0],
    [1.0 / 24.0, 1.0 / 12.0, 1.0 / 6.0],
    [1.0 / 24.0, -1.0 / 12.0, 1.0 / 6.0],
    [0.0, 0.0, 1.0],
];
const OF_PRODUCTS: [[f32; POINTS]; WINDOWS] = [
    [1.0, 1.0, 1.0, 1.0, 1.0, 0.0],
    [0.0, 1.0, -1.0, 2.0, -2.0, 0.0],
    [0.0, 1.0, 1.0, 4.0, 4.0, 0.0],
    [0.0, 1.0, -1.0, 8.0, -8.0, 1.0],
];

/// The left factor, `[windows, TAPS × run]`, in fours.
#[derive(Clone, Copy, Debug)]
pub struct Fours<'a> {
    /// The frames.
    pub values: &'a [f32],
    /// How many consecutive values a tap takes.
    pub run: usize,
    /// For each four, where its runs begin. Its first window takes the first three of them, and so on.
    pub starts: &'a [[usize; POINTS]],
    /// For each four, its windows' rows of the output. Each row comes once, and one that is not wanted is `windows`.
    pub rows: &'a [[usize; WINDOWS]],
    /// The rows of the output.
    pub windows: usize,
}

impl Fours<'_> {
    /// In even parts, whose points and products for so many `columns` stay in the second cache.
    fn parts(self, columns: usize) -> impl Iterator<Item = Self> {
        /// Fewer would not pay for reading the matrices.
        const FEWEST: usize = 120;
        const CACHED_VALUES: usize = 100_000;
        let most = FEWEST.max(CACHED_VALUES / (POINTS * (self.run + columns)));
        let size = self.starts.len().div_ceil(self.starts.len().div_ceil(most)).next_multiple_of(TILE_ROWS);
        self.starts.chunks(size).zip(self.rows.chunks(size)).map(move |(starts, rows)| Self {
            starts,
            rows,
            ..self
        })
    }

    /// `[POINTS, fours, run]`.
    fn at_points(&self, set: InstructionSet) -> Aligned {
        let mut points = Aligned::stale(POINTS * self.starts.len() * self.run);
        let places = self.point_places(self.run);
        mix(set, || OF_FRAMES, self.run, (self.values, self.starts), (&mut points, &places), false);
        points
    }

    /// Where each four's rows begin in `[POINTS, fours, width]`.
    fn point_places(&self, width: usize) -> Vec<[usize; POINTS]> {
        let fours = self.starts.len();
        (0..fours).map(|four| std::array::from_fn(|point| (point * fours + four) * width)).collect()
    }

    fn output_places(&self, columns: usize) -> Vec<[usize; WINDOWS]> {
        self.rows.iter().map(|rows| rows.map(|row| row * columns)).collect()
    }
}

/// `[windows, columns]`.
pub fn forward(set: InstructionSet, fours: Fours, weights: Weights) -> Vec<f32> {
    let (run, columns) = (fours.run, weights.columns);
    let panels = weights.packed.forward.get_or_init(|| at_points(set, weights.by_tap(set, run, false)));
    let mut output = vec![0.0; fours.windows * columns];
    for part in fours.parts(columns) {
        let products = times_each(&part.at_points(set), panels, [run, columns]);
        let (from, to) = (part.point_places(columns), part.output_places(columns));
        mix(set, || OF_PRODUCTS, columns, (&products, &from), (&mut output, &to), false);
    }
    output
}

/// From `upstream` `[windows, columns]` to the gradients of the frames and the weights. One that is not `wanted` is empty.
pub fn backward(
    set: InstructionSet,
    fours: Fours,
    weights: Weights,
    upstream: &[f32],
    wanted: [bool; 2],
) -> [Vec<f32>; 2] {
    let (run, columns, size) = (fours.run, weights.columns, fours.run * weights.columns);
    let mut by_frame = vec![0.0; if wanted[0] { fours.values.len() } else { 0 }];
    let (mut by_matrix, places) =
        (Aligned::stale(if wanted[1] { POINTS * size } else { 0 }), starts(run, columns));
    for (number, part) in fours.parts(columns).enumerate() {
        let count = part.starts.len();
        let mut by_product = Aligned::stale(POINTS * count * columns);
        let (from, to) = (part.output_places(columns), part.point_places(columns));
        mix(
            set,
            || const { transposed(OF_PRODUCTS) },
            columns,
            (upstream, &from),
            (&mut by_product, &to),
            false,
        );
        if wanted[0] {
            let panels =
                weights.packed.transposed.get_or_init(|| at_points(set, weights.by_tap(set, run, true)));
            let (by_point, from) = (times_each(&by_product, panels, [columns, run]), part.point_places(run));
            mix(
                set,
                || const { transposed(OF_FRAMES) },
                run,
                (&by_point, &from),
                (&mut by_frame, part.starts),
                true,
            );
        }
        if wanted[1] {
            let (points, rows) = (part.at_points(set), starts(count, run));
            let factors = points.chunks_exact(count * run).zip(by_product.chunks_exact(count * columns));
            for ((left, right), own) in factors.zip(by_matrix.chunks_exact_mut(size)) {
                let output = if number == 0 { Output::replacing } else { Output::added_to };
                Panels::of(set, right, columns).multiply_transposed(left, &rows, output(own, &places));
            }
        }
    }
    let mut by_weight = vec![0.0; if wanted[1] { TAPS * size } else { 0 }];
    let (from, to) = (&[in_turn(size)], &[in_turn(size)]);
    mix(set, || const { transposed(OF_TAPS) }, size, (&by_matrix, from), (&mut by_weight, to), false);
    [by_frame, by_weight]
}

/// From `left` `[POINTS, rows, depth]` and a matrix `[depth, columns]` for each point to `[POINTS, rows, columns]`.
fn times_each(left: &[f32], matrices: &[Panels], [depth, columns]: [usize; 2]) -> Aligned {
    let rows = left.len() / (POINTS * depth);
    let (mut products, from, to) =
        (Aligned::stale(POINTS * rows * columns), starts(rows, depth), starts(rows, columns));
    let pairs = left.chunks_exact(rows * depth).zip(matrices);
    for ((left, matrix), own) in pairs.zip(products.chunks_exact_mut(rows * columns)) {
        matrix.multiply(left, &from, Output::replacing(own, &to));
    }
    products
}

/// From each tap's matrix to each point's.
fn at_points(set: InstructionSet, taps: Vec<Panels>) -> Vec<Panels> {
    OF_TAPS.iter().map(|factors| Panels::weighted_sum(set, &taps, factors)).collect()
}

fn in_turn<const N: usize>(len: usize) -> [usize; N] {
    std::array::from_fn(|at| at * len)
}

const fn transposed<const ROWS: usize, const COLUMNS: usize>(
    matrix: [[f32; COLUMNS]; ROWS],
) -> [[f32; ROWS]; COLUMNS] {
    let (mut turned, mut at) = ([[0.0; ROWS]; COLUMNS], 0);
    while at < ROWS * COLUMNS {
        turned[at % COLUMNS][at / COLUMNS] = matrix[at / COLUMNS][at % COLUMNS];
        at += 1;
    }
    turned
}

/// Multiplies a matrix by each set of runs of `len` values of the `source`, and writes that to the matching runs of the `target`,
/// or `adds` it. A run that begins past the end of its values is read as zeros, and not written.
///
/// The `matrix` comes from a function so that the compiler sees it, and leaves out its zeros.
fn mix<const FROM: usize, const TO: usize>(
    set: InstructionSet,
    matrix: impl Fn() -> [[f32; FROM]; TO],
    len: usize,
    source: (&[f32], &[[usize; FROM]]),
    target: (&mut [f32], &[[usize; TO]]),
    adds: bool,
) {
    set.run(Mix { matrix, len, source, target, adds });
}

struct Mix<'a, Matrix, const FROM: usize, const TO: usize> {
    matrix: Matrix,
    len: usize,
    source: (&'a [f32], &'a [[usize; FROM]]),
    target: (&'a mut [f32], &'a [[usize; TO]]),
    adds: bool,
}

impl<Matrix: Fn() -> [[f32; FROM]; TO], const FROM: usize, const TO: usize> WithSimd
    for Mix<'_, Matrix, FROM, TO>
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let whole = self.len / S::F32_LANES * S::F32_LANES;
        for (&starts, &places) in self.source.1.iter().zip(self.target.1) {
            for at in (0..whole).step_by(S::F32_LANES) {
                self.mix_vector(simd, starts, places, at);
            }
            for at in whole..self.len {
                self.mix_vector(pulp::Scalar::new(), starts, places, at);
            }
        }
    }
}

impl<Matrix: Fn() -> [[f32; FROM]; TO], const FROM: usize, const TO: usize> Mix<'_, Matrix, FROM, TO> {
    #[inline(always)]
    fn mix_vector<S: Simd>(&mut self, simd: S, starts: [usize; FROM], places: [usize; TO], at: usize) {
        let (matrix, zero) = ((self.matrix)(), Lanes::splat(simd, 0.0));
        let mut sums = [zero; TO];
        for from in 0..FROM {
            let start = starts[from] + at;
            let Some(own) = self.source.0.get(start..start + S::F32_LANES) else { continue };
            let own = Lanes::load(simd, own, 0);
            for to in 0..TO {
                if matrix[to][from] != 0.0 {
                    sums[to] = Lanes::splat(simd, matrix[to][from]).mul_add(own, sums[to]);
                }
            }
        }
        for to in 0..TO {
            let place = places[to] + at;
            match self.target.0.get_mut(place..place + S::F32_LANES) {
                Some(own) if self.adds => sums[to].add_to(own, 0),
                Some(own) => sums[to].store(own, 0),
                None => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::product::tests::plain_sums;
    use crate::product::{Packed, Windows};
    use crate::testing::{assert_close, uniform};

    #[test]
    fn every_instruction_set_matches_plain_sums_with_runs_that_overlap_and_a_last_four_that_is_not_whole() {
        for (windows, step, run, columns) in
            [(1, 1, 1, 1), (10, 3, 7, 5), (29, 261, 261, 70), (8, 5, 530, 21)]
        {
            let start = |frame: usize| frame.saturating_sub(1).min(windows - 1) * step;
            let firsts = || (0..windows).step_by(WINDOWS);
            let starts = Vec::from_iter(firsts().map(|first| std::array::from_fn(|at| start(first + at))));
            let rows =
                Vec::from_iter(firsts().map(|first| std::array::from_fn(|at| windows.min(first + at))));
            let (frames, upstream) =
                (uniform(1, windows * step + run, -1.0..1.0), uniform(2, windows * columns, -1.0..1.0));
            let weights = uniform(3, TAPS * run * columns, -1.0..1.0);
            let each = Vec::from_iter((0..windows * TAPS).map(|at| start(at / TAPS + at % TAPS)));
            let [output, by_frame, by_weight] =
                plain_sums(Windows { values: &frames, run, starts: &each, taps: TAPS }, &weights, &upstream);
            let fours = Fours { values: &frames, run, starts: &starts, rows: &rows, windows };
            for set in InstructionSet::available() {
                let weights = Weights { values: &weights, columns, packed: &Packed::default() };
                assert_close(&forward(set, fours, weights), &output);
                let found = backward(set, fours, weights, &upstream, [true; 2]);
                assert_close(&found[0], &by_frame);
                assert_close(&found[1], &by_weight);
            }
        }
    }
}
