//! Jupyter notebooks, format 4.5, written with their outputs in place.

mod gradients;
mod listings;
mod run;

use base64::prelude::{BASE64_STANDARD, Engine};
pub use gradients::gradient_notebook;
use serde_json::{Value, json};

use crate::File;
use crate::arrays::Arrays;
use crate::figures::Section;
use crate::plot::colour::SERIES;
use crate::plot::{Raster, rasterise};
use crate::text::{markdown, python_list};

const PROVENANCE: &str = "earwright itself rendered the stored outputs; running the cells in this folder \
                          redraws them from `arrays/` with NumPy and Matplotlib.";

pub struct Notebook {
    cells: Vec<Value>,
    code_cells: usize,
    pub arrays: Arrays,
}

impl Notebook {
    /// Starts with the Markdown `introduction` and the imports.
    pub fn new(introduction: &str) -> Self {
        let mut notebook = Self { cells: Vec::new(), code_cells: 0, arrays: Arrays::default() };
        notebook.markdown(&format!("{introduction}\n\n{PROVENANCE}"));
        let imports = format!(
            "import matplotlib.pyplot as plt\nimport numpy as np\n\n\
             plt.rcParams[\"text.parse_math\"] = False  # A label may hold dollar signs.\n\
             plt.rcParams[\"figure.constrained_layout.use\"] = True\n\
             plt.rcParams[\"axes.prop_cycle\"] = plt.cycler(color={})",
            python_list(SERIES)
        );
        notebook.code(&imports, None);
        notebook
    }

    pub fn markdown(&mut self, source: &str) {
        let id = format!("cell-{}", self.cells.len());
        self.cells.push(json!({"cell_type": "markdown", "id": id, "metadata": {}, "source": lines(source)}));
    }

    /// A cell and the text that it prints.
    pub fn printing(&mut self, source: &str, text: &str) {
        self.code(source, Some(json!({"name": "stdout", "output_type": "stream", "text": lines(text)})));
    }

    pub fn section(&mut self, section: &Section) {
        self.markdown(&format!("## {}\n\n{}", section.kind.title, section.caption));
        self.code(section.kind.python, None);
        for figure in &section.figures {
            if !figure.system.is_empty() {
                let omission = figure.drawing.omission().unwrap_or_default();
                self.markdown(format!("### {}\n\n{omission}", markdown(&figure.system)).trim_end());
            } else if let Some(omission) = figure.drawing.omission() {
                self.markdown(&omission);
            }
            self.arrays.prefix.clone_from(&figure.stem);
            let source = figure.drawing.python(&mut self.arrays);
            self.code(&source, Some(picture(&figure.svg)));
        }
        if let Some(grid) = &section.grid {
            self.markdown(&listings::grid(grid));
        }
    }

    fn code(&mut self, source: &str, output: Option<Value>) {
        self.code_cells += 1;
        self.cells.push(json!({
            "cell_type": "code",
            "execution_count": self.code_cells,
            "id": format!("cell-{}", self.cells.len()),
            "metadata": {},
            "outputs": output.as_slice(),
            "source": lines(source.trim_end()),
        }));
    }

    /// `STEM.ipynb`, then its arrays.
    pub fn finish(self, stem: &str) -> Vec<File> {
        let notebook = json!({
            "cells": self.cells,
            "metadata": {
                "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
                "language_info": {"name": "python"},
            },
            "nbformat": 4,
            "nbformat_minor": 5,
        });
        let mut files = vec![File::new(format!("{stem}.ipynb"), format!("{notebook:#}\n"))];
        files.extend(self.arrays.into_files());
        files
    }
}

/// JupyterLab shows no SVG in a notebook that it does not yet trust, so a PNG goes beside it.
fn picture(svg: &str) -> Value {
    let (mut data, mut metadata) = (json!({"image/svg+xml": svg, "text/plain": "<Figure>"}), json!({}));
    if let Some(Raster { png, size: [width, height] }) = rasterise(svg) {
        data["image/png"] = BASE64_STANDARD.encode(png).into();
        metadata["image/png"] = json!({"width": width, "height": height});
    }
    json!({"data": data, "metadata": metadata, "output_type": "display_data"})
}

fn lines(text: &str) -> Vec<&str> {
    text.split_inclusive('\n').collect()
}
