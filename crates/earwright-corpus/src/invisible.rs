//! Characters that editors and web pages leave in text, and that nobody can see.

use std::borrow::Cow;

use unicode_normalization::char::canonical_combining_class;

use crate::punctuation::is_punctuation;

const VIRAMA_CLASS: u8 = 9;

/// `text` without marks of direction, soft hyphens, spaces of no width, and joiners that join nothing.
///
/// A joiner inside a word, or after a virama, is part of the spelling in Persian and the Indic scripts, and stays.
pub(crate) fn without_marks(text: &str) -> Cow<'_, str> {
    if !text.contains(|letter| is_layout_mark(letter) || is_joiner(letter)) {
        return text.into();
    }
    let letters: Vec<char> = text.chars().filter(|&letter| !is_layout_mark(letter)).collect();
    let runs: Vec<&[char]> = letters.chunk_by(|&a, &b| is_joiner(a) == is_joiner(b)).collect();
    let belongs = |at: usize| {
        let before = at.checked_sub(1).and_then(|before| runs[before].last());
        let after = runs.get(at + 1).map(|after| &after[0]);
        before.is_some_and(|&letter| canonical_combining_class(letter) == VIRAMA_CLASS)
            || [before, after].iter().all(|side| side.is_some_and(|&letter| is_of_a_word(letter)))
    };
    (0..runs.len())
        .filter(|&at| !is_joiner(runs[at][0]) || belongs(at))
        .flat_map(|at| runs[at])
        .collect::<String>()
        .into()
}

fn is_layout_mark(letter: char) -> bool {
    matches!(
        letter,
        '\u{ad}' | '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{feff}'
    )
}

fn is_joiner(letter: char) -> bool {
    matches!(letter, '\u{200c}' | '\u{200d}')
}

fn is_of_a_word(letter: char) -> bool {
    !letter.is_whitespace() && !letter.is_ascii_punctuation() && !is_punctuation(letter)
}

#[cfg(test)]
mod tests {
    use super::without_marks;

    #[test]
    fn marks_go_wherever_they_stand() {
        for marked in [
            "\u{200f}ENTER SEVEN.",
            "ENTER\u{200c} \u{200d}SEVEN\u{200c}\u{200c}.",
            "EN\u{ad}TER \u{2067}SEVEN\u{2069}.\u{200c}",
            "\u{200c}ENTER\u{200b} SE\u{2060}VEN\u{200c}\u{200e}.\u{feff}",
        ] {
            assert_eq!(without_marks(marked), "ENTER SEVEN.");
        }
    }

    #[test]
    fn joiners_that_spell_a_word_stay() {
        for word in ["می\u{200c}روم", "അവന്\u{200d} x", "Auf\u{200c}lage", "👩\u{200d}🔬"] {
            assert_eq!(without_marks(word), word);
        }
    }
}
