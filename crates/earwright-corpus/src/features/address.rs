//! Names of features: a file, then optionally Kaldi's `:OFFSET` and `[RANGE]`.

use std::path::Path;

pub(super) struct Address<'a> {
    pub file: &'a Path,
    /// Digits.
    pub offset: Option<&'a str>,
    /// Without its brackets.
    pub range: Option<&'a str>,
}

impl<'a> Address<'a> {
    /// A file that has the whole of `path` as its name comes first.
    pub(super) fn of(path: &'a Path) -> Self {
        let whole = Self { file: path, offset: None, range: None };
        path.to_str().filter(|_| !path.exists()).map_or(whole, Self::parse)
    }

    fn parse(written: &'a str) -> Self {
        let ranged = written.strip_suffix(']').and_then(|rest| rest.rsplit_once('['));
        let (rest, range) = ranged.map_or((written, None), |(rest, range)| (rest, Some(range)));
        let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        match rest.rsplit_once(':').filter(|(_, offset)| is_number(offset)) {
            Some((file, offset)) => Self { file: Path::new(file), offset: Some(offset), range },
            None => Self { file: Path::new(rest), offset: None, range },
        }
    }
}

/// The file's name, and the offset and range after it, which may be empty.
pub(crate) fn split_address(written: &str) -> (&str, &str) {
    written.split_at(Address::parse(written).file.as_os_str().len())
}

/// The file that holds what `path` names.
pub(crate) fn file_of(path: &Path) -> &Path {
    Address::of(path).file
}

/// A guess that opens no file.
pub(crate) fn looks_like_features(written: &str) -> bool {
    let address = Address::parse(written);
    address.offset.is_some() || has_features_extension(address.file)
}

/// `.npz` is among them so that its refusal tells how to unpack it.
pub(crate) fn has_features_extension(file: &Path) -> bool {
    let extension = file.extension().unwrap_or_default();
    ["npy", "npz", "ark"].iter().any(|known| extension.eq_ignore_ascii_case(known))
}
