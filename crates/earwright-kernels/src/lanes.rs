//! A vector of `f32` with arithmetic operators, `exp2` and `log2`, over any instruction set.
//!
//! Everything here is `inline(always)`: code reaches the wide instructions only once it is inlined
//! into the function that `pulp` compiles for them. For the same reason, kernels use no closures
//! around vectors.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

/// As many `f32` as one register of `S` holds.
#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd> {
    simd: S,
    values: S::f32s,
}

macro_rules! operator {
    ($trait:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $trait for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(self.simd.$instruction(self.values, other.values))
            }
        }

        impl<S: Simd> $trait<f32> for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(self.constant(other))
            }
        }
    };
}

operator!(Add, add, add_f32s);
operator!(Sub, sub, sub_f32s);
operator!(Mul, mul, mul_f32s);
operator!(Div, div, div_f32s);

const MANTISSA_BITS: u32 = 23;
const EXPONENT_BIAS: f32 = 127.0;
/// From here to twice this, consecutive `f32` values are consecutive integers.
const INTEGER_SPACING: f32 = (1 << MANTISSA_BITS) as f32;

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        Self { simd, values: simd.splat_f32s(value) }
    }

    /// The vector that starts at `slice[at]`.
    #[inline(always)]
    pub fn load(simd: S, slice: &[f32], at: usize) -> Self {
        Self {
            simd,
            values: bytemuck::pod_read_unaligned(bytemuck::cast_slice(&slice[at..at + S::F32_LANES])),
        }
    }

    /// The start of `slice`, filled up with zeros if it is shorter than a vector.
    #[inline(always)]
    pub fn load_partial(simd: S, slice: &[f32]) -> Self {
        if slice.len() >= S::F32_LANES {
            Self::load(simd, slice, 0)
        } else {
            Self { simd, values: simd.partial_load_f32s(slice) }
        }
    }

    #[inline(always)]
    pub fn store(self, slice: &mut [f32], at: usize) {
        slice[at..at + S::F32_LANES].copy_from_slice(bytemuck::cast_slice(&[self.values]));
    }

    /// Writes as many lanes as `slice` has room for.
    #[inline(always)]
    pub fn store_partial(self, slice: &mut [f32]) {
        if slice.len() >= S::F32_LANES {
            self.store(slice, 0);
        } else {
            self.simd.partial_store_f32s(slice, self.values);
        }
    }

    /// Adds to the vector that starts at `slice[at]`.
    #[inline(always)]
    pub fn add_to(self, slice: &mut [f32], at: usize) {
        (Self::load(self.simd, slice, at) + self).store(slice, at);
    }

    /// `self * factor + term`.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        self.with(self.simd.mul_add_e_f32s(self.values, factor.values, term.values))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.with(self.simd.max_f32s(self.values, other.values))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.with(self.simd.min_f32s(self.values, other.values))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.with(self.simd.abs_f32s(self.values))
    }

    #[inline(always)]
    pub fn largest(self) -> f32 {
        self.simd.reduce_max_f32s(self.values)
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        self.simd.reduce_sum_f32s(self.values)
    }

    /// The lanes that exceed `limit`; NaN does not.
    #[inline(always)]
    pub fn above(self, limit: f32) -> S::m32s {
        self.simd.greater_than_f32s(self.values, self.simd.splat_f32s(limit))
    }

    /// `self` in the lanes of `mask`, `other` in the rest.
    #[inline(always)]
    pub fn when(self, mask: S::m32s, other: Self) -> Self {
        self.with(self.simd.select_f32s(mask, self.values, other.values))
    }

    /// `self` in the lanes of `mask`, zero in the rest.
    #[inline(always)]
    pub fn only(self, mask: S::m32s) -> Self {
        self.when(mask, self.constant(0.0))
    }

    /// `2^max(self, lowest)`, to a relative error of 3e-7, for `-126 <= lowest` and `self < 127`.
    ///
    /// The lower limit keeps results, and products of them, clear of the slow subnormal numbers.
    #[inline(always)]
    pub fn exp2(self, lowest: f32) -> Self {
        /// A minimax fit of `(2^x - 1) / x` on ±½, highest power first.
        #[expect(clippy::approx_constant, reason = "the fit puts it a little below ln 2")]
        const POLYNOMIAL: [f32; 5] = [0.001_326_472_7, 0.009_671_513, 0.055_507_336, 0.240_222_42, 0.693_147];
        /// Adding this rounds to an integer, and leaves it, biased, in the low bits.
        const ROUNDER: f32 = 1.5 * INTEGER_SPACING + EXPONENT_BIAS;

        let x = self.constant(lowest).max(self);
        let rounded = x + ROUNDER;
        let fraction = x - (rounded - ROUNDER);
        let mut series = self.constant(POLYNOMIAL[0]);
        for coefficient in &POLYNOMIAL[1..] {
            series = series.mul_add(fraction, self.constant(*coefficient));
        }
        let shift = self.simd.splat_u32s(MANTISSA_BITS);
        let power = self.with_bits(self.simd.wrapping_dyn_shl_u32s(rounded.bits(), shift));
        series.mul_add(fraction, self.constant(1.0)) * power
    }

    /// `log2(self)` for positive normal numbers; NaN for NaN and infinity.
    #[inline(always)]
    pub fn log2(self) -> Self {
        let simd = self.simd;
        // Split into 2^exponent * mantissa, with the mantissa between √½ and √2.
        let root_half = std::f32::consts::FRAC_1_SQRT_2.to_bits();
        let shifted = simd.add_u32s(self.bits(), simd.splat_u32s(1f32.to_bits() - root_half));
        let biased = simd.wrapping_dyn_shr_u32s(shifted, simd.splat_u32s(MANTISSA_BITS));
        let exponent = self.with_bits(simd.or_u32s(biased, simd.splat_u32s(INTEGER_SPACING.to_bits())))
            - (INTEGER_SPACING + EXPONENT_BIAS);
        let low_bits = simd.and_u32s(shifted, simd.splat_u32s((1 << MANTISSA_BITS) - 1));
        let mantissa = self.with_bits(simd.add_u32s(low_bits, simd.splat_u32s(root_half)));

        // ln m = 2 atanh s, whose series is short because |s| < 0.18.
        let s = (mantissa - 1.0) / (mantissa + 1.0);
        let scale = 2.0 * std::f32::consts::LOG2_E;
        let mut series = self.constant(scale / 7.0);
        for odd in [5.0, 3.0, 1.0] {
            series = series.mul_add(s * s, self.constant(scale / odd));
        }
        // Multiplying by zero carries a NaN past the bit operations.
        series.mul_add(s, self.mul_add(self.constant(0.0), exponent))
    }

    #[inline(always)]
    fn constant(self, value: f32) -> Self {
        Self::splat(self.simd, value)
    }

    #[inline(always)]
    fn with(self, values: S::f32s) -> Self {
        Self { simd: self.simd, values }
    }

    #[inline(always)]
    fn bits(self) -> S::u32s {
        self.simd.transmute_u32s_f32s(self.values)
    }

    #[inline(always)]
    fn with_bits(self, bits: S::u32s) -> Self {
        self.with(self.simd.transmute_f32s_u32s(bits))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::InstructionSet;

    struct Exp2AndLog2(f32);

    impl pulp::WithSimd for Exp2AndLog2 {
        type Output = [f32; 2];
        fn with_simd<S: Simd>(self, simd: S) -> [f32; 2] {
            let (x, mut out) = (Lanes::splat(simd, self.0), [0.0; 2]);
            x.exp2(-126.0).store_partial(&mut out[..1]);
            x.log2().store_partial(&mut out[1..]);
            out
        }
    }

    #[test]
    fn exp2_and_log2_match_the_standard_library() {
        for set in InstructionSet::available() {
            for step in -12_000..12_000 {
                let x = step as f32 / 100.3;
                let power = f64::from(x).exp2();
                assert!((f64::from(set.run(Exp2AndLog2(x))[0]) / power - 1.0).abs() < 3e-7, "2^{x}");
                let exact = f64::from(power as f32).log2();
                let error = f64::from(set.run(Exp2AndLog2(power as f32))[1]) - exact;
                assert!(error.abs() < 2e-7 * exact.abs().max(1.0), "log2 {power}");
            }
            assert_eq!(set.run(Exp2AndLog2(0.0))[0], 1.0);
            assert_eq!(set.run(Exp2AndLog2(1.0))[1], 0.0);
            assert!(set.run(Exp2AndLog2(f32::NAN))[1].is_nan());
        }
    }
}
