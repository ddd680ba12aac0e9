//! A Parquet file as a manifest, with its audio inside as Hugging Face's `datasets` keeps it, or without.

use std::path::Path;

use parquet::basic::{ConvertedType, Type};
use parquet::schema::types::ColumnDescriptor;
use serde_json::Value;

use super::columns::{Columns, names_a_path};
use super::entries::Entries;
use super::entry::Cells;
use super::times::TimeFormat;
use super::{MAX_ROWS, too_many_rows};
use crate::files::MAX_TEXT_BYTES;
use crate::listing::{Form, Listing};
use crate::shard::{Cell, Shard};
use crate::{Error, Split};

/// The columns of a file that hold the audio and its name.
struct AudioColumns {
    bytes: usize,
    name: Option<usize>,
}

pub(super) fn read(path: &Path, role: Option<Split>) -> Result<Entries, Error> {
    let shard = Shard::open(path)?;
    let refuse = |problem| Error::unusable(path, problem);
    if shard.rows() > MAX_ROWS {
        return Err(refuse(too_many_rows()));
    }
    let audio = audio_columns(&shard).map_err(refuse)?;
    let (headings, sources): (Vec<_>, Vec<_>) = header(&shard, audio.as_ref()).into_iter().unzip();
    let mut columns =
        if audio.is_some() { Columns::embedded(headings) } else { Columns::new(headings) }.map_err(refuse)?;
    // Nobody can mend a row of such a file by hand.
    columns.may_lack_words = true;

    let features = shard
        .note("huggingface")
        .and_then(|note| serde_json::from_str::<Value>(note).ok())
        .unwrap_or_default();
    let reader = |column: usize| {
        let feature = &features["info"]["features"][&columns.headings[column]];
        let class_names = feature["names"].as_array().filter(|_| feature["_type"] == "ClassLabel");
        sources[column].map(|source| (column, shard.column(source), class_names))
    };
    let used = columns.used();
    let mut readers: Vec<_> = used.iter().copied().filter_map(reader).collect();
    let is_kept = |column: &usize| {
        !used.contains(column) && sources[*column].is_some_and(|source| !is_binary(&shard.columns()[source]))
    };
    let mut other_readers: Vec<_> =
        columns.others.iter().copied().filter(is_kept).filter_map(reader).collect();
    let mut other_bytes = 0;
    let form = Form::Parquet { audio_column: audio.as_ref().map(|audio| audio.bytes) };
    let mut entries = Entries::new(Listing { form, ..Listing::new(path) }, role.into());
    let (mut cells, mut problems, mut text_bytes) = (vec![String::new(); sources.len()], Vec::new(), 0);
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    for row in 0..shard.rows() {
        cells[columns.path].clear();
        for (column, reader, class_names) in &mut readers {
            cells[*column] = text_of(reader.cell(row).map_err(refuse)?, *class_names).map_err(|problem| {
                refuse(format!("row {}: its `{}` {problem}", row + 1, columns.headings[*column]))
            })?;
            text_bytes += cells[*column].len() as u64;
        }
        // A column that few runs ask for must not cost the corpus, so it is blank from its first fault on.
        other_readers.retain_mut(|(column, reader, class_names)| {
            let text = reader.cell(row).and_then(|cell| text_of(cell, *class_names)).ok();
            other_bytes += text.as_ref().map_or(0, |text| text.len() as u64);
            let text = text.filter(|_| other_bytes <= MAX_TEXT_BYTES);
            let is_sound = text.is_some();
            cells[*column] = text.unwrap_or_default();
            is_sound
        });
        if text_bytes > MAX_TEXT_BYTES {
            return Err(refuse(format!(
                "has more text than the limit of {} MiB; split it",
                MAX_TEXT_BYTES >> 20
            )));
        }
        if audio.is_some() && cells[columns.path].is_empty() {
            cells[columns.path] = format!("{stem}-row-{}", row + 1);
        }
        let added = entries
            .add_row(row + 1, Cells { cells: &cells, columns: &columns, times: TimeFormat::default() });
        problems.extend(added.err().map(|problem| (row + 1, problem)));
    }
    if problems.is_empty() { Ok(entries) } else { Err(entries.listing.error(problems)) }
}

