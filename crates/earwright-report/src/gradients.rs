//! Autodiff beside its witnesses, as a notebook.

use serde::{Deserialize, Serialize};

use crate::notebook::Notebook;
use crate::{File, figures};

/// One parameter group's gradient, computed in two ways.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct GradientComparison {
    /// The group and the case, such as `centres (joint, temperature 1)`.
    pub name: String,
    /// The witness: `oracle`, `finite-differences` or `composed`.
    pub against: String,
    /// The distance between the two gradients, relative to their size.
    pub relative_error: f64,
    /// The largest error that passes.
    pub tolerance: f64,
    /// The gradient by autodiff.
    #[serde(deserialize_with = "crate::run::numbers")]
    pub ours: Vec<f64>,
    /// The witness's gradient.
    #[serde(deserialize_with = "crate::run::numbers")]
    pub theirs: Vec<f64>,
}

/// `gradients.ipynb`, with its outputs, and the `arrays/*.npy` that its cells read.
pub fn gradient_notebook(comparisons: &[GradientComparison]) -> Vec<File> {
    let passed = comparisons.iter().filter(|check| check.relative_error <= check.tolerance).count();
    let mut notebook = Notebook::new(&format!(
        "# Autodiff against analytic gradients\n\n\
         Each parameter group's gradient by automatic differentiation, beside that of a witness: `oracle` is \
         the papers' formulas, `finite-differences` is central differences of the loss, and `composed` is \
         the plain tensor operations that the fused kernels replace.\n\n\
         **{passed} of {} comparisons are within their tolerance.**",
        comparisons.len()
    ));
    for section in figures::gradients::sections(comparisons) {
        notebook.section(&section);
    }
    notebook.finish("gradients")
}
