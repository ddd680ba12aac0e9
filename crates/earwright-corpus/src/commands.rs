//! Tells a list of commands from sentences.

use std::collections::{BTreeMap, BTreeSet};

const MAX_COMMANDS: usize = 200;
const LONGEST_COMMAND_WORDS: usize = 5;
/// The share of items whose label is said only once estimates how often a new one will come.
const LARGEST_NEW_SHARE: f64 = 0.1;

/// Whether `labels`, one for each training item, are drawn from a short list that is not likely to grow.
pub(crate) fn is_closed_list(labels: &[&str], has_lexicon: bool) -> bool {
    let mut counts = BTreeMap::new();
    labels.iter().for_each(|&label| *counts.entry(label).or_insert(0_usize) += 1);
    let lengths = || counts.keys().map(|label| label.split(' ').count());
    if lengths().all(|words| words == 1) {
        return true;
    }
    let words: BTreeSet<&str> = counts.keys().flat_map(|label| label.split(' ')).collect();
    let is_short = counts.len() <= MAX_COMMANDS && lengths().all(|words| words <= LONGEST_COMMAND_WORDS);
    // Strings of digits are few words in many orders, and other orders will come.
    let recombines = counts.len() > 2 * words.len();
    let said_once = counts.values().filter(|&&count| count == 1).count();
    let is_repeated = said_once as f64 <= LARGEST_NEW_SHARE * labels.len() as f64;
    // With one take of each, nothing is repeated; but words that are hardly shared could not be recombined.
    let shares_few_words = !has_lexicon && 4 * words.len() >= 3 * lengths().sum::<usize>();
    is_short && !recombines && (is_repeated || shares_few_words)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeated_phrases_are_commands_and_digit_strings_are_not() {
        let commands = ["stop", "go back", "go on", "zoom in", "zoom out"];
        assert!(is_closed_list(&commands.repeat(3), true) && is_closed_list(&commands, false));
        assert!(!is_closed_list(&commands, true));

        let strings: Vec<String> = (0..50).map(|at| format!("{} {} {}", at % 10, at / 10, at % 7)).collect();
        let strings: Vec<&str> = strings.iter().map(String::as_str).collect();
        assert!(!is_closed_list(&strings.repeat(5), false) && !is_closed_list(&strings[..12], false));
        assert!(!is_closed_list(&["she had your dark suit in greasy wash water", "stop"].repeat(9), false));
    }
}
