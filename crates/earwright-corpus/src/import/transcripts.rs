//! A text file that holds the words of one recording.

use std::path::Path;

use super::annotated::{Annotations, Format, Utterance};
use crate::phone_lists::number;
use crate::{Error, lines};

pub(super) const FORMAT: Format = Format { extensions: &["txt", "lab"], parse };

fn parse(text: &str, path: &Path) -> Result<Annotations, Error> {
    let Some((line, first)) = lines::numbered(text).next() else { return Ok(Annotations::default()) };
    if starts_with_times(first) {
        let problem = "starts with two times, which would be taken for words; remove them, or give them in \
                       seconds and use the layout `audacity`";
        return Err(Error::Rows { manifest: path.to_owned(), problems: vec![(line, problem.to_owned())] });
    }
    let whole = Utterance { label: text.to_owned(), seconds: None, speaker: None };
    Ok(Annotations { utterances: vec![whole], ..Annotations::default() })
}

/// Audacity's seconds, or the counts that TIMIT and HTK start at 0, but not spoken digits such as `0 1 2`.
fn starts_with_times(line: &str) -> bool {
    let [start, end, _] = line.split_whitespace().take(3).collect::<Vec<_>>()[..] else { return false };
    let are_seconds =
        [start, end].iter().all(|time| time.contains(['.', ',']) && !time.ends_with(['.', ',']));
    number(start)
        .zip(number(end))
        .is_some_and(|(start, end)| are_seconds && start <= end || start == 0.0 && end >= 1000.0)
}
