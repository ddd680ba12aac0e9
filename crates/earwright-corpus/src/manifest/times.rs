//! Times in seconds, with a decimal point or a decimal comma.

/// What the manifest as a whole shows about its numbers.
#[derive(Clone, Copy, Default)]
pub(super) struct TimeFormat {
    comma_is_decimal: bool,
}

impl TimeFormat {
    /// Semicolons between cells, or one time such as `0,25`, settle what `1,250` means.
    pub(super) fn infer<'a>(delimiter: u8, mut times: impl Iterator<Item = &'a str>) -> Self {
        let has_decimal_comma =
            |time: &str| time.contains(',') && !time.contains('.') && !may_group_thousands(time);
        Self { comma_is_decimal: delimiter == b';' || times.any(has_decimal_comma) }
    }

    /// The seconds in a cell of the column `name`; `None` if it is blank.
    pub(super) fn parse(self, name: &str, cell: &str) -> Result<Option<f64>, String> {
        if cell.is_empty() {
            return Ok(None);
        }
        let with_point = cell.replace(',', ".");
        if may_group_thousands(cell) && !self.comma_is_decimal {
            return Err(format!(
                "the {name} {cell:?} is ambiguous; write {with_point} or {}",
                cell.replace(',', "")
            ));
        }
        match with_point.parse::<f64>() {
            Ok(seconds) if seconds.is_finite() && seconds >= 0.0 => Ok(Some(seconds)),
            _ => Err(format!(
                "the {name} {cell:?} is not a time; write seconds from 0 up, like 1.25, or leave it blank"
            )),
        }
    }
}

/// To the nanosecond, so that 0.27 and 0.31 give the 0.58 that a person would write.
pub(super) fn sum(seconds: f64, more_seconds: f64) -> f64 {
    // Adding 0 turns -0 into 0.
    ((seconds + more_seconds) * 1e9).round() / 1e9 + 0.0
}

/// Two decimals, or as many as it takes to read the same number back.
pub(super) fn format(seconds: f64) -> String {
    let short = format!("{seconds:.2}");
    if short.parse() == Ok(seconds) { short } else { seconds.to_string() }
}

fn may_group_thousands(cell: &str) -> bool {
    cell.split_once(',').is_some_and(|(before, after)| {
        let is_digits = before.bytes().chain(after.bytes()).all(|byte| byte.is_ascii_digit());
        is_digits && (1..=3).contains(&before.len()) && !before.starts_with('0') && after.len() == 3
    })
}
