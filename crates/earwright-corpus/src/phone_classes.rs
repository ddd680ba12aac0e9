//! Broad classes of phones.

use std::collections::BTreeMap;
use std::path::Path;

use crate::lines::parse_all;
use crate::{Error, phone_lists, read_text_with_warning};

pub(crate) const ARPABET_VOWELS: &str = "AA AE AH AO AW AX AXR AY EH ER EY IH IX IY OW OY UH UW UX";
const ARPABET: [(&str, &str); 5] = [
    ("vowels", ARPABET_VOWELS),
    ("vowels", "EL L R W WH Y"),
    ("fricatives", "CH DH F HH JH S SH TH V Z ZH"),
    ("stops", "B D DX G K P Q T"),
    ("nasals", "EM EN M N NG NX"),
];

/// The class of each phone.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PhoneClasses {
    by_phone: BTreeMap<String, String>,
    warning: Option<String>,
}

impl PhoneClasses {
    /// ARPAbet without stress digits, as `vowels` (with glides and liquids), `fricatives` (with
    /// affricates and `HH`), `stops` and `nasals`.
    pub fn arpabet() -> PhoneClasses {
        let pairs = ARPABET.iter().flat_map(|&(class, phones)| {
            phones.split(' ').map(move |phone| (phone.to_owned(), class.to_owned()))
        });
        Self { by_phone: pairs.collect(), warning: None }
    }

    /// Reads lines of `class PH PH …`, with an optional colon after the class.
    ///
    /// A phone in two classes is an error. All bad lines are reported together.
    pub fn read(path: &Path) -> Result<PhoneClasses, Error> {
        let (text, warning) = read_text_with_warning(path)?;
        let mut classes = Self { by_phone: BTreeMap::new(), warning };
        parse_all(path, phone_lists::rows(&text), |row| {
            row.and_then(|(name, fields)| classes.add(&name, &fields))
        })?;
        if classes.by_phone.is_empty() {
            return Err(Error::unusable(path, "has no classes; write lines such as `nasals: M N NG`"));
        }
        Ok(classes)
    }

    /// What to tell the user about the file, such as that its code page was guessed.
    pub fn warnings(&self) -> &[String] {
        self.warning.as_slice()
    }

    /// Each phone with the name of its class.
    pub fn by_phone(&self) -> &BTreeMap<String, String> {
        &self.by_phone
    }

    fn add(&mut self, name: &str, fields: &[String]) -> Result<(), String> {
        let mut phones: Vec<&str> = fields.iter().map(String::as_str).collect();
        let mut class = name;
        // A colon further on marks a long vowel.
        if let Some((before, after)) = name.split_once(':') {
            class = before;
            phones.insert(0, after);
        } else if let Some(first) = phones.first_mut() {
            *first = first.trim_start_matches(':');
        }
        phones.retain(|phone| !phone.is_empty());
        if class.is_empty() || phones.is_empty() {
            return Err("needs a class and its phones, as in `nasals: M N NG`".to_owned());
        }
        let mut clashes = Vec::new();
        for phone in phones {
            let known = self.by_phone.entry(phone.to_owned()).or_insert_with(|| class.to_owned());
            if known != class {
                clashes.push(format!("{phone} is already in {known}"));
            }
        }
        if clashes.is_empty() {
            Ok(())
        } else {
            Err(format!("{}; keep each phone in one class", clashes.join(", ")))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::read_as_file;

    #[test]
    fn arpabet_covers_the_synthetic_phones() {
        let classes = PhoneClasses::arpabet();
        let class_of = |phone: &str| classes.by_phone()[phone].as_str();
        assert_eq!(
            ["R", "HH", "JH", "G", "NG"].map(class_of),
            ["vowels", "fricatives", "fricatives", "stops", "nasals"]
        );
        let lexicon = crate::synthetic::lexicon();
        assert!(
            lexicon
                .entries()
                .values()
                .flatten()
                .flatten()
                .all(|phone| classes.by_phone().contains_key(phone))
        );
    }

    #[test]
    fn the_colon_and_the_separator_make_no_difference() {
        for text in ["v a: e\nn m", "# note\nv: a: e\nn:m", "v : a:\nv e\nn\tm", "class,phones\nv,a: e\nn,m,"]
        {
            let classes = read_as_file(text, PhoneClasses::read).unwrap();
            assert_eq!(format!("{:?}", classes.by_phone()), r#"{"a:": "v", "e": "v", "m": "n"}"#, "{text}");
        }
    }

    #[test]
    fn all_bad_lines_are_reported() {
        let message = read_as_file("v a e\nn:\nw a u", PhoneClasses::read).unwrap_err();
        assert!(message.contains("line 2: needs a class") && message.contains("line 3: a is already in v"));
        assert!(read_as_file("", PhoneClasses::read).unwrap_err().contains("has no classes"));
    }
}
