//! What a segment quantiser costs, and the table of those costs.

use serde::{Deserialize, Serialize};

use crate::grid::{Cell, Grid, Row};
use crate::{RunReport, SystemReport};

/// The arithmetic, memory and time that a system's segment quantiser needs.
// No `serde(default)`: flattened, an absent cost must read as `None`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QuantiserCost {
    /// How many codes it chooses among.
    pub codes: usize,
    /// The arithmetic of choosing one.
    pub multiply_adds_per_frame: usize,
    /// The size of what it stores.
    pub codebook_bytes: usize,
    /// The measured time of choosing one.
    #[serde(deserialize_with = "crate::run::number")]
    pub quantiser_microseconds_per_frame: f64,
}

/// A row for each system that has a quantiser.
pub fn cost_grid(run: &RunReport) -> Option<Grid<'static>> {
    let row = |system: &SystemReport| {
        let cost = system.quantiser.as_ref()?;
        let microseconds = cost.quantiser_microseconds_per_frame;
        let texts = [
            Some(cost.codes.to_string()),
            Some(cost.multiply_adds_per_frame.to_string()),
            Some(format!("{:.1}", cost.codebook_bytes as f64 / 1e3)),
            microseconds.is_finite().then(|| format!("{microseconds:.2}")),
        ];
        let cells = texts.map(|text| text.map(|text| Cell { text, class: "" }));
        Some(Row { name: system.name.clone(), cells: cells.into() })
    };
    let rows: Vec<_> = run.systems.iter().filter_map(row).collect();
    let columns = vec!["Codes", "Multiply-adds a frame", "Codebook (kB)", "Time a frame (µs)"];
    (!rows.is_empty()).then_some(Grid { columns, rows })
}
