//! Keeps users' text from being read as markup, code, a formula or a path.

use std::borrow::Cow;

/// `text` as the contents of a CSV cell, behind an apostrophe if a spreadsheet would take it for a formula.
pub fn spreadsheet_text(text: &str) -> Cow<'_, str> {
    if text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

/// `text` on one line, with a space for each character that XML forbids or that breaks a line.
pub(crate) fn one_line(text: &str) -> String {
    text.replace(
        |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}'),
        " ",
    )
}

/// `text` on one line of at most `length` characters.
pub(crate) fn shortened(text: &str, length: usize) -> String {
    let text = one_line(text);
    if text.chars().count() <= length { text } else { text.chars().take(length - 1).chain(['…']).collect() }
}

/// `text` as the contents of an XML element.
pub(crate) fn xml(text: &str) -> String {
    one_line(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// `text` within a line of Markdown. Anything but plain words goes in a code span, the one place that
/// both Markdown and MathJax leave alone.
pub(crate) fn markdown(text: &str) -> String {
    let text = one_line(text);
    let is_plain = text.starts_with(char::is_alphabetic)
        && text.chars().all(|c| c.is_alphanumeric() || " ,;-'()".contains(c));
    if is_plain || text.is_empty() {
        return text;
    }
    let longest_run = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest_run + 1);
    format!("{fence} {text} {fence}")
}

/// `text` as a Python string literal.
pub(crate) fn python(text: &str) -> String {
    format!("\"{}\"", one_line(text).replace('\\', "\\\\").replace('"', "\\\""))
}

/// `texts` as a Python list of strings.
pub(crate) fn python_list(texts: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    format!("[{}]", texts.into_iter().map(|text| python(text.as_ref())).collect::<Vec<_>>().join(", "))
}

/// `name` as part of a file's name on any system, or nothing if it has no ASCII letter or digit.
pub(crate) fn file_stem(name: &str) -> String {
    const LONGEST: usize = 60;
    let words = name.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("-").chars().take(LONGEST).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_stay_text_in_a_spreadsheet() {
        for formula in ["=1+1", "+x", "-x", "@x", " =1", "\tx"] {
            assert_eq!(spreadsheet_text(formula), format!("'{formula}"));
        }
        assert_eq!(spreadsheet_text("mce-i"), "mce-i");
    }

    #[test]
    fn markup_stays_text() {
        assert_eq!(xml("<b>&\0"), "&lt;b&gt;&amp; ");
        assert_eq!(markdown("mce-i, again"), "mce-i, again");
        assert_eq!(markdown("$x$\n``|<b>"), "``` $x$ ``|<b> ```");
        assert_eq!(python_list(["a\"\\\n", "да"]), r#"["a\"\\ ", "да"]"#);
    }

    #[test]
    fn names_are_cut_at_characters_and_cannot_leave_a_folder() {
        assert_eq!(shortened("ありがとう", 4), "ありが…");
        assert_eq!(file_stem("../my run/é.toml"), "my-run-toml");
    }
}
