//! A matrix product, cut into panels and tiles. The rows on the left may lie anywhere in a slice, so a layer's windows need no copy.

use pulp::{Simd, WithSimd};

use crate::InstructionSet;
use crate::aligned::Aligned;
use crate::lanes::Lanes;
use crate::tiles::{ColumnTile, MAX_WIDTH, RowTile, apart};

/// So many rows of a panel's vectors stay in registers.
const TILE_ROWS: usize = 6;
/// A panel is taken this deep at a time, which keeps it near the first cache.
const BLOCK_DEPTH: usize = 256;

/// `matrix`ᵀ `matrix`, `[columns, columns]`. It is symmetric, so little more than half of it is worked out.
pub(crate) fn gram(set: InstructionSet, matrix: &[f32], columns: usize) -> Vec<f32> {
    let (panels, mut output) = (Panels::of(set, matrix, columns), vec![0.0; columns * columns]);
    let left = Left::Columns { starts: &starts(panels.depth, columns), is_symmetric: true };
    set.run(Product {
        values: matrix,
        left,
        panels: &panels,
        output: &mut output,
        places: &starts(columns, columns),
    });
    for row in panels.width..columns {
        for column in 0..row / panels.width * panels.width {
            output[row * columns + column] = output[column * columns + row];
        }
    }
    output
}

/// Where each of so many `rows` of a plain matrix begins.
pub(crate) fn starts(rows: usize, columns: usize) -> Vec<usize> {
    (0..rows).map(|row| row * columns).collect()
}

/// A right factor `[depth, columns]`, as panels of a few vectors' width.
pub(crate) struct Panels {
    set: InstructionSet,
    /// `[panels, depth, width]`, filled up with zeros.
    values: Aligned,
    depth: usize,
    columns: usize,
    width: usize,
}

impl Panels {
    /// Of `matrix` `[depth, columns]`.
    pub fn of(set: InstructionSet, matrix: &[f32], columns: usize) -> Self {
        set.run(Pack { set, matrix, depth: matrix.len() / columns, is_transposed: false })
    }

    /// Of the transpose of `matrix` `[columns, depth]`.
    pub fn of_transposed(set: InstructionSet, matrix: &[f32], depth: usize) -> Self {
        set.run(Pack { set, matrix, depth, is_transposed: true })
    }

    /// Multiplies the row of `left` at each of `starts` by it, and adds that to the row of `output` at each of `places`.
    pub fn add_product(&self, left: &[f32], starts: &[usize], output: &mut [f32], places: &[usize]) {
        assert_eq!(starts.len(), places.len(), "each row needs one place");
        self.set.run(Product { values: left, left: Left::Rows { starts }, panels: self, output, places });
    }

    /// Multiplies the transpose of those rows, one for each of its own, by it, and adds that to `output` `[any, columns]`.
    pub fn add_transposed_product(&self, left: &[f32], starts: &[usize], output: &mut [f32]) {
        assert_eq!(starts.len(), self.depth, "the factors need as many rows");
        let places = &self::starts(output.len() / self.columns, self.columns);
        let transposed = Left::Columns { starts, is_symmetric: false };
        self.set.run(Product { values: left, left: transposed, panels: self, output, places });
    }
}

/// How many vectors wide a panel is.
#[inline(always)]
fn vectors<S: Simd>() -> usize {
    if S::REGISTER_COUNT >= 32 { 4 } else { 2 }
}

struct Pack<'a> {
    set: InstructionSet,
    matrix: &'a [f32],
    depth: usize,
    is_transposed: bool,
}

impl WithSimd for Pack<'_> {
    type Output = Panels;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Panels {
        /// A transpose reads this many rows side by side.
        const TOGETHER: usize = 8;
        let Self { set, matrix, depth, is_transposed } = self;
        let (columns, width) = (matrix.len() / depth, vectors::<S>() * S::F32_LANES);
        let mut values = Aligned::stale(depth * columns.next_multiple_of(width));
        for (first, panel) in (0..).step_by(width).zip(values.chunks_exact_mut(depth * width)) {
            let count = width.min(columns - first);
            if count < width {
                panel.fill(0.0);
            }
            if !is_transposed {
                for (own, row) in panel.chunks_exact_mut(width).zip(matrix.chunks_exact(columns)) {
                    match row.get(first..first + width) {
                        Some(whole) => own.copy_from_slice(whole),
                        None => own[..count].copy_from_slice(&row[first..]),
                    }
                }
                continue;
            }
            let whole = count / TOGETHER * TOGETHER;
            for column in (0..whole).step_by(TOGETHER) {
                transpose::<TOGETHER>(&matrix[(first + column) * depth..], panel, [depth, width], column);
            }
            for column in whole..count {
                transpose::<1>(&matrix[(first + column) * depth..], panel, [depth, width], column);
            }
        }
        Panels { set, values, depth, columns, width }
    }
}

