//! Problems that would otherwise get a wrong answer in silence.

use super::fixture;
use crate::{Problem, solve};

#[test]
#[should_panic(expected = "word 1 has more states than there are frames")]
fn too_few_frames() {
    solve(&fixture::problem(|p| p.magnitudes.truncate(3)));
}

#[test]
#[should_panic(expected = "needs 2 Gaussians of 2 coefficients")]
fn gaussians_wider_than_their_stream() {
    solve(&Problem { cepstra: 2, ..fixture::problem(|_| ()) });
}

#[test]
#[should_panic(expected = "wrong number of streams")]
fn more_streams_than_the_front_end_makes() {
    solve(&Problem { delta_order: 0, ..fixture::problem(|_| ()) });
}

#[test]
#[should_panic(expected = "`eta` must be positive")]
fn eta_left_at_its_default() {
    solve(&fixture::problem(|p| p.eta = Problem::default().eta));
}
