//! Guessing the legacy code page of text that is not UTF-8.

use std::collections::BTreeSet;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, WINDOWS_1252};

/// Plenty for a guess, however large the file.
const MAX_SAMPLED_WORDS: usize = 5000;
const MAX_SAMPLED_WORD_BYTES: usize = 200;
/// With no more words than this to go on, the detector often takes Western text for something else.
const FEW_WORDS: usize = 8;
const WESTERN_LETTERS: &str = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ";
const WESTERN_SIGNS: &str = "\u{a0}‘’“”„–—…«»¡¿°€";

/// The text, or `None` if the bytes are UTF-8 in part or fit no code page.
pub(crate) fn decode(bytes: &[u8]) -> Option<(String, &'static Encoding)> {
    // Each word counts once, since a manifest repeats its labels. No code page uses these separators in a letter.
    let mut words = BTreeSet::new();
    for word in bytes.split(|&byte| byte < b'0' || byte == b';').filter(|word| !word.is_ascii()) {
        if words.len() == MAX_SAMPLED_WORDS {
            break;
        }
        words.insert(word);
    }
    let (utf8, legacy): (Vec<&[u8]>, Vec<&[u8]>) = words.iter().partition(|word| is_mostly_utf8(word));
    if utf8.len() >= legacy.len() || bytes.starts_with("\u{feff}".as_bytes()) {
        return None;
    }
    let is_western = legacy.len() <= FEW_WORDS && legacy.iter().all(|word| looks_western(word));
    let encoding = if is_western { WINDOWS_1252 } else { detect(&words) };
    // Words of other scripts are sometimes valid UTF-8 by chance, but Western ones are not.
    if encoding == WINDOWS_1252 && !utf8.is_empty() {
        return None;
    }
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes)?;
    let has_unassigned_bytes = text.contains(|letter| ('\u{80}'..='\u{9f}').contains(&letter));
    (!has_unassigned_bytes).then(|| (text.into_owned(), encoding))
}

/// Shows the user a word by which to judge the guess. `text` begins with that `first_line`.
pub(crate) fn warning(text: &str, first_line: usize, encoding: &'static Encoding) -> String {
    let is_separator = |letter: char| letter.is_ascii() && !letter.is_ascii_alphanumeric();
    let (line, word) = (first_line..)
        .zip(text.lines())
        .find_map(|(number, line)| Some((number, line.split(is_separator).find(|word| !word.is_ascii())?)))
        .unwrap_or((1, ""));
    let (word, name) =
        (String::from_iter(word.chars().take(30)), encoding.name().replace("windows", "Windows"));
    format!(
        "is not UTF-8, so it was read as {name}, which gives {word:?} on line {line}; save it as UTF-8 to be sure"
    )
}

fn is_mostly_utf8(word: &[u8]) -> bool {
    let (mut letters, mut bad_bytes) = (0, 0);
    for chunk in word.utf8_chunks() {
        letters += chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
        bad_bytes += chunk.invalid().len();
    }
    letters > 2 * bad_bytes
}

fn detect(words: &BTreeSet<&[u8]>) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for word in words {
        // Cutting within a letter would rule out the right code page.
        let cut = word.iter().skip(MAX_SAMPLED_WORD_BYTES).position(|&byte| byte < b'@');
        detector.feed(&word[..cut.map_or(word.len(), |extra| MAX_SAMPLED_WORD_BYTES + extra)], false);
        detector.feed(b" ", false);
    }
    let guess = detector.guess(None, Utf8Detection::Deny);
    // The detector falls back on Western for a word or two, even without one plain letter in them.
    let has_plain_letters = words.iter().any(|word| word.iter().any(u8::is_ascii_alphabetic));
    if guess == WINDOWS_1252 && !has_plain_letters {
        detector.guess(Some(b"ru"), Utf8Detection::Deny)
    } else {
        guess
    }
}

/// Western words have their accented letters apart, but for the likes of `ää`, `öß` and `çã`.
fn looks_western(word: &[u8]) -> bool {
    let letters: Vec<char> =
        WINDOWS_1252.decode_without_bom_handling(word).0.to_lowercase().chars().collect();
    let is_accented = |letter: char| WESTERN_LETTERS.contains(letter);
    let is_odd_pair = |pair: &[char]| {
        pair.iter().all(|&letter| is_accented(letter))
            && pair[0] != pair[1]
            && pair[0] != 'ç'
            && pair[1] != 'ß'
    };
    letters.iter().all(|&letter| letter.is_ascii() || is_accented(letter) || WESTERN_SIGNS.contains(letter))
        && !letters.windows(2).any(is_odd_pair)
}

#[cfg(test)]
mod tests {
    use encoding_rs::*;

    use crate::files::read_as_file;
    use crate::{read_text, read_text_with_warning};

    #[test]
    fn a_few_labels_show_their_code_page() {
        let western = [
            "café",
            "naïve",
            "señor",
            "Søren",
            "fünf größe",
            "à",
            "þrír sjö átta",
            "ação três",
            "sì",
            "l’œuf",
        ];
        let others = [
            (WINDOWS_1250, "tři čtyři pět šest devět"),
            (WINDOWS_1250, "pięć sześć dziewięć"),
            (WINDOWS_1251, "ноль один два три четыре"),
            (WINDOWS_1251, "да нет"),
            (WINDOWS_1253, "μηδέν ένα δύο τρία τέσσερα"),
            (SHIFT_JIS, "はい いいえ 東京"),
            (GBK, "你好 谢谢 打开 关闭 一"),
            (EUC_KR, "하나 다섯 여섯 일곱"),
        ];
        for (encoding, labels) in western.map(|labels| (WINDOWS_1252, labels)).into_iter().chain(others) {
            let rows = labels.split(' ').map(|label| format!("a.wav,{label},s,train\n"));
            let text = format!("path,label,speaker,split\n{}", String::from_iter(rows));
            let bytes = encoding.encode(&text).0;
            let (read, warning) = read_as_file(&bytes, read_text_with_warning).unwrap();
            assert_eq!(read, text);
            let example = format!("{:?} on line 2; save it as UTF-8", labels.split(' ').next().unwrap());
            assert!(warning.as_ref().unwrap().contains(&example), "{warning:?}");
            assert!(read_as_file(&bytes, read_text).unwrap_err().contains("line 2 is not UTF-8"));
        }
    }

    #[test]
    fn utf8_with_a_few_other_bytes_is_refused_with_the_line() {
        for (start, end) in [
            ("é\nü\n", &b"caf\xE9"[..]),
            ("\u{feff}a\nb\n", b"\xE9"),
            ("é\n\n", b"n\xE9 f\xFCr"),
            ("да\nнет\nтр", b"\xD0"),
        ] {
            let message = read_as_file([start.as_bytes(), end].concat(), read_text_with_warning).unwrap_err();
            assert!(message.contains("line 3 is not UTF-8"), "{message}");
        }
    }
}