/// Each heading, with the column of the file that fills it. The path of embedded audio is only its name.
fn header(shard: &Shard, audio: Option<&AudioColumns>) -> Vec<(String, Option<usize>)> {
    let is_plain =
        |column: &ColumnDescriptor| column.path().parts().len() == 1 && column.max_rep_level() == 0;
    let plain = shard.columns().iter().enumerate().filter(|(_, column)| is_plain(column));
    // Dates, in an old form.
    let plain = plain.filter(|(_, column)| column.physical_type() != Type::INT96);
    let plain = plain.map(|(index, column)| (column.name().to_owned(), Some(index)));
    let Some(audio) = audio else { return plain.collect() };
    let (paths, mut others): (Vec<_>, Vec<_>) = plain
        .filter(|(_, index)| *index != Some(audio.bytes))
        .partition(|(heading, _)| names_a_path(heading));
    others.push(("path".to_owned(), audio.name.or_else(|| paths.first()?.1)));
    others
}

fn is_binary(column: &ColumnDescriptor) -> bool {
    column.physical_type() == Type::BYTE_ARRAY && column.converted_type() == ConvertedType::NONE
}

fn audio_columns(shard: &Shard) -> Result<Option<AudioColumns>, String> {
    let columns = shard.columns();
    let holds_audio = |column: &ColumnDescriptor| {
        let is_named = match column.path().parts() {
            [_, field] => field == "bytes",
            [name] => ["audio", "audio_bytes", "bytes", "wav"].contains(&&**name),
            _ => false,
        };
        is_binary(column) && is_named && column.max_rep_level() == 0
    };
    let heading = |index: usize| columns[index].path().parts().first().map_or("", String::as_str);
    let found: Vec<usize> = (0..columns.len()).filter(|&index| holds_audio(&columns[index])).collect();
    let bytes = match (found.iter().find(|&&index| heading(index) == "audio"), &found[..]) {
        (Some(&index), _) | (None, &[index]) => index,
        (None, &[one, other, ..]) => {
            return Err(format!(
                "both `{}` and `{}` may hold its audio; rename the one to use `audio`",
                heading(one),
                heading(other)
            ));
        }
        (None, []) if columns.iter().any(|column| column.path().string().starts_with("audio.array.")) => {
            return Err("holds its audio as lists of numbers; cast the column to `datasets.Audio`, and write it again".to_owned());
        }
        (None, []) => return Ok(None),
    };
    let is_name = |column: &ColumnDescriptor| {
        column.path().parts() == [heading(bytes), "path"] && column.max_rep_level() == 0
    };
    Ok(Some(AudioColumns { bytes, name: columns.iter().position(|column| is_name(column)) }))
}

fn text_of(cell: Cell, class_names: Option<&Vec<Value>>) -> Result<String, String> {
    match (cell, class_names) {
        (Cell::Null, _) => Ok(String::new()),
        (Cell::Bytes(bytes), _) => match str::from_utf8(bytes.data()) {
            Ok(text) => Ok(text.trim().to_owned()),
            Err(_) => Err("is not UTF-8 text; copy or write the file again".to_owned()),
        },
        (Cell::Number(number), None) => Ok(number),
        // How `datasets` marks a row without a class.
        (Cell::Number(number), Some(_)) if number == "-1" => Ok(String::new()),
        (Cell::Number(number), Some(names)) => {
            let name = number.parse().ok().and_then(|index: usize| names.get(index)?.as_str());
            name.map(|name| name.trim().to_owned()).ok_or_else(|| {
                format!("is {number}, but the file names {} classes; write it again", names.len())
            })
        }
    }
}
