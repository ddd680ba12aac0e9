//! Rows of plain values, for other tools.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::spreadsheet_text;

/// Named columns of numbers, texts, truths and nulls.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Table {
    /// Their names.
    pub columns: Vec<String>,
    /// `[row][column]`.
    pub rows: Vec<Vec<Value>>,
    /// The columns that a page has room for.
    pub main_columns: Vec<String>,
}

impl Table {
    /// From a map of columns to values for each row. A row that lacks a column has a null there.
    pub fn of_records(records: &[Map<String, Value>]) -> Self {
        let mut columns = Vec::new();
        for name in records.iter().flat_map(Map::keys) {
            if !columns.contains(name) {
                columns.push(name.clone());
            }
        }
        let row = |record: &Map<_, _>| {
            columns.iter().map(|name| record.get(name).cloned().unwrap_or_default()).collect()
        };
        Self { rows: records.iter().map(row).collect(), main_columns: columns.clone(), columns }
    }

    /// The same with only these `columns`, in their order; or else the first that it lacks.
    pub fn select<'c>(&self, columns: &'c [String]) -> Result<Self, &'c str> {
        let place = |name: &'c String| self.columns.iter().position(|own| own == name).ok_or(name.as_str());
        let places: Vec<usize> = columns.iter().map(place).collect::<Result<_, _>>()?;
        let row = |cells: &Vec<Value>| {
            places.iter().map(|&at| cells.get(at).cloned().unwrap_or_default()).collect()
        };
        Ok(Self {
            columns: columns.into(),
            rows: self.rows.iter().map(row).collect(),
            main_columns: columns.into(),
        })
    }

    /// A map of columns to values for each row.
    pub fn records(&self) -> Vec<Map<String, Value>> {
        self.rows.iter().map(|row| self.columns.iter().cloned().zip(row.iter().cloned()).collect()).collect()
    }

    /// With a header. Text that a spreadsheet would take for a formula stands behind an apostrophe.
    pub fn to_csv(&self) -> String {
        const IN_MEMORY: &str = "writing text to memory cannot fail";
        let cell = |value: &Value| match value {
            Value::Null => String::new(),
            Value::String(text) => spreadsheet_text(text).into_owned(),
            other => other.to_string(),
        };
        let header: Vec<Value> = self.columns.iter().map(|name| name.as_str().into()).collect();
        let mut table = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
        for row in std::iter::once(&header).chain(&self.rows) {
            table.write_record(row.iter().map(cell)).expect(IN_MEMORY);
        }
        String::from_utf8(table.into_inner().expect(IN_MEMORY)).expect(IN_MEMORY)
    }
}
