//! The `.npy` files beside a notebook. Each method saves one, and returns the Python that loads it.

use crate::File;
use crate::npy::{npy, npy_f64};

#[derive(Default)]
pub struct Arrays {
    /// What the next files' names start with.
    pub prefix: String,
    files: Vec<File>,
}

impl Arrays {
    pub fn vector(&mut self, name: &str, values: &[f64]) -> String {
        self.shaped(name, &[values.len()], values)
    }

    /// A matrix in single precision, which is plenty for drawing.
    pub fn single(&mut self, name: &str, rows: &[impl AsRef<[f64]>]) -> String {
        let shape = [rows.len(), rows.first().map_or(0, |row| row.as_ref().len())];
        self.shaped(name, &shape, &rows.iter().flat_map(AsRef::as_ref).copied().collect::<Vec<_>>())
    }

    /// A matrix in double precision.
    pub fn double<const WIDTH: usize>(&mut self, name: &str, rows: &[[f64; WIDTH]]) -> String {
        self.save(name, npy_f64(&[rows.len(), WIDTH], rows.as_flattened()))
    }

    pub fn shaped(&mut self, name: &str, shape: &[usize], values: &[f64]) -> String {
        self.save(name, npy(shape, &values.iter().map(|&value| value as f32).collect::<Vec<_>>()))
    }

    fn save(&mut self, name: &str, bytes: Vec<u8>) -> String {
        let path = format!("arrays/{}.{name}.npy", self.prefix);
        let call = format!("np.load(\"{path}\")");
        self.files.push(File::new(path, bytes));
        call
    }

    pub fn into_files(self) -> Vec<File> {
        self.files
    }
}
