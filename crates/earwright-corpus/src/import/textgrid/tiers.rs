//! Which tiers of a TextGrid hold what is said, and by whom.

use std::ops::Range;

use super::values::Problem;
use crate::import::annotated::Naming;

/// The names of tiers that hold what is said, the longer units first.
const SPEECH_TIERS: [&[&str]; 2] = [
    &["utterances", "utterance", "sentences", "sentence", "transcription", "transcript", "text"],
    &["words", "word", "ort", "ort-mau"],
];
/// Words in the names of tiers that hold something else.
const OTHER_KINDS: [&str; 22] = [
    "phones",
    "phone",
    "phonemes",
    "phoneme",
    "segments",
    "syllables",
    "syllable",
    "mau",
    "kan",
    "ipa",
    "tones",
    "tone",
    "notes",
    "note",
    "comments",
    "comment",
    "translation",
    "gloss",
    "noise",
    "events",
    "misc",
    "silences",
];
/// Speakers take turns, where two tiers of the same speech are labelled at the same times.
const MAX_SIMULTANEOUS_SHARE: f64 = 0.5;
/// Bounds the pairs that are compared.
const MAX_SPEAKERS: usize = 100;

/// The labelled intervals of a tier.
pub(super) struct Tier {
    pub name: String,
    pub line: usize,
    pub intervals: Vec<Interval>,
}

pub(super) struct Interval {
    pub line: usize,
    pub seconds: Range<f64>,
    pub label: String,
}

pub(super) struct Choice {
    /// Each after its speaker, if it names one.
    pub tiers: Vec<(Option<String>, Tier)>,
    pub naming: Naming,
    pub note: Option<String>,
}

pub(super) fn choose(mut tiers: Vec<Tier>) -> Result<Choice, Problem> {
    let is_among = |tier: &Tier, names: &[&str]| names.contains(&&*tier.speaker_and_kind().1.to_lowercase());
    // Before empty tiers go, so that a file without words does not give its phones or notes.
    let names = SPEECH_TIERS.into_iter().filter(|names| tiers.iter().any(|tier| is_among(tier, names)));
    let is_filled =
        |names: &&[&str]| tiers.iter().any(|tier| is_among(tier, names) && !tier.intervals.is_empty());
    let chosen = names.clone().find(is_filled).or(names.clone().next());
    tiers.retain(|tier| !tier.intervals.is_empty() && chosen.is_none_or(|names| is_among(tier, names)));
    let naming = match &tiers[..] {
        [_, _, ..] if chosen.is_none() => return one_for_each_speaker(tiers),
        [only] if chosen.is_none() && !only.has_word_of(&OTHER_KINDS) => Naming::LoneTier(only.speaker()),
        _ => Naming::Settled,
    };
    let note = tiers.last().map(|tier| format!("The tier {:?} gives the items.", tier.speaker_and_kind().1));
    let tiers = tiers.into_iter().map(|tier| (tier.speaker_and_kind().0.map(str::to_owned), tier)).collect();
    Ok(Choice { tiers, naming, note })
}

/// Tiers named `Ann` and `Bob`, or `Ann-words` and `words@Bob`.
fn one_for_each_speaker(mut tiers: Vec<Tier>) -> Result<Choice, Problem> {
    let doubt = |one: &Tier, other: &Tier| {
        let problem = format!(
            "either of the tiers {:?} and {:?} may hold the words; name the one that does `words`, or each \
             speaker's `SPEAKER - words`",
            one.name, other.name
        );
        (other.line, problem)
    };
    let first_doubt = doubt(&tiers[0], &tiers[1]);
    tiers.retain(|tier| !tier.has_word_of(&OTHER_KINDS));
    match SPEECH_TIERS.into_iter().find(|kinds| tiers.iter().any(|tier| tier.has_word_of(kinds))) {
        Some(kinds) => tiers.retain(|tier| tier.has_word_of(kinds)),
        None if tiers.len() < 2 => return Err(first_doubt),
        None => {}
    }
    if tiers.len() > MAX_SPEAKERS {
        return Err(first_doubt);
    }
    for (at, tier) in tiers.iter().enumerate() {
        if let Some(earlier) = tiers[..at].iter().find(|earlier| earlier.coincides_with(tier)) {
            return Err(doubt(earlier, tier));
        }
    }
    let note = "Each tier of speech is taken as a speaker's, and tiers of one name in several files as one person's.";
    let tiers = tiers.into_iter().map(|tier| (Some(tier.speaker()), tier)).collect();
    Ok(Choice { tiers, naming: Naming::ByTier, note: Some(note.to_owned()) })
}

impl Tier {
    /// The Montreal Forced Aligner names tiers `SPEAKER - words`.
    fn speaker_and_kind(&self) -> (Option<&str>, &str) {
        self.name.rsplit_once(" - ").map_or((None, &self.name), |(speaker, kind)| (Some(speaker), kind))
    }

    fn has_word_of(&self, kinds: &[&str]) -> bool {
        self.name.split(is_separator).any(|word| kinds.contains(&&*word.to_lowercase()))
    }

    /// Its name, without a first or last word such as `words`.
    fn speaker(&self) -> String {
        let is_kind = |word: &str| SPEECH_TIERS.concat().contains(&&*word.to_lowercase());
        let after =
            self.name.split_once(is_separator).filter(|(first, _)| is_kind(first)).map(|(_, rest)| rest);
        let before =
            self.name.rsplit_once(is_separator).filter(|(_, last)| is_kind(last)).map(|(rest, _)| rest);
        after.or(before).unwrap_or(&self.name).trim_matches(is_separator).to_owned()
    }

    /// Whether most of the time that each labels is labelled in both. A listener who only says "mm" does not.
    fn coincides_with(&self, other: &Self) -> bool {
        let (mut mine, mut theirs, mut shared_seconds) = (&self.intervals[..], &other.intervals[..], 0.0);
        while let ([one, my_rest @ ..], [another, their_rest @ ..]) = (mine, theirs) {
            let (one, another) = (&one.seconds, &another.seconds);
            shared_seconds += (one.end.min(another.end) - one.start.max(another.start)).max(0.0);
            if one.end < another.end { mine = my_rest } else { theirs = their_rest }
        }
        shared_seconds > MAX_SIMULTANEOUS_SHARE * self.labelled_seconds().max(other.labelled_seconds())
    }

    fn labelled_seconds(&self) -> f64 {
        self.intervals.iter().map(|interval| interval.seconds.end - interval.seconds.start).sum()
    }
}

fn is_separator(mark: char) -> bool {
    " -_@.:/".contains(mark)
}
