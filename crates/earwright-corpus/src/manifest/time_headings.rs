//! Headings that look like times, whatever the tool that wrote them.

const STARTS: [&str; 8] = ["start", "begin", "beg", "onset", "from", "tmin", "xmin", "t0"];
const ENDS: [&str; 9] = ["end", "stop", "finish", "offset", "to", "until", "tmax", "xmax", "t1"];
const OTHER_TIMES: [&str; 7] = ["time", "times", "timestamp", "timestamps", "timecode", "span", "interval"];
/// The words that leave a start or an end in seconds, as `ms` and `frame` do not.
const PLAIN_WORDS: [&str; 16] = [
    "time",
    "t",
    "ts",
    "at",
    "s",
    "sec",
    "secs",
    "second",
    "seconds",
    "segment",
    "seg",
    "utterance",
    "utt",
    "clip",
    "audio",
    "speech",
];

pub(super) fn looks_like_a_time(heading: &str) -> bool {
    let is_known =
        |word: &String| [&STARTS[..], &ENDS, &OTHER_TIMES].iter().any(|known| known.contains(&&**word));
    words(heading).iter().any(is_known)
}

/// Whether a cell may be a time, or two: `1.5`, `00:01,5` or `1.5-2 s`, but neither `en` nor a date.
pub(super) fn may_hold_a_time(cell: &str) -> bool {
    let number = cell.trim_end_matches(['m', 's']);
    number.contains(|mark: char| mark.is_ascii_digit())
        && number.chars().all(|mark| mark.is_ascii_digit() || ".,:- []()".contains(mark))
        && number.matches('-').count() < 2
}

/// The first column that is a start in seconds, and the end that is named like it, if there is one.
pub(super) fn start_and_end(headings: &[String]) -> Option<(usize, Option<usize>)> {
    let mut numbered = headings.iter().enumerate();
    let (start, rest) =
        numbered.find_map(|(column, heading)| Some((column, other_words(heading, &STARTS)?)))?;
    Some((start, headings.iter().position(|heading| other_words(heading, &ENDS).as_ref() == Some(&rest))))
}

/// The words of a heading beside its one of `marks`, if they are all plain.
fn other_words(heading: &str, marks: &[&str]) -> Option<Vec<String>> {
    let mut words = words(heading);
    words.remove(words.iter().position(|word| marks.contains(&&**word))?);
    words.iter().all(|word| PLAIN_WORDS.contains(&&**word)).then_some(words)
}

/// In lower case. `segment_start`, `segmentStart` and `segmentstart` have the same.
fn words(heading: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (letter, before) in heading.chars().zip(" ".chars().chain(heading.chars())) {
        spaced.extend((letter.is_uppercase() && before.is_lowercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
    }
    let words = spaced.split(|mark: char| !mark.is_alphanumeric()).filter(|word| !word.is_empty());
    words.flat_map(unglued).map(str::to_owned).collect()
}

fn unglued(word: &str) -> Vec<&str> {
    // Not with a single letter, which would find an end in `send` and `tend`.
    let is_plain = |rest: &&str| rest.len() > 2 && PLAIN_WORDS.contains(rest);
    let parts =
        |mark| Some(vec![mark, word.strip_prefix(mark).or(word.strip_suffix(mark)).filter(is_plain)?]);
    match word {
        "tstart" | "tbeg" | "stime" => vec!["start", "time"],
        "tend" | "tstop" | "etime" => vec!["end", "time"],
        _ => ["start", "begin", "end", "stop"].into_iter().find_map(parts).unwrap_or_else(|| vec![word]),
    }
}
