//! Newton and Schulz's iteration, which takes a matrix's singular values towards 1 and keeps its singular vectors.

use crate::InstructionSet;
use crate::panels::{Output, Panels, starts, symmetric_product};

/// So many steps follow `XᵀX` alone, which is smaller than `X`. More would multiply its rounding errors too often.
const STEPS_ON_SQUARE: usize = 3;

/// `steps` times `X ← X (a + b XᵀX + c (XᵀX)²)`, from `matrix` `[rows, columns]`. It is quickest with the fewer columns.
pub fn iterate(
    set: InstructionSet,
    mut matrix: Vec<f32>,
    columns: usize,
    [a, b, c]: [f32; 3],
    steps: usize,
) -> Vec<f32> {
    let (rows, mut next) = (starts(matrix.len() / columns, columns), vec![0.0; matrix.len()]);
    // All the small matrices are polynomials in the first `XᵀX`, so their products are symmetric.
    let times = |left: &[f32], right: &[f32]| symmetric_product(set, left, right, columns);
    let factor_of = |square: &[f32]| {
        let mut factor = times(square, square);
        factor.iter_mut().zip(square).for_each(|(own, square)| *own = b * square + c * *own);
        factor.iter_mut().step_by(columns + 1).for_each(|own| *own += a);
        factor
    };
    for first in (0..steps).step_by(STEPS_ON_SQUARE) {
        let mut square = times(&matrix, &matrix);
        let mut factors = vec![factor_of(&square)];
        for earlier in 0..STEPS_ON_SQUARE.min(steps - first) - 1 {
            square = times(&factors[earlier], &times(&square, &factors[earlier]));
            factors.push(factor_of(&square));
        }
        let all = factors.into_iter().reduce(|all, factor| times(&all, &factor)).expect("there is a step");
        Panels::of(set, &all, columns).multiply(&matrix, &rows, Output::replacing(&mut next, &rows));
        std::mem::swap(&mut matrix, &mut next);
    }
    matrix
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::testing::{assert_close, uniform, wide};

    #[test]
    fn every_instruction_set_takes_each_singular_value_through_the_polynomial() {
        const COEFFICIENTS: [f32; 3] = [3.4445, -4.775, 2.0315];
        let [a, b, c] = COEFFICIENTS.map(f64::from);
        for (rows, columns) in [(1, 1), (9, 7), (270, 131)] {
            // Both sets of singular vectors are those of a sine transform.
            let sine = |size: usize, at: usize, order: usize| {
                (PI * ((at + 1) * (order + 1)) as f64 / (size + 1) as f64).sin()
                    * (2.0 / (size + 1) as f64).sqrt()
            };
            let with = |values: &[f64]| {
                let entry = |at: usize| {
                    let terms = values.iter().enumerate();
                    terms
                        .map(|(order, value)| {
                            value * sine(rows, at / columns, order) * sine(columns, at % columns, order)
                        })
                        .sum()
                };
                Vec::<f64>::from_iter((0..rows * columns).map(entry))
            };
            let values = wide(&uniform(1, columns, 0.01..0.3));
            let iterated =
                values.iter().map(|&own| (0..5).fold(own, |x, _| a * x + b * x.powi(3) + c * x.powi(5)));
            let (matrix, expected) = (
                Vec::from_iter(with(&values).iter().map(|&own| own as f32)),
                with(&Vec::from_iter(iterated)),
            );
            for set in InstructionSet::available() {
                assert_close(&iterate(set, matrix.clone(), columns, COEFFICIENTS, 5), &expected);
            }
        }
    }
}
