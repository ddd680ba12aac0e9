//! An experiment file's text, as editors and other systems write it.

use toml::Table;

/// Far more than any experiment takes.
const MAX_BYTES: usize = 4 << 20;

/// The TOML in `text`, or else what is wrong with it and the likely cause.
pub(super) fn parse(text: &str) -> Result<Table, String> {
    if text.len() > MAX_BYTES {
        return Err(format!("is larger than the limit of {} MiB; check the path", MAX_BYTES >> 20));
    }
    text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let line = text[before.rfind('\n').map_or(0, |end| end + 1)..].lines().next().unwrap_or_default();
        format!(
            "{}{}",
            error.to_string().trim_end(),
            likely_cause(line).map(|cause| format!("\n{cause}")).unwrap_or_default()
        )
    })
}

fn likely_cause(line: &str) -> Option<&'static str> {
    let has_decimal_comma =
        line.as_bytes().windows(3).any(|run| matches!(run, [b'0'..=b'9', b',', b'0'..=b'9']));
    let causes = [
        (line.contains(['“', '”', '„', '‘', '’', '«', '»']), "it has curly quotes; type plain \" instead"),
        (
            line.contains(['\u{a0}', '\u{202f}', '\u{3000}']),
            "it has a non-breaking or wide space; type a plain one",
        ),
        (line.contains(['−', '–']), "it has a dash in place of a minus sign; type - instead"),
        (
            line.contains('\\'),
            "a backslash between double quotes starts an escape; put the path in single quotes",
        ),
        (has_decimal_comma, "it seems to have a decimal comma; write a point, as in 0.5"),
        (
            line.to_lowercase().contains("true") || line.to_lowercase().contains("false"),
            "true and false are in lower case",
        ),
    ];
    causes.into_iter().find(|(applies, _)| *applies).map(|(_, cause)| cause)
}
