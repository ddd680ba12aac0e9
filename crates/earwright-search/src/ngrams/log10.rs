//! A language model's numbers in 32 bits each, with every digit that its file gave.

use std::f64::consts::LN_10;

use crate::{Error, Result};

/// The log10 probability with which ARPA files say "never", as a natural logarithm.
pub(crate) const NEVER: f64 = -99.0 * LN_10;

const PLACE_BITS: u32 = 4;
/// In place of a number of decimal places: the digits are a place in the table of long numbers.
const LONG: u32 = (1 << PLACE_BITS) - 1;
const DIGITS_END: i32 = 1 << (i32::BITS - 1 - PLACE_BITS);
const POWERS_OF_TEN: [f64; 1 << PLACE_BITS] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// A base-10 logarithm.
#[derive(Clone, Copy, Debug)]
pub struct Log10(Form);

#[derive(Clone, Copy, Debug)]
enum Form {
    Decimal(Code),
    Long(f64),
}

/// Signed digits, and below them the number of decimal places.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Code(pub u32);

/// The numbers that have more than about eight digits.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct LongNumbers(pub Vec<f64>);

impl Log10 {
    /// The logarithm of 1.
    pub const ZERO: Self = Self(Form::Decimal(Code(0)));

    /// Reads what `f64` does, and the usual decimals faster.
    #[inline]
    pub fn parse(text: &str) -> Option<Self> {
        Self::plain_decimal(text.as_bytes()).or_else(|| text.parse::<f64>().ok().map(Self::from))
    }

    /// From a natural logarithm.
    pub fn of_natural(logarithm: f64) -> Self {
        Self::from(logarithm / LN_10)
    }

    /// The number itself.
    #[inline]
    pub fn value(self) -> f64 {
        match self.0 {
            Form::Decimal(code) => code.decimal(),
            Form::Long(value) => value,
        }
    }

    #[inline]
    fn plain_decimal(text: &[u8]) -> Option<Self> {
        let (sign, text) = text.strip_prefix(b"-").map_or((1, text), |rest| (-1, rest));
        let (mut digits, mut point) = (0_i32, None);
        for (at, &byte) in text.iter().enumerate() {
            match byte {
                b'0'..=b'9' if digits < DIGITS_END => digits = 10 * digits + i32::from(byte - b'0'),
                b'.' if point.is_none() && at > 0 => point = Some(at),
                _ => return None,
            }
        }
        let places = point.map_or(0, |point| text.len() - point - 1);
        let fits =
            !text.is_empty() && digits < DIGITS_END && places < LONG as usize && (digits > 0 || sign > 0);
        fits.then(|| Self(Form::Decimal(Code::new(sign * digits, places as u32))))
    }
}

impl From<f64> for Log10 {
    fn from(value: f64) -> Self {
        const USUAL_PLACES: u32 = 6;
        let code = Code::new((value * POWERS_OF_TEN[USUAL_PLACES as usize]).round() as i32, USUAL_PLACES);
        Self(if code.decimal().to_bits() == value.to_bits() {
            Form::Decimal(code)
        } else {
            Form::Long(value)
        })
    }
}

impl Code {
    fn new(digits: i32, places: u32) -> Self {
        if digits == 0 { Self(0) } else { Self((digits << PLACE_BITS) as u32 | places) }
    }

    /// Both numbers of the quotient are exact, so it is what parsing the decimal gives.
    #[inline]
    fn decimal(self) -> f64 {
        f64::from(self.0 as i32 >> PLACE_BITS) / POWERS_OF_TEN[(self.0 & LONG) as usize]
    }

    #[inline]
    fn long_place(self) -> Option<usize> {
        (self.0 & LONG == LONG).then_some((self.0 >> PLACE_BITS) as usize)
    }
}

impl LongNumbers {
    #[inline]
    pub fn encode(&mut self, number: Log10) -> Result<Code> {
        let value = match number.0 {
            Form::Decimal(code) => return Ok(code),
            Form::Long(value) => value,
        };
        if self.0.len() >> (u32::BITS - PLACE_BITS) > 0 {
            return Err(Error::new("has too many long numbers; write them with seven digits"));
        }
        if self.0.last().is_none_or(|last| last.to_bits() != value.to_bits()) {
            self.0.push(value);
        }
        Ok(Code((self.0.len() as u32 - 1) << PLACE_BITS | LONG))
    }

    #[inline]
    pub fn decode(&self, code: Code) -> Log10 {
        Log10(code.long_place().map_or(Form::Decimal(code), |place| Form::Long(self.0[place])))
    }

    /// As a natural logarithm, no lower than [`NEVER`].
    #[inline]
    pub fn natural(&self, code: Code) -> f64 {
        (self.decode(code).value() * LN_10).max(NEVER)
    }

    /// Whether `code` can be decoded.
    pub fn holds(&self, code: Code) -> bool {
        code.long_place().is_none_or(|place| place < self.0.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_number_comes_back_as_f64_reads_it() {
        let mut long = LongNumbers::default();
        let texts = "0 -0 -0.000 -99 -1.2345678 -0.30103 -12.3456789 -0.000000000000001 1. .5 -3e-08 -inf 134217727 \
                     134217728 -2147483649 99999999999999999999 0.1";
        for text in texts.split(' ') {
            let code = long.encode(Log10::parse(text).unwrap()).unwrap();
            assert_eq!(long.decode(code).value().to_bits(), text.parse::<f64>().unwrap().to_bits(), "{text}");
        }
        assert!(
            long.0.len() < 12 && ["", "-", "1.2.3", "x", "."].map(Log10::parse).iter().all(Option::is_none)
        );
    }
}
