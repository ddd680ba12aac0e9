//! Audacity's exported labels: a start, an end and the words on each line.

use std::path::Path;

use super::annotated::{Annotations, Format};
use crate::phone_lists::number;
use crate::{Error, lines};

pub(super) const FORMAT: Format = Format { extensions: &["txt"], parse };

fn parse(text: &str, path: &Path) -> Result<Annotations, Error> {
    let mut annotations = Annotations::default();
    // A backslash starts the range of frequencies of the label above.
    let labels = lines::numbered(text).filter(|(_, line)| !line.starts_with('\\'));
    lines::parse_all(path, labels.map(|label| (label.0, label)), |(line, content)| {
        let mut fields = content.split_whitespace();
        let (Some(start), Some(end)) = (fields.next().and_then(number), fields.next().and_then(number))
        else {
            return Err(
                "write a start and an end in seconds and then the words, as Audacity exports labels; \
                        for files of words alone, use the layout `transcripts`"
                    .to_owned(),
            );
        };
        annotations.add_span(line, start..end, &Vec::from_iter(fields).join(" "), None)
    })?;
    Ok(annotations)
}
