//! What HTK's dictionaries add to a line: `WORD [OUTPUT] PHONES sp`.

use crate::phone_lists::{Row, number};
use crate::spelling::composed;

/// Leaves each row's word, any probability and its phones, and drops the entries for silence.
pub(super) fn simplify(rows: &mut Vec<(usize, Row)>) {
    let entries = || rows.iter().filter_map(|(_, row)| row.as_ref().ok());
    let has_outputs = entries().any(|(_, fields)| output_length(fields) > 0);
    // In another phone set `sp` may be a phone, but not one that ends a third of the words.
    let paused =
        entries().filter(|(_, fields)| matches!(&fields[..], [_, .., last] if is_pause(last))).count();
    if !has_outputs && 3 * paused < rows.len() {
        return;
    }
    rows.retain_mut(|(_, row)| {
        let Ok((word, fields)) = row else { return true };
        if fields.first().is_some_and(|output| output == "[]")
            && fields[1..].iter().all(|field| is_pause(field) || number(field).is_some())
        {
            return false;
        }
        fields.drain(..output_length(fields));
        if let Some(last_phone) = fields.iter().rposition(|field| !is_pause(field)) {
            fields.truncate(last_phone + 1);
        }
        *word = unescaped(word).unwrap_or_else(|| word.clone());
        true
    });
}

fn is_pause(phone: &str) -> bool {
    ["sp", "sil"].iter().any(|pause| pause.eq_ignore_ascii_case(phone))
}

/// How many fields the output symbol takes. Brackets around all of them hold the phones instead.
fn output_length(fields: &[String]) -> usize {
    match fields {
        [first, ..] if first.starts_with('[') => fields[..fields.len() - 1]
            .iter()
            .position(|field| field.ends_with(']'))
            .map_or(0, |last| last + 1),
        _ => 0,
    }
}

/// HTK writes `'EM` as `\'EM` or `"'EM"`, and bytes beyond ASCII in octal.
fn unescaped(word: &str) -> Option<String> {
    let unquoted = word.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    let (mut rest, mut bytes) = (unquoted.unwrap_or(word).as_bytes(), Vec::new());
    while !rest.is_empty() {
        let (byte, length) = match *rest {
            [b'\\', a @ b'2'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', ..] => {
                ((a & 7) << 6 | (b & 7) << 3 | c & 7, 4)
            }
            [b'\\', escaped, ..] => (escaped, 2),
            _ => (rest[0], 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    String::from_utf8(bytes).ok().filter(|word| !word.is_empty()).map(|word| composed(&word))
}
