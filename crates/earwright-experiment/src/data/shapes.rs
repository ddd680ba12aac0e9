//! The widths of a corpus's stored features.

use std::path::Path;

use earwright_corpus::{Corpus, Item};

use crate::{Error, Result};

/// The manifest's column that divides features into streams.
pub(crate) const STREAM_DIMS: &str = "stream_dims";

/// What messages call a corpus.
pub(crate) fn source(corpus: &Corpus) -> &Path {
    corpus.manifest().unwrap_or(Path::new("the corpus"))
}

/// The width of each stream of a corpus of features: what its manifest's column `stream_dims` says, or else one.
pub fn stream_dims(corpus: &Corpus) -> Result<Vec<usize>> {
    let first = first_item(corpus)?;
    let widths = corpus.map_features(|item| std::ptr::eq(item, first), |_, features| features.dims)?.0;
    let width: usize = widths.iter().sum();
    let refuse = |problem: String| Err(Error::file(source(corpus), format!("`{STREAM_DIMS}` {problem}")));
    let cell = stream_dims_cell(first);
    if let Some(other) = corpus.items().iter().find(|item| stream_dims_cell(item) != cell) {
        return refuse(format!(
            "is {cell:?} for {} and {:?} for {}; give every row the same",
            first.path,
            stream_dims_cell(other),
            other.path
        ));
    }
    let each =
        cell.split_whitespace().map(|text| text.parse().ok().filter(|dims| (1..=width).contains(dims)));
    match each.collect::<Option<Vec<usize>>>() {
        Some(dims) if dims.is_empty() => Ok(vec![width]),
        Some(dims) if dims.iter().sum::<usize>() == width => Ok(dims),
        _ => refuse(format!(
            "is {cell:?}, but the features have {width} dimensions; give widths that add up to that, with spaces between them"
        )),
    }
}

/// With single spaces; empty if there is no such column.
pub(super) fn stream_dims_cell(item: &Item) -> String {
    item.column(STREAM_DIMS).unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The width of the first item's features in a `column`.
pub(crate) fn column_dims(corpus: &Corpus, column: &str) -> Result<usize> {
    Ok(corpus.column_features(first_item(corpus)?, column)?.dims)
}

fn first_item(corpus: &Corpus) -> Result<&Item> {
    corpus.items().first().ok_or_else(|| Error::file(source(corpus), "has no items; add some"))
}
