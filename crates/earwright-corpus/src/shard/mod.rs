//! One Parquet file, read a page at a time.

mod pages;

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use parquet::basic::ConvertedType;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::{ChunkReader, Length};
use parquet::schema::types::ColumnDescPtr;

use self::pages::{Pages, damage};
use crate::Error;
use crate::files::first_bytes;

/// A footer describes every column of every group of rows, and is held whole.
const MAX_FOOTER_BYTES: usize = 64 << 20;

pub(crate) fn is_parquet(path: &Path) -> bool {
    matches!(&first_bytes(path, 4)[..], b"PAR1" | b"PARE")
}

pub(crate) struct Shard {
    path: PathBuf,
    metadata: ParquetMetaData,
    /// The rows before each group, and then all the rows.
    group_starts: Vec<usize>,
}

impl Shard {
    pub(crate) fn open(path: &Path) -> Result<Self, Error> {
        let file = File::open(path).map_err(Error::reading(path))?;
        let read = || {
            let metadata = read_footer(&file)?;
            let mut group_starts = vec![0_usize];
            for group in metadata.row_groups() {
                let before = group_starts[group_starts.len() - 1];
                group_starts.push(before.saturating_add(group.num_rows().try_into()?));
            }
            if i64::try_from(group_starts[group_starts.len() - 1])? != metadata.file_metadata().num_rows() {
                return Err(damage("its groups of rows do not add up"));
            }
            Ok(Self { path: path.to_owned(), metadata, group_starts })
        };
        guarded(read).map_err(|problem| Error::unusable(path, problem))
    }

    pub(crate) fn rows(&self) -> usize {
        self.group_starts.last().copied().unwrap_or(0)
    }

    /// Those that hold values, in structures or not.
    pub(crate) fn columns(&self) -> &[ColumnDescPtr] {
        self.metadata.file_metadata().schema_descr().columns()
    }

    /// What the writer noted under `key`.
    pub(crate) fn note(&self, key: &str) -> Option<&str> {
        self.metadata
            .file_metadata()
            .key_value_metadata()?
            .iter()
            .find(|note| note.key == key)?
            .value
            .as_deref()
    }

    pub(crate) fn column(&self, index: usize) -> Column<'_> {
        Column { shard: self, index, open: None }
    }
}

fn read_footer(file: &File) -> ParquetResult<ParquetMetaData> {
    let tail = file.get_bytes(file.len().saturating_sub(8), 8)?;
    match tail.split_first_chunk() {
        Some((_, b"PARE")) => Err(ParquetError::NYI("encryption".to_owned())),
        Some((size, b"PAR1")) if u32::from_le_bytes(*size) as usize <= MAX_FOOTER_BYTES => {
            ParquetMetaDataReader::new().parse_and_finish(file)
        }
        Some((_, b"PAR1")) => {
            Err(damage(format!("its footer passes the limit of {} MiB", MAX_FOOTER_BYTES >> 20)))
        }
        _ => Err(damage("it has no footer, as when a download is cut off")),
    }
}

/// A value in a column that is not a list.
pub(crate) enum Cell {
    Null,
    Bytes(ByteArray),
    /// As it would be typed.
    Number(String),
}

/// Reads the rows of one column in rising order, and holds only the page that it is at.
pub(crate) struct Column<'a> {
    shard: &'a Shard,
    index: usize,
    /// The reader of a group, and the row that it gives next.
    open: Option<(usize, ColumnReader, usize)>,
}

impl Column<'_> {
    /// Rows count from 0. A refusal continues a sentence that starts with the file's name.
    pub(crate) fn cell(&mut self, row: usize) -> Result<Cell, String> {
        guarded(|| {
            let starts = &self.shard.group_starts;
            let group = starts.partition_point(|&start| start <= row) - 1;
            let (mut reader, next) = match self.open.take() {
                Some((open, reader, next)) if open == group && next <= row => (reader, next),
                _ => (self.reader(group)?, starts[group]),
            };
            let cell = self.read(&mut reader, row - next)?;
            self.open = Some((group, reader, row + 1));
            Ok(cell)
        })
    }

    fn reader(&self, group: usize) -> ParquetResult<ColumnReader> {
        let gone = || damage("it has changed since it was first read");
        let group = self.shard.metadata.row_groups().get(group).ok_or_else(gone)?;
        let chunk = group.columns().get(self.index).ok_or_else(gone)?;
        let pages = Pages::new(File::open(&self.shard.path)?, chunk, group.num_rows().try_into()?)?;
        Ok(get_column_reader(chunk.column_descr_ptr(), Box::new(pages)))
    }

    fn read(&self, reader: &mut ColumnReader, skipped: usize) -> ParquetResult<Cell> {
        let description = &self.shard.columns()[self.index];
        let number = |text: Option<String>| text.map_or(Cell::Null, Cell::Number);
        // pandas means NaN as a blank.
        let float = |text: Option<String>| number(text.filter(|text| text != "NaN"));
        let whole = |value: Option<i64>| match description.converted_type() {
            ConvertedType::DECIMAL => {
                value.map(|value| (value as f64 / 10_f64.powi(description.type_scale())).to_string())
            }
            _ => value.map(|value| value.to_string()),
        };
        Ok(match reader {
            ColumnReader::ByteArrayColumnReader(reader) => {
                next(reader, skipped)?.map_or(Cell::Null, Cell::Bytes)
            }
            ColumnReader::BoolColumnReader(reader) => {
                number(next(reader, skipped)?.map(|value| value.to_string()))
            }
            ColumnReader::Int32ColumnReader(reader) => number(whole(next(reader, skipped)?.map(i64::from))),
            ColumnReader::Int64ColumnReader(reader) => number(whole(next(reader, skipped)?)),
            ColumnReader::FloatColumnReader(reader) => {
                float(next(reader, skipped)?.map(|value| value.to_string()))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                float(next(reader, skipped)?.map(|value| value.to_string()))
            }
            _ => {
                return Err(ParquetError::NYI(format!(
                    "the column {} of the type {}",
                    description.path(),
                    description.physical_type()
                )));
            }
        })
    }
}

/// The value after `skipped` others; `None` if it is null.
fn next<T: DataType>(reader: &mut ColumnReaderImpl<T>, skipped: usize) -> ParquetResult<Option<T::T>> {
    let mut values = Vec::new();
    for _ in 0..=skipped {
        values.clear();
        if reader.read_records(1, Some(&mut Vec::new()), None, &mut values)?.0 == 0 {
            return Err(damage("a column has too few rows"));
        }
    }
    Ok(values.pop())
}

/// Words what `read` fails with, a panic of the `parquet` crate included.
fn guarded<T>(read: impl FnOnce() -> ParquetResult<T>) -> Result<T, String> {
    let outcome =
        catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(damage("the reader failed on it")));
    outcome.map_err(|error| match error {
        ParquetError::NYI(what) => {
            format!("is Parquet with {what}, which is not read; write it again with pyarrow's defaults")
        }
        ParquetError::General(cause) => {
            format!("is a damaged Parquet file ({cause}); copy or download it again")
        }
        other => format!("is a damaged Parquet file ({other}); copy or download it again"),
    })
}
