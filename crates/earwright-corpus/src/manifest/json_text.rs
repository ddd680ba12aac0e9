//! The objects in a JSON file: one to a line, in a list, or each under its identifier.

use std::borrow::Cow;
use std::path::Path;

use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Deserializer, Map, Value};

use super::{MAX_ROWS, too_many_rows};
use crate::{Error, lines};

/// A parsed object takes many times its own size.
const MAX_OBJECT_BYTES: usize = 4 << 20;
const REMEDY: &str = r#"write one object to a line, like {"audio_filepath": "a.wav", "text": "yes"}"#;

pub(super) type Object = Map<String, Value>;

/// The text of one object, after its line and any identifier.
type Piece<'a> = (usize, Option<String>, &'a str);

pub(super) fn is_json(text: &str) -> bool {
    let mut marks = text.chars().filter(|mark| !mark.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), Some('"')) | (Some('['), Some('{')))
}

/// Hands each object to `take` with its line. Problems are reported together.
pub(super) fn for_each_object(
    text: &str,
    path: &Path,
    mut take: impl FnMut(usize, Object) -> Result<(), String>,
) -> Result<(), Error> {
    let text = without_python_numbers(text);
    let pieces = pieces(&text)
        .map_err(|problem| Error::Rows { manifest: path.to_owned(), problems: vec![problem] })?;
    if pieces.len() > MAX_ROWS {
        return Err(Error::unusable(path, too_many_rows()));
    }
    let rows = pieces.into_iter().map(|piece| (piece.0, piece));
    lines::parse_all(path, rows, |(line, id, text)| {
        parse(text).and_then(|object| take(line, object)).map_err(|problem| match id {
            Some(id) => format!("under {id:?}: {problem}"),
            None => problem,
        })
    })
    .map(drop)
}

fn parse(text: &str) -> Result<Object, String> {
    if text.len() > MAX_OBJECT_BYTES {
        return Err(format!("is longer than the limit of {} MiB; {REMEDY}", MAX_OBJECT_BYTES >> 20));
    }
    serde_json::from_str(text)
        .map_err(|error| format!("is not a JSON object (see character {}); {REMEDY}", error.column().max(1)))
}

/// Python writes `NaN`, which pandas means as a blank, and `Infinity`. JSON has neither.
fn without_python_numbers(text: &str) -> Cow<'_, str> {
    const NUMBERS: [(&str, &str); 3] = [("NaN", "null"), ("Infinity", "\"inf\""), ("-Infinity", "\"-inf\"")];
    let (mut mended, mut copied) = (String::new(), 0);
    let (mut is_in_string, mut is_escaped) = (false, false);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'\n' => is_in_string = false,
            b'"' if !is_escaped => is_in_string = !is_in_string,
            b'N' | b'I' | b'-' if !is_in_string && at >= copied => {
                if let Some((python, json)) =
                    NUMBERS.iter().find(|(python, _)| text[at..].starts_with(python))
                {
                    mended.extend([&text[copied..at], json]);
                    copied = at + python.len();
                }
            }
            _ => {}
        }
        is_escaped = byte == b'\\' && !is_escaped;
    }
    if copied == 0 { text.into() } else { (mended + &text[copied..]).into() }
}

fn pieces(text: &str) -> Result<Vec<Piece<'_>>, (usize, String)> {
    let start = Cursor { rest: text, line: 1 };
    let by_line =
        || lines::numbered(text).take(MAX_ROWS + 1).map(|(line, text)| (line, None, text)).collect();
    let mut first_lines = lines::numbered(text).map(|(_, line)| line);
    let starts_whole =
        first_lines.next().is_some_and(|line| serde_json::from_str::<IgnoredAny>(line).is_ok());
    if start.clone().skip('[') {
        start.members('[', ']')
    } else if starts_whole && first_lines.next().is_some() {
        Ok(by_line())
    } else if start.clone().opens_a_table() {
        // A single row may begin with an object too.
        start.members('{', '}').or_else(|problem| if starts_whole { Ok(by_line()) } else { Err(problem) })
    } else {
        Ok(start.sequence().unwrap_or_else(by_line))
    }
}

/// The part of a text that is still to be read.
#[derive(Clone)]
struct Cursor<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Cursor<'a> {
    /// Whether the first value of the first object is an object, as in SpeechBrain's files.
    fn opens_a_table(mut self) -> bool {
        self.skip('{') && self.value::<String>().is_ok() && self.skip(':') && self.skip('{')
    }

    /// The objects in the one list or object that the text is.
    fn members(mut self, opener: char, closer: char) -> Result<Vec<Piece<'a>>, (usize, String)> {
        let mut pieces = Vec::new();
        self.skip(opener);
        while !self.skip(closer) && pieces.len() <= MAX_ROWS {
            let (line, mut id) = (self.line, None);
            if opener == '{' {
                id = Some(self.value::<String>()?.0);
                self.require(|cursor| cursor.skip(':'), "a colon")?;
            }
            self.require(|cursor| cursor.clone().skip('{'), "the object of an utterance")?;
            pieces.push((line, id, self.value::<IgnoredAny>()?.1));
            self.require(
                |cursor| cursor.skip(',') || cursor.rest.starts_with(closer),
                "a comma or a closing bracket",
            )?;
        }
        self.require(|cursor| cursor.is_at_end() || pieces.len() > MAX_ROWS, "the end of the file")?;
        Ok(pieces)
    }

    /// Objects that each take several lines, as `jq` prints them.
    fn sequence(mut self) -> Option<Vec<Piece<'a>>> {
        let mut pieces = Vec::new();
        while !self.is_at_end() && pieces.len() <= MAX_ROWS {
            pieces.push((self.line, None, self.value::<IgnoredAny>().ok()?.1));
        }
        Some(pieces)
    }

    fn require(&mut self, is_met: impl FnOnce(&mut Self) -> bool, what: &str) -> Result<(), (usize, String)> {
        if is_met(self) {
            Ok(())
        } else {
            Err((self.line, format!("should have {what}; mend the JSON, or write it again")))
        }
    }

    /// The next value, and its text.
    fn value<T: DeserializeOwned>(&mut self) -> Result<(T, &'a str), (usize, String)> {
        let mut values = Deserializer::from_str(self.rest).into_iter();
        match values.next() {
            Some(Ok(value)) => Ok((value, self.advance(values.byte_offset()))),
            failure => {
                let lines_on =
                    failure.and_then(Result::err).map_or(0, |error| error.line().saturating_sub(1));
                Err((
                    self.line + lines_on,
                    "is not JSON, or breaks off; mend it, or write it again".to_owned(),
                ))
            }
        }
    }

    /// Passes `mark`, if it comes next.
    fn skip(&mut self, mark: char) -> bool {
        let is_next = !self.is_at_end() && self.rest.starts_with(mark);
        self.advance(usize::from(is_next));
        is_next
    }

    /// Passes any spaces to tell.
    fn is_at_end(&mut self) -> bool {
        self.advance(self.rest.len() - self.rest.trim_start_matches(lines::is_padding).len());
        self.rest.is_empty()
    }

    fn advance(&mut self, bytes: usize) -> &'a str {
        let passed;
        (passed, self.rest) = self.rest.split_at(bytes);
        self.line += passed.matches('\n').count();
        passed
    }
}
