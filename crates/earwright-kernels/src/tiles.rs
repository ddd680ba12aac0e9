//! The innermost loops of a matrix product: a few rows times a block `[depth, VECTORS × lanes]`, summed in registers.
//!
//! AVX2 has no register to spare here, and a sum that leaves its own halves the speed. So each loop is a function by itself.

#![expect(
    clippy::needless_range_loop,
    reason = "counted loops are unrolled before the registers are dealt out"
)]

use pulp::{Simd, WithSimd};

use crate::lanes::Lanes;

/// Four vectors of AVX-512.
pub(crate) const MAX_WIDTH: usize = 64;

/// Works out a `tile`, without joining its caller's code.
#[inline(never)]
pub(crate) fn apart<S: Simd>(simd: S, tile: impl WithSimd<Output = ()>) {
    simd.vectorize(tile);
}

/// The left factor's rows begin at the first `ROWS` of `starts`.
pub(crate) struct RowTile<'a, const ROWS: usize, const VECTORS: usize> {
    pub values: &'a [f32],
    pub starts: &'a [usize],
    pub block: &'a [f32],
    pub sums: &'a mut [[f32; MAX_WIDTH]; ROWS],
}

/// The left factor's columns begin at `starts`.
pub(crate) struct ColumnTile<'a, const ROWS: usize, const VECTORS: usize> {
    pub values: &'a [f32],
    pub starts: &'a [usize],
    pub block: &'a [f32],
    pub sums: &'a mut [[f32; MAX_WIDTH]; ROWS],
}

impl<const ROWS: usize, const VECTORS: usize> WithSimd for RowTile<'_, ROWS, VECTORS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let block = self.block.chunks_exact(VECTORS * S::F32_LANES);
        let mut sums = [[Lanes::splat(simd, 0.0); VECTORS]; ROWS];
        let (depth, mut rows) = (block.len(), [self.values; ROWS]);
        for row in 0..ROWS {
            rows[row] = &self.values[self.starts[row]..][..depth];
        }
        for (at, right) in (0..depth).zip(block) {
            // All bounds are checked before anything is read, or the compiler holds every row's value at once.
            let mut left = [&0.0; ROWS];
            for row in 0..ROWS {
                left[row] = &rows[row][at];
            }
            let right = load::<S, VECTORS>(simd, right);
            for row in 0..ROWS {
                add_multiple(Lanes::splat(simd, *left[row]), right, &mut sums[row]);
            }
        }
        store(sums, self.sums);
    }
}

impl<const ROWS: usize, const VECTORS: usize> WithSimd for ColumnTile<'_, ROWS, VECTORS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let block = self.block.chunks_exact(VECTORS * S::F32_LANES);
        let mut sums = [[Lanes::splat(simd, 0.0); VECTORS]; ROWS];
        for (&start, right) in self.starts.iter().zip(block) {
            let (left, right) = (&self.values[start..start + ROWS], load::<S, VECTORS>(simd, right));
            for row in 0..ROWS {
                add_multiple(Lanes::splat(simd, left[row]), right, &mut sums[row]);
            }
        }
        store(sums, self.sums);
    }
}

#[inline(always)]
fn store<S: Simd, const ROWS: usize, const VECTORS: usize>(
    sums: [[Lanes<S>; VECTORS]; ROWS],
    rows: &mut [[f32; MAX_WIDTH]; ROWS],
) {
    for row in 0..ROWS {
        for vector in 0..VECTORS {
            sums[row][vector].store(&mut rows[row], vector * S::F32_LANES);
        }
    }
}

#[inline(always)]
fn load<S: Simd, const VECTORS: usize>(simd: S, values: &[f32]) -> [Lanes<S>; VECTORS] {
    let mut vectors = [Lanes::splat(simd, 0.0); VECTORS];
    for (vector, own) in vectors.iter_mut().enumerate() {
        *own = Lanes::load(simd, values, vector * S::F32_LANES);
    }
    vectors
}

#[inline(always)]
fn add_multiple<S: Simd, const VECTORS: usize>(
    factor: Lanes<S>,
    vectors: [Lanes<S>; VECTORS],
    sums: &mut [Lanes<S>; VECTORS],
) {
    for vector in 0..VECTORS {
        sums[vector] = factor.mul_add(vectors[vector], sums[vector]);
    }
}
