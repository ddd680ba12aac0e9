//! What a run found, counted and presented: scores with intervals, significance tests, an HTML report,
//! SVG figures, Jupyter notebooks and Praat TextGrids.
//!
//! Nothing here depends on Burn or touches the disk. A caller fills a [`RunReport`] and writes the
//! [`File`]s that it returns.

mod edits;
mod figures;
mod gradients;
mod grid;
mod html;
mod matched_pairs;
mod misheard;
mod notebook;
mod npy;
mod planned;
mod plot;
mod quantiser;
mod run;
mod score;
mod significance;
#[cfg(test)]
mod tests;
mod text;
mod text_grid;

pub use edits::Edits;
pub use gradients::{GradientComparison, gradient_notebook};
pub use matched_pairs::compare_sentences;
pub use npy::npy;
pub use planned::{PlannedTest, TestTable};
pub use quantiser::QuantiserCost;
pub use run::{Alignment, Curve, File, Filters, Interval, Paper, RunReport, SystemReport, WordExponents};
pub use score::Score;
pub use significance::{Comparison, compare};
pub use text::spreadsheet_text;
pub use text_grid::text_grid;
