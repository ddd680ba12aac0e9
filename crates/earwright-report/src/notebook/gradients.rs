//! Autodiff beside its witnesses, as a notebook.

use super::Notebook;
use crate::{File, GradientComparison, figures};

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
