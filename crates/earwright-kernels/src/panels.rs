//! A matrix product, cut into panels and tiles. The rows on the left may lie anywhere in a slice, so a layer's windows need no copy.

use pulp::{Simd, WithSimd};

use crate::InstructionSet;
use crate::aligned::Aligned;
use crate::lanes::Lanes;
use crate::tiles::{ColumnTile, MAX_WIDTH, RowTile, apart};

/// So many rows of a panel's vectors stay in registers.
pub(crate) const TILE_ROWS: usize = 6;
/// A panel is taken this deep at a time, which keeps it near the first cache.
const BLOCK_DEPTH: usize = 256;

/// `left`ᵀ `right`, both `[any, columns]`, where that is known to be symmetric. Little more than half of it is worked out.
pub(crate) fn symmetric_product(set: InstructionSet, left: &[f32], right: &[f32], columns: usize) -> Aligned {
    let (panels, mut values) = (Panels::of(set, right, columns), Aligned::stale(columns * columns));
    set.run(Product {
        values: left,
        left: Left::Columns { starts: &starts(panels.depth, columns), is_symmetric: true },
        panels: &panels,
        output: Output::replacing(&mut values, &starts(columns, columns)),
    });
    for first in (panels.width..columns).step_by(panels.width) {
        let (above, own) = values.split_at_mut(first * columns);
        let own = &mut own[..panels.width.min(columns - first) * columns];
        transpose_rows(&above[first..], [first, columns], own, columns);
    }
    values
}

/// Where each of so many `rows` of a plain matrix begins.
pub(crate) fn starts(rows: usize, columns: usize) -> Vec<usize> {
    (0..rows).map(|row| row * columns).collect()
}

/// A right factor `[depth, columns]`, as panels of a few vectors' width.
pub(crate) struct Panels {
    set: InstructionSet,
    /// `[panels, depth, width]`, filled up with zeros. The last is half as wide if that is enough.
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

    /// The sum of `matrices` of one shape, each times its entry of `factors`.
    pub fn weighted_sum(set: InstructionSet, matrices: &[Self], factors: &[f32]) -> Self {
        struct Job<'a>(&'a [Panels], &'a [f32]);
        impl WithSimd for Job<'_> {
            type Output = Aligned;

            #[inline(always)]
            fn with_simd<S: Simd>(self, _: S) -> Aligned {
                let mut sums = Aligned::zeros(self.0[0].values.len());
                for (matrix, factor) in self.0.iter().zip(self.1).filter(|(_, factor)| **factor != 0.0) {
                    for (sum, value) in sums.iter_mut().zip(matrix.values.iter()) {
                        *sum += factor * value;
                    }
                }
                sums
            }
        }
        Self { values: set.run(Job(matrices, factors)), ..matrices[0] }
    }

    /// Multiplies the row of `left` at each of `starts` by it.
    pub fn multiply(&self, left: &[f32], starts: &[usize], output: Output) {
        assert_eq!(starts.len(), output.places.len(), "each row needs one place");
        self.set.run(Product { values: left, left: Left::Rows { starts }, panels: self, output });
    }

    /// Multiplies the transpose of those rows, one for each of its own, by it.
    pub fn multiply_transposed(&self, left: &[f32], starts: &[usize], output: Output) {
        assert_eq!(starts.len(), self.depth, "the factors need as many rows");
        let transposed = Left::Columns { starts, is_symmetric: false };
        self.set.run(Product { values: left, left: transposed, panels: self, output });
    }
}

/// Where a product goes.
pub(crate) struct Output<'a> {
    values: &'a mut [f32],
    /// Where each of its rows begins.
    places: &'a [usize],
    is_added: bool,
}

impl<'a> Output<'a> {
    pub fn added_to(values: &'a mut [f32], places: &'a [usize]) -> Self {
        Self { values, places, is_added: true }
    }

