//! Noticing IPA that is written without spaces, in which every word would be a phone of its own.

use crate::phone_lists::Row;

/// Diphthongs and affricates take two letters, so it takes more to show several phones.
const MAX_LETTERS_IN_PHONE: usize = 2;

/// The line of an example and what to tell the user, if most pronunciations are written so.
pub(super) fn unspaced(rows: &[(usize, Row)]) -> Option<(usize, String)> {
    let entries = || rows.iter().filter_map(|(line, row)| Some((*line, row.as_ref().ok()?)));
    let run_together: Vec<(usize, &String)> = entries()
        .filter_map(|(line, (_, fields))| match &fields[..] {
            [only] if only.chars().filter(|&letter| is_letter(letter)).count() > MAX_LETTERS_IN_PHONE => {
                Some((line, only))
            }
            _ => None,
        })
        .collect();
    let spaced = entries().filter(|(_, (_, fields))| fields.len() > 1).count();
    let (line, example) =
        run_together.iter().find(|(_, phones)| phones.starts_with('/') || phones.contains(is_ipa))?;
    let problem = format!(
        "{example:?} looks like IPA without spaces, which makes each word one phone; put a space between \
         phones, as in `cat k æ t`"
    );
    (run_together.len() > spaced).then_some((*line, problem))
}

/// Not a mark of length or stress.
fn is_letter(letter: char) -> bool {
    letter.is_alphabetic() && !('\u{2b0}'..='\u{36f}').contains(&letter)
}

fn is_ipa(letter: char) -> bool {
    ('\u{250}'..='\u{2ff}').contains(&letter) || "æðθŋøœβχ".contains(letter)
}
