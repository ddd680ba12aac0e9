//! Praat's TextGrid, in its long text format.

use crate::Interval;

/// A TextGrid with an interval tier for each `(name, intervals)`, the intervals being in order of time.
///
/// Praat wants every tier to cover the whole time, so gaps become empty intervals and overlaps are cut.
pub fn text_grid(tiers: &[(&str, &[Interval])]) -> String {
    text_grid_with_points(tiers, &[])
}

/// The same, with a point tier for each `(name, points)` that has any. A point is its time in seconds and its text.
pub fn text_grid_with_points(tiers: &[(&str, &[Interval])], points: &[(&str, &[(f64, String)])]) -> String {
    let points = Vec::from_iter(points.iter().filter(|tier| !tier.1.is_empty()));
    let ends = tiers.iter().flat_map(|(_, intervals)| *intervals).map(|span| rounded(span.end_seconds));
    let end = ends.filter(|end| end.is_finite()).fold(0.0, f64::max);
    let mut grid = format!(
        "File type = \"ooTextFile\"\nObject class = \"TextGrid\"\n\n\
         xmin = 0\nxmax = {end}\ntiers? <exists>\nsize = {}\nitem []:\n",
        tiers.len() + points.len()
    );
    let mut line = |depth: usize, text: String| grid += &format!("{}{text}\n", "    ".repeat(depth));
    for (number, (name, intervals)) in (1..).zip(tiers) {
        let intervals = contiguous(intervals, end);
        line(1, format!("item [{number}]:"));
        line(2, "class = \"IntervalTier\"".into());
        line(2, format!("name = {}", quoted(name)));
        line(2, "xmin = 0".into());
        line(2, format!("xmax = {end}"));
        line(2, format!("intervals: size = {}", intervals.len()));
        for (number, interval) in (1..).zip(intervals) {
            line(2, format!("intervals [{number}]:"));
            line(3, format!("xmin = {}", interval.start_seconds));
            line(3, format!("xmax = {}", interval.end_seconds));
            line(3, format!("text = {}", quoted(&interval.text)));
        }
    }
    for (number, (name, points)) in (tiers.len() + 1..).zip(points) {
        line(1, format!("item [{number}]:"));
        line(2, "class = \"TextTier\"".into());
        line(2, format!("name = {}", quoted(name)));
        line(2, "xmin = 0".into());
        line(2, format!("xmax = {end}"));
        line(2, format!("points: size = {}", points.len()));
        for (number, (seconds, text)) in (1..).zip(*points) {
            line(2, format!("points [{number}]:"));
            line(3, format!("number = {}", rounded(*seconds)));
            line(3, format!("mark = {}", quoted(text)));
        }
    }
    grid
}

fn contiguous(intervals: &[Interval], tier_end: f64) -> Vec<Interval> {
    let (mut filled, mut reached) = (Vec::new(), 0.0);
    for interval in intervals {
        let (start, end) = (rounded(interval.start_seconds).max(reached), rounded(interval.end_seconds));
        if end.is_finite() && end > start {
            if start > reached {
                filled.push(Interval::new(reached, start, ""));
            }
            filled.push(Interval::new(start, end, &interval.text));
            reached = end;
        }
    }
    if reached < tier_end || filled.is_empty() {
        filled.push(Interval::new(reached, tier_end, ""));
    }
    filled
}

/// To the nanosecond, so that rounding errors open no gaps.
fn rounded(seconds: f64) -> f64 {
    (seconds * 1e9).round() / 1e9
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tier_is_written_as_praat_writes_it() {
        let expected = r#"File type = "ooTextFile"
Object class = "TextGrid"

xmin = 0
xmax = 0.3
tiers? <exists>
size = 1
item []:
    item [1]:
        class = "IntervalTier"
        name = "words"
        xmin = 0
        xmax = 0.3
        intervals: size = 1
        intervals [1]:
            xmin = 0
            xmax = 0.3
            text = "say ""é"""
"#;
        assert_eq!(text_grid(&[("words", &[Interval::new(0.0, 0.1 + 0.2, "say \"é\"")])]), expected);
    }

    #[test]
    fn gaps_are_filled_and_overlaps_cut() {
        let spans = |list: &[(f64, f64, &str)]| -> Vec<_> {
            list.iter().map(|&(start, end, text)| Interval::new(start, end, text)).collect()
        };
        let given = spans(&[(1.0, 2.0, "a"), (1.5, 3.0, "b"), (3.0, 3.0, "c"), (3.0, f64::NAN, "d")]);
        let expected = spans(&[(0.0, 1.0, ""), (1.0, 2.0, "a"), (2.0, 3.0, "b"), (3.0, 4.0, "")]);
        assert_eq!(contiguous(&given, 4.0), expected);
    }
}
