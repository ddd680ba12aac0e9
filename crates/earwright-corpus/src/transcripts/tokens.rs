//! The words of a transcript, without what people and tools write around them.

use crate::casing::{Casing, folded};
use crate::punctuation::is_punctuation;
use crate::spelling::composed;

/// What toolkits write for a sentence's edges and for silence, folded.
const MARKERS: [&str; 8] = ["<s>", "</s>", "<sil>", "!sil", "[sil]", "<eps>", "!enter", "!exit"];

/// The pieces of `text` between spaces and dashes, with straight quotes for curly ones and no invisible marks.
pub(super) fn split(text: &str) -> Vec<String> {
    let plain = |letter: char| match letter {
        '‘' | '’' | '‚' => '\'',
        '“' | '”' | '„' => '"',
        '—' | '–' | '…' => ' ',
        other => other,
    };
    let text: String = composed(text).chars().map(plain).collect();
    text.replace("--", " ").split_whitespace().map(String::from).collect()
}

pub(super) fn is_marker(token: &str) -> bool {
    MARKERS.contains(&folded(token).as_str())
}

/// `token` without the punctuation at its ends; empty if it is no word. The points of `a.m.` and `.5` stay.
pub(super) fn bare(token: &str) -> &str {
    if is_marker(token) || token == "-" {
        return "";
    }
    let mut start = token.len() - token.trim_start_matches(is_punctuation).len();
    let mut end = token.trim_end_matches(is_punctuation).len();
    let Some(core) = token.get(start..end) else { return "" };
    if token[..start].ends_with('.') && core.starts_with(|first: char| first.is_ascii_digit()) {
        start -= 1;
    }
    if token[end..].starts_with('.')
        && core.contains('.')
        && !core.ends_with(|last: char| last.is_ascii_digit())
    {
        end += 1;
    }
    &token[start..end]
}

/// `token` without the punctuation at its ends, but for apostrophes, which may be the word's own as in `'em`.
pub(super) fn with_apostrophes(token: &str) -> &str {
    token.trim_matches(|letter: char| letter != '\'' && is_punctuation(letter))
}

/// What all spellings of the word `token` share. One that is no word is its own key.
pub(super) fn key(token: &str, casing: &Casing) -> String {
    match bare(token) {
        "" => token.into(),
        word => casing.folded(word),
    }
}
