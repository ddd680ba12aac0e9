//! The conventions of CMUdict's and Kaldi's lexicon files.

use std::path::Path;

use crate::Error;
use crate::lines::parse_all;
use crate::phone_classes::ARPABET_VOWELS;
use crate::phone_lists::{Row, number};

const SILENCES: [&str; 4] = ["<s>", "</s>", "<sil>", "!SIL"];

/// Each word with one pronunciation, in the file's order.
pub(super) fn parse(mut rows: Vec<(usize, Row)>, path: &Path) -> Result<Vec<(String, Vec<String>)>, Error> {
    let is_silence =
        |name: &str| SILENCES.iter().any(|silence| silence.eq_ignore_ascii_case(without_rank(name)));
    rows.retain(|(_, row)| !row.as_ref().is_ok_and(|(name, _)| is_silence(name)));
    // A lone `1` may be a phone, as in X-SAMPA, so the whole file decides.
    let first_fields = rows.iter().filter_map(|(_, row)| row.as_ref().ok()?.1.first());
    let probabilities =
        first_fields.filter_map(|field| number(field)).filter(|value| (0.0..=1.0).contains(value));
    let has_probabilities = 2 * probabilities.count() > rows.len();

    let entries = parse_all(path, rows, |row| {
        let (name, mut phones) = row?;
        let is_probability = |&(index, field): &(usize, &String)| {
            number(field).is_some() && (field.contains(['.', ',']) || has_probabilities && index == 0)
        };
        phones.drain(..phones.iter().enumerate().take_while(is_probability).count());
        if phones.is_empty() {
            return Err(format!("{name:?} has no phones; write them after the word, as in `CAT K AE T`"));
        }
        Ok((without_rank(&name).to_owned(), phones))
    })?;
    if entries.is_empty() {
        return Err(Error::unusable(path, "has no words; write lines such as `CAT K AE T`"));
    }
    Ok(entries)
}

/// `WORD(2)` is the second pronunciation of `WORD`.
fn without_rank(name: &str) -> &str {
    match name.strip_suffix(')').and_then(|rest| rest.rsplit_once('(')) {
        Some((word, rank)) if !word.is_empty() && rank.parse::<u32>().is_ok() => word,
        _ => name,
    }
}

/// Any other use of digits shows another phone set, in which they may be tones.
pub(super) fn drop_stress(entries: &mut [(String, Vec<String>)]) {
    let has_digit = |phone: &str| phone.ends_with(|letter: char| letter.is_ascii_digit());
    let is_stressed = |phone: &String| {
        let stem = phone.strip_suffix(['0', '1', '2']);
        stem.is_some_and(|stem| ARPABET_VOWELS.split(' ').any(|vowel| vowel.eq_ignore_ascii_case(stem)))
    };
    if entries.iter().flat_map(|(_, phones)| phones).filter(|phone| has_digit(phone)).all(is_stressed) {
        for phone in entries.iter_mut().flat_map(|(_, phones)| phones).filter(|phone| has_digit(phone)) {
            phone.pop();
        }
    }
}
