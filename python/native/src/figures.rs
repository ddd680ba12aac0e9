//! The report's figures, for objects that show themselves in a notebook.

use earwright_report::{Alignment, Filters, Interval};
use pyo3::prelude::*;

/// A start and an end in seconds, and a text.
pub type Span = (f64, f64, String);

/// `before` and `after` are `[channels][points]`.
#[pyfunction]
pub fn draw_filters(hertz: Vec<f64>, before: Vec<Vec<f64>>, after: Vec<Vec<f64>>) -> Option<String> {
    let mut filters = Filters::default();
    (filters.hertz, filters.before, filters.after) = (hertz, before, after);
    filters.svg()
}

/// `decibels` is `[frames][bins]`, and the `units` are phones or else states.
#[pyfunction]
pub fn draw_alignment(
    decibels: Vec<Vec<f32>>,
    nyquist_hz: f64,
    words: Vec<Span>,
    units: Vec<Span>,
    has_phones: bool,
) -> Option<String> {
    let mut shown = Alignment::default();
    (shown.decibels, shown.nyquist_hz, shown.seconds) = (decibels, nyquist_hz, words.last()?.1);
    [shown.words, shown.states] = [words, units]
        .map(|tier| tier.into_iter().map(|(start, end, text)| Interval::new(start, end, text)).collect());
    shown.svg(has_phones)
}
