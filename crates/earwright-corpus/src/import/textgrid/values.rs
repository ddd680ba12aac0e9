//! The numbers and strings of a Praat text file. Its long and short forms differ only in the words
//! between them.

use crate::phone_lists::number;

/// A line, and what is wrong on it.
pub(super) type Problem = (usize, String);

const REMEDY: &str = "open it in Praat and save it as a text file";

enum Value {
    Number(f64),
    Text(String),
}

pub(super) struct Values<'a> {
    rest: &'a str,
    /// That of the last value read.
    pub line: usize,
}

impl<'a> Values<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { rest: text.trim_end(), line: 1 }
    }

    pub(super) fn number(&mut self, meaning: &str) -> Result<f64, Problem> {
        match self.next() {
            Some(Value::Number(number)) => Ok(number),
            _ => Err(self.expected(meaning)),
        }
    }

    pub(super) fn count(&mut self, meaning: &str) -> Result<usize, Problem> {
        let count = self.number(meaning)?;
        if count >= 0.0 && count.fract() == 0.0 { Ok(count as usize) } else { Err(self.expected(meaning)) }
    }

    pub(super) fn text(&mut self, meaning: &str) -> Result<String, Problem> {
        match self.next() {
            Some(Value::Text(text)) => Ok(text),
            _ => Err(self.expected(&format!("{meaning} in quotes"))),
        }
    }

    pub(super) fn end(mut self) -> Result<(), Problem> {
        self.next().map_or(Ok(()), |_| {
            Err((self.line, "goes on past its last tier; correct the sizes above".to_owned()))
        })
    }

    pub(super) fn expected(&self, meaning: &str) -> Problem {
        (self.line, format!("expected {meaning}; {REMEDY}"))
    }

    fn next(&mut self) -> Option<Value> {
        let is_gap = |letter: char| letter.is_whitespace() || letter == '=';
        loop {
            self.advance(self.rest.find(|letter| !is_gap(letter))?);
            let length = match self.rest.chars().next()? {
                '"' => return self.quoted().map(Value::Text),
                '!' => self.rest.find('\n'),
                '[' => self.rest.find([']', '\n']),
                _ => self.rest.find(is_gap),
            };
            if let Some(number) = number(self.advance(length.unwrap_or(self.rest.len()))) {
                return Some(Value::Number(number));
            }
        }
    }

    /// A string may span lines, and doubles its own quotes.
    fn quoted(&mut self) -> Option<String> {
        let mut end = 0;
        while self.rest[end..].starts_with('"') {
            end += self.rest[end + 1..].find('"')? + 2;
        }
        Some(self.advance(end)[1..end - 1].replace("\"\"", "\""))
    }

    fn advance(&mut self, length: usize) -> &'a str {
        let (passed, rest) = self.rest.split_at(length);
        self.line += passed.matches('\n').count();
        self.rest = rest;
        passed
    }
}