/// Writes the first `ROWS` rows of `matrix` `[any, depth]` into `panel` `[depth, width]`, from that `column` on. It is kept
/// out of the wide code, where the compiler would choose slow scatter instructions.
#[inline(never)]
fn transpose<const ROWS: usize>(
    matrix: &[f32],
    panel: &mut [f32],
    [depth, width]: [usize; 2],
    column: usize,
) {
    let rows: [&[f32]; ROWS] = std::array::from_fn(|row| &matrix[row * depth..][..depth]);
    for (at, own) in (0..depth).zip(panel.chunks_exact_mut(width)) {
        for (own, row) in own[column..column + ROWS].iter_mut().zip(&rows) {
            *own = row[at];
        }
    }
}

/// How the left factor lies among some values.
#[derive(Clone, Copy)]
enum Left<'a> {
    Rows {
        starts: &'a [usize],
    },
    /// If the product `is_symmetric`, its rows below a panel's own are left out.
    Columns {
        starts: &'a [usize],
        is_symmetric: bool,
    },
}

struct Product<'a> {
    values: &'a [f32],
    left: Left<'a>,
    panels: &'a Panels,
    output: &'a mut [f32],
    /// Where each row of the product begins in the output.
    places: &'a [usize],
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if vectors::<S>() == 4 { self.add_all::<S, 4>(simd) } else { self.add_all::<S, 2>(simd) }
    }
}

impl Product<'_> {
    #[inline(always)]
    fn add_all<S: Simd, const VECTORS: usize>(mut self, simd: S) {
        let Panels { ref values, depth, width, .. } = *self.panels;
        let block_depth = depth.div_ceil(depth.div_ceil(BLOCK_DEPTH));
        for above in (0..depth).step_by(block_depth) {
            for (column, panel) in (0..).step_by(width).zip(values.chunks_exact(depth * width)) {
                let block = &panel[above * width..depth.min(above + block_depth) * width];
                let rows = match self.left {
                    Left::Columns { is_symmetric: true, .. } => self.places.len().min(column + width),
                    _ => self.places.len(),
                };
                let (in_tiles, in_pairs) = (rows / TILE_ROWS * TILE_ROWS, rows / 2 * 2);
                for row in (0..in_tiles).step_by(TILE_ROWS) {
                    self.add_tile::<S, TILE_ROWS, VECTORS>(simd, block, [row, above, column]);
                }
                for row in (in_tiles..in_pairs).step_by(2) {
                    self.add_tile::<S, 2, VECTORS>(simd, block, [row, above, column]);
                }
                for row in in_pairs..rows {
                    self.add_tile::<S, 1, VECTORS>(simd, block, [row, above, column]);
                }
            }
        }
    }

    /// `ROWS` rows from `first` on, times the `block` of a panel that starts at that `column` and has so many rows `above` it.
    #[inline(always)]
    fn add_tile<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &mut self,
        simd: S,
        block: &[f32],
        [first, above, column]: [usize; 3],
    ) {
        let (width, values) = (VECTORS * S::F32_LANES, self.values);
        let mut stored = [[0.0; MAX_WIDTH]; ROWS];
        let sums = &mut stored;
        match self.left {
            Left::Rows { starts } => apart(
                simd,
                RowTile::<ROWS, VECTORS> { values: &values[above..], starts: &starts[first..], block, sums },
            ),
            Left::Columns { starts, .. } => apart(
                simd,
                ColumnTile::<ROWS, VECTORS> {
                    values: &values[first..],
                    starts: &starts[above..],
                    block,
                    sums,
                },
            ),
        }
        let count = width.min(self.panels.columns - column);
        for (stored, place) in stored.iter().zip(&self.places[first..first + ROWS]) {
            let output = &mut self.output[place + column..][..count];
            if count == width {
                for at in (0..width).step_by(S::F32_LANES) {
                    Lanes::load(simd, stored, at).add_to(output, at);
                }
            } else {
                output.iter_mut().zip(stored).for_each(|(own, sum)| *own += sum);
            }
        }
    }
}
