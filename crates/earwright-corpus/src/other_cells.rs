//! The cells of a row that earwright gives no meaning of its own.

use std::sync::Arc;

const SEPARATOR: char = '\0';

/// Rows share their headings, and the copies of an item its cells.
#[derive(Debug, Clone, Default)]
pub(crate) struct OtherCells(Option<Arc<Row>>);

#[derive(Debug)]
struct Row {
    headings: Arc<[String]>,
    /// In one allocation, since a corpus may have millions of rows.
    cells: Box<str>,
}

impl OtherCells {
    pub(crate) fn new<'a>(headings: &Arc<[String]>, cells: impl Iterator<Item = &'a str>) -> Self {
        let mut joined = String::new();
        for cell in cells {
            joined.extend(cell.split(SEPARATOR));
            joined.push(SEPARATOR);
        }
        Self(
            (!headings.is_empty())
                .then(|| Arc::new(Row { headings: headings.clone(), cells: joined.into() })),
        )
    }

    /// Each heading with its cell.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().flat_map(|row| row.headings.iter().map(String::as_str).zip(row.cells.split(SEPARATOR)))
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        let exact = self.iter().find(|(heading, _)| *heading == name);
        exact
            .or_else(|| self.iter().find(|(heading, _)| heading.eq_ignore_ascii_case(name)))
            .map(|(_, cell)| cell)
    }
}

/// An utterance is the same whatever else its manifest notes about it.
impl PartialEq for OtherCells {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}
