//! What can go wrong, worded for the person who has to mend it.

/// A result with this crate's error.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Input that cannot be used. The message says what is wrong and how to mend it; a caller adds the file's name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    pub(crate) fn new(problem: impl Into<String>) -> Self {
        Self(problem.into())
    }
}

/// The first few of `words`, and a count of the rest.
pub(crate) fn some_of(words: &[impl AsRef<str>]) -> String {
    const NAMED: usize = 10;
    let named: Vec<String> = words.iter().take(NAMED).map(|word| format!("{:?}", word.as_ref())).collect();
    match words.len().saturating_sub(NAMED) {
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}