    pub fn replacing(values: &'a mut [f32], places: &'a [usize]) -> Self {
        Self { values, places, is_added: false }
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
        let Self { set, matrix, depth, is_transposed } = self;
        let (columns, width) = (matrix.len() / depth, vectors::<S>() * S::F32_LANES);
        let mut values = Aligned::stale(depth * columns.next_multiple_of(width / 2));
        for (first, panel) in (0..).step_by(width).zip(values.chunks_mut(depth * width)) {
            let (count, own_width) = (width.min(columns - first), panel.len() / depth);
            if count < own_width {
                panel.fill(0.0);
            }
            if !is_transposed {
                for (own, row) in panel.chunks_exact_mut(own_width).zip(matrix.chunks_exact(columns)) {
                    match row.get(first..first + width) {
                        Some(whole) => own[..width].copy_from_slice(whole),
                        None => own[..count].copy_from_slice(&row[first..]),
                    }
                }
                continue;
            }
            transpose_rows(&matrix[first * depth..], [count, depth], panel, own_width);
        }
        Panels { set, values, depth, columns, width }
    }
}

/// Writes so many `rows` of `matrix`, which begin `pitch` apart, as the first columns of `panel` `[depth, width]`.
fn transpose_rows(matrix: &[f32], [rows, pitch]: [usize; 2], panel: &mut [f32], width: usize) {
    /// This many rows are read side by side.
    const TOGETHER: usize = 8;
    let whole = rows / TOGETHER * TOGETHER;
    for row in (0..whole).step_by(TOGETHER) {
        transpose::<TOGETHER>(&matrix[row * pitch..], pitch, panel, width, row);
    }
    for row in whole..rows {
        transpose::<1>(&matrix[row * pitch..], pitch, panel, width, row);
    }
}

/// The same for `ROWS` rows, from that `column` of the panel on. It is kept out of the wide code, where the compiler would
/// choose slow scatter instructions.
#[inline(never)]
fn transpose<const ROWS: usize>(
    matrix: &[f32],
    pitch: usize,
    panel: &mut [f32],
    width: usize,
    column: usize,
) {
    let depth = panel.len() / width;
    let rows: [&[f32]; ROWS] = std::array::from_fn(|row| &matrix[row * pitch..][..depth]);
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
    output: Output<'a>,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if vectors::<S>() == 4 { self.add_all::<S, 4, 2>(simd) } else { self.add_all::<S, 2, 1>(simd) }
    }
}

impl Product<'_> {
    #[inline(always)]
    fn add_all<S: Simd, const VECTORS: usize, const HALF: usize>(mut self, simd: S) {
        let Panels { ref values, depth, width, .. } = *self.panels;
        let block_depth = depth.div_ceil(depth.div_ceil(BLOCK_DEPTH));
        for above in (0..depth).step_by(block_depth) {
            for (column, panel) in (0..).step_by(width).zip(values.chunks(depth * width)) {
                let own_width = panel.len() / depth;
                let block = &panel[above * own_width..depth.min(above + block_depth) * own_width];
                match own_width == width {
                    true => self.add_block::<S, VECTORS>(simd, block, [above, column]),
                    false => self.add_block::<S, HALF>(simd, block, [above, column]),
                }
            }
        }
    }

    #[inline(always)]
    fn add_block<S: Simd, const VECTORS: usize>(
        &mut self,
        simd: S,
        block: &[f32],
        [above, column]: [usize; 2],
    ) {
        let rows = match self.left {
            Left::Columns { is_symmetric: true, .. } => {
                self.output.places.len().min(column + self.panels.width)
            }
            _ => self.output.places.len(),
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
        let (count, is_added) = (width.min(self.panels.columns - column), self.output.is_added || above > 0);
        for (stored, place) in stored.iter().zip(&self.output.places[first..first + ROWS]) {
            let output = &mut self.output.values[place + column..][..count];
            match (count == width, is_added) {
                (true, true) => {
                    for at in (0..width).step_by(S::F32_LANES) {
                        Lanes::load(simd, stored, at).add_to(output, at);
                    }
                }
                (true, false) => output[..width].copy_from_slice(&stored[..width]),
                (false, true) => output.iter_mut().zip(stored).for_each(|(own, sum)| *own += sum),
                (false, false) => output.copy_from_slice(&stored[..count]),
            }
        }
    }
}
