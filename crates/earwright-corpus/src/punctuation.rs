//! The marks that transcripts put around words.

/// It belongs to the sentence, not to a word. `#`, `+`, `-`, `_` and the like can be part of a label.
const PUNCTUATION: &str = ".,;:!?\"'()«»‹›¿¡…。、，；：！？「」『』（）؟،؛।";

pub(crate) fn is_punctuation(letter: char) -> bool {
    PUNCTUATION.contains(letter)
}
