//! What a run found, counted and presented: scores with intervals, significance tests, an HTML report,
//! SVG figures, Jupyter notebooks and Praat TextGrids.
//!
//! Nothing here depends on Burn or touches the disk. A caller fills a [`RunReport`] and writes the
//! [`File`]s that it returns.

mod arrays;
mod comparison;
mod crossed;
mod difference;
mod edits;
mod families;
mod figures;
mod file;
mod gradients;
mod grid;
mod html;
mod judge;
mod latex;
mod matched_pairs;
mod misheard;
mod notebook;
mod npy;
mod nulls;
mod planned;
mod plot;
mod quantiser;
mod run;
mod score;
mod seeds;
mod significance;
mod table;
mod test_set;
mod test_table;
#[cfg(test)]
mod tests;
mod text;
mod text_grid;
mod verdicts;

pub use comparison::{Comparison, Verdict};
pub use difference::Difference;
pub use edits::Edits;
pub use file::File;
pub use gradients::GradientComparison;
pub use matched_pairs::compare_sentences;
pub use notebook::gradient_notebook;
pub use npy::npy;
pub use planned::PlannedTest;
pub use quantiser::QuantiserCost;
pub use run::{
    Alignment, Curve, Filters, GroupCurve, Interval, Paper, RunReport, SpeakerReport, SystemReport,
    WordExponents,
};
pub use score::Score;
pub use significance::compare;
pub use table::Table;
pub use test_set::TestSet;
pub use test_table::TestTable;
pub use text::spreadsheet_text;
pub use text_grid::{text_grid, text_grid_with_points};
