//! The optional header of a lexicon or a file of phone classes.

const NAME_HEADINGS: [&str; 3] = ["word", "words", "class"];
const PHONE_HEADINGS: [&str; 8] =
    ["pronunciation", "pronunciations", "pron", "phone", "phones", "phoneme", "phonemes", "transcription"];

/// Whether `heading` is one of `names`, perhaps with a number as in `Phone 2`.
fn is_among(names: &[&str], heading: &str) -> bool {
    let stem =
        heading.trim_end_matches(|letter: char| letter.is_ascii_digit() || matches!(letter, ' ' | '_'));
    names.iter().any(|name| name.eq_ignore_ascii_case(stem))
}

pub(crate) fn is_header(cells: &[String]) -> bool {
    let mut fields = cells.iter().flat_map(|cell| cell.split_whitespace());
    let starts_with_name = fields.next().is_some_and(|field| is_among(&NAME_HEADINGS, field));
    let is_other = |field| is_among(&PHONE_HEADINGS, field) || is_among(&["probability"], field);
    starts_with_name && fields.any(is_other) || Columns::new(cells).is_some()
}

/// Where a header puts the name and the phones.
pub(crate) struct Columns {
    name: usize,
    /// For each cell of the header, whether it and any cells without a heading after it are read.
    is_read: Vec<bool>,
}

impl Columns {
    pub(crate) fn new(header: &[String]) -> Option<Self> {
        let name = header.iter().position(|cell| is_among(&NAME_HEADINGS, cell))?;
        header.iter().find(|cell| is_among(&PHONE_HEADINGS, cell))?;
        let is_read = header.iter().enumerate().scan(false, |is_read, (column, cell)| {
            *is_read = column == name || is_among(&PHONE_HEADINGS, cell) || cell.is_empty() && *is_read;
            Some(*is_read)
        });
        Some(Self { name, is_read: is_read.collect() })
    }

    /// The name and then the phones, without the other columns.
    pub(crate) fn select(&self, cells: &[String]) -> Vec<String> {
        let is_phones =
            |&column: &usize| column != self.name && self.is_read[column.min(self.is_read.len() - 1)];
        let columns = std::iter::once(self.name).chain((0..cells.len()).filter(is_phones));
        columns.map(|column| cells.get(column).cloned().unwrap_or_default()).collect()
    }
}
