//! `--vary KEY=A,B`.

use std::fmt;
use std::str::FromStr;

use toml::Value;

use crate::{Error, Override};

/// A setting and the values to try for it, parsed from `KEY=A,B`.
///
/// The key and each value are as in an [`Override`]. A comma inside brackets, braces or quotes belongs to
/// its value.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(super) key: String,
    pub(super) choices: Vec<Choice>,
}

/// One value of an axis.
#[derive(Clone, Debug)]
pub(super) struct Choice {
    pub typed: String,
    value: Value,
}

impl Choice {
    fn new(typed: &str) -> Self {
        Self { typed: typed.into(), value: typed.parse().unwrap_or_else(|_| typed.into()) }
    }

    /// The same for every spelling of a value, such as `1e-2` and `0.01`.
    pub fn canonical(&self) -> String {
        self.value.to_string()
    }

    /// As it was typed, but a string without its quotes.
    pub fn shown(&self) -> &str {
        self.value.as_str().unwrap_or(&self.typed)
    }

    pub fn is_number(&self) -> bool {
        self.value.is_integer() || self.value.as_float().is_some_and(f64::is_finite)
    }
}

impl FromStr for Axis {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let refuse = |problem: &str| Error::experiment(text, problem);
        let (key, list) = text
            .split_once('=')
            .filter(|_| text.parse::<Override>().is_ok())
            .ok_or_else(|| refuse("is not KEY=A,B, such as model.states=5,8"))?;
        let values = split_values(list)
            .ok_or_else(|| refuse("has a bracket, brace or quote without its partner; close or quote it"))?;
        let mut choices: Vec<Choice> = Vec::new();
        for typed in values {
            if typed.is_empty() {
                return Err(refuse("has an empty value; put one on each side of every comma"));
            }
            let choice = Choice::new(typed);
            if choices.iter().any(|earlier| earlier.canonical() == choice.canonical()) {
                return Err(refuse(&format!("has the value {typed} twice; give each once")));
            }
            choices.push(choice);
        }
        Ok(Self { key: key.trim().into(), choices })
    }
}

/// Text that parses to the same axis.
impl fmt::Display for Axis {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let values: Vec<&str> = self.choices.iter().map(|choice| choice.typed.as_str()).collect();
        write!(formatter, "{}={}", self.key, values.join(","))
    }
}

/// Splits at the outermost commas. `None` if the brackets, braces or quotes do not pair up.
fn split_values(list: &str) -> Option<Vec<&str>> {
    let (mut values, mut start, mut awaited) = (Vec::new(), 0, Vec::new());
    let mut characters = list.char_indices();
    while let Some((at, character)) = characters.next() {
        match (awaited.last().copied(), character) {
            (Some('"'), '\\') => _ = characters.next(),
            (Some(closer), _) if closer == character => _ = awaited.pop(),
            (Some('"' | '\''), _) => {}
            (_, '"' | '\'') => awaited.push(character),
            (_, '[') => awaited.push(']'),
            (_, '{') => awaited.push('}'),
            (_, ']' | '}') => return None,
            (None, ',') => {
                values.push(list[start..at].trim());
                start = at + 1;
            }
            _ => {}
        }
    }
    values.push(list[start..].trim());
    awaited.is_empty().then_some(values)
}
