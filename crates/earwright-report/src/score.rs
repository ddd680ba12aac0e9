//! Errors and accuracy.

use std::collections::BTreeMap;

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use crate::crossed::student_quantile;
use crate::edits::{Edits, align};

/// The letters that rhyme with E, which are the hardest to tell apart.
const E_SET: &str = "BCDEGPTVZ";

/// The standard normal quantile that leaves 2.5 % in each tail.
const Z_95: f64 = 1.959_963_984_540_054;

/// How a system did on a set of items. Its serialised form also holds its [`interval`](Score::interval).
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(from = "Stored")]
#[non_exhaustive]
pub struct Score {
    /// Words in the references.
    pub total: usize,
    /// Words that were wrong; in sentences, substitutions, deletions and insertions together.
    pub errors: usize,
    /// Per cent correct; 0 if there are no words. For sentences, 100 − [`wer`](Score::wer), which may be negative.
    pub accuracy: f64,
    /// The mean of each word's own accuracy, in per cent, for isolated words only.
    pub class_averaged_accuracy: Option<f64>,
    /// The scores of parts of the set: `e_set`, when every reference is a letter.
    pub subsets: BTreeMap<String, Score>,
    /// The errors by kind, for sentences only.
    pub edits: Option<Edits>,
    /// The accuracy of each seed, if the counts are sums over several.
    pub accuracy_by_seed: Vec<f64>,
    /// Kept because it cannot be had from the totals.
    stored_interval: Option<[f64; 2]>,
}

/// The keys of a serialised score that do not follow from the others.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Stored {
    total: usize,
    errors: usize,
    accuracy: f64,
    class_averaged_accuracy: Option<f64>,
    interval: Option<[f64; 2]>,
    substitutions: Option<usize>,
    deletions: usize,
    insertions: usize,
    subsets: BTreeMap<String, Score>,
    accuracy_by_seed: Vec<f64>,
}

impl Score {
    /// Scores (reference, hypothesis) pairs of isolated words.
    pub fn of<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let pairs: Vec<_> = pairs.into_iter().collect();
        let mut score = Self::count(&pairs);
        if pairs.iter().all(|(reference, _)| is_letter(reference)) {
            let e_set: Vec<_> = pairs.into_iter().filter(|(reference, _)| is_in_e_set(reference)).collect();
            if !e_set.is_empty() {
                score.subsets.insert("e_set".into(), Self::count(&e_set));
            }
        }
        score
    }

    /// Scores (reference, hypothesis) pairs of sentences by minimum edit distance. White space separates words.
    pub fn of_sentences<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let (mut edits, mut score, mut utterances) = (Edits::default(), Self::default(), Vec::new());
        for (reference, hypothesis) in pairs {
            let steps = align(reference, hypothesis);
            edits.count(&steps);
            let words = steps.iter().filter(|step| step.said.is_some()).count();
            let errors = steps.iter().filter(|step| step.is_wrong()).count();
            (score.total, score.errors) = (score.total + words, score.errors + errors);
            utterances.push([words as f64, errors as f64]);
        }
        (score.accuracy, score.edits) = (100.0 - score.error_rate(), Some(edits));
        score.stored_interval = Some(score.ratio_interval(&utterances));
        score
    }

    /// The counts of `scores` added up. It has no subsets and no average over classes, and its interval is Wilson's.
    pub fn pooled<'a>(scores: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut all = Self::default();
        for score in scores {
            (all.total, all.errors) = (all.total + score.total, all.errors + score.errors);
            if let Some(own) = score.edits {
                let edits = all.edits.get_or_insert_default();
                edits.substitutions += own.substitutions;
                edits.deletions += own.deletions;
                edits.insertions += own.insertions;
            }
        }
        Self { accuracy: if all.total > 0 { 100.0 - all.error_rate() } else { 0.0 }, ..all }
    }

    /// The scores of `each` seed on the same items, added up. The items are no more than before, so the interval is a
    /// seed's mean one, widened by the uncertainty of the mean over seeds.
    pub(crate) fn over_seeds(each: &[&Self]) -> Self {
        let mut all = Self::pooled(each.iter().copied());
        let mean = |figure: &dyn Fn(&Self) -> f64| {
            each.iter().map(|own| figure(own)).sum::<f64>() / each.len() as f64
        };
        all.accuracy_by_seed = each.iter().map(|own| own.accuracy).collect();
        all.class_averaged_accuracy =
            each.iter().map(|own| Some(own.class_averaged_accuracy? / each.len() as f64)).sum();
        for name in each[0].subsets.keys() {
            let parts: Vec<&Self> = each.iter().filter_map(|own| own.subsets.get(name)).collect();
            all.subsets.insert(name.clone(), Self::over_seeds(&parts));
        }
        let by_seeds = student_quantile(0.025, each.len() - 1) * all.deviation().unwrap_or(0.0)
            / (each.len() as f64).sqrt();
        let [below, above] =
            [0, 1].map(|end| mean(&|own| own.interval()[end] - own.accuracy).hypot(by_seeds));
        let lowest = if all.edits.is_some() { f64::MIN } else { 0.0 };
        all.stored_interval = Some([(all.accuracy - below).max(lowest), (all.accuracy + above).min(100.0)]);
        all
    }

    /// The sample standard deviation of its seeds' accuracies, if it has several.
    pub fn deviation(&self) -> Option<f64> {
        let squares: f64 = self.accuracy_by_seed.iter().map(|own| (own - self.accuracy).powi(2)).sum();
        (self.accuracy_by_seed.len() > 1).then(|| (squares / (self.accuracy_by_seed.len() - 1) as f64).sqrt())
    }

    /// The word error rate in per cent, for sentences only. References with no words at all count as one word.
    pub fn wer(&self) -> Option<f64> {
        self.edits.map(|_| self.error_rate())
    }

    /// The 95 % interval of the accuracy, in per cent; 0 to 100 if there are no words and no errors.
    ///
    /// For isolated words it is Wilson's. For sentences it is the normal interval of the ratio of errors to
    /// words over utterances, widened where it would be narrower than that of independent words.
    pub fn interval(&self) -> [f64; 2] {
        self.stored_interval.unwrap_or_else(|| self.wilson_interval())
    }

    /// What tables and figures show, then the ends of its interval: the word error rate, or else the accuracy.
    pub(crate) fn headline(&self) -> [f64; 3] {
        let [low, high] = self.interval();
        self.wer().map_or([self.accuracy, low, high], |wer| [wer, 100.0 - high, 100.0 - low])
    }

    fn error_rate(&self) -> f64 {
        100.0 * self.errors as f64 / self.total.max(1) as f64
    }

    /// `utterances` are `[words, errors]`.
    fn ratio_interval(&self, utterances: &[[f64; 2]]) -> [f64; 2] {
        let (count, rate) = (utterances.len() as f64, self.error_rate() / 100.0);
        let squares: f64 = utterances.iter().map(|[words, errors]| (errors - rate * words).powi(2)).sum();
        let around = |variance: f64| {
            let reach = 100.0 * Z_95 * variance.sqrt() / self.total.max(1) as f64;
            [self.accuracy - reach, self.accuracy + reach]
        };
        let [low, high] = around(squares * count / (count - 1.0).max(1.0));
        // One utterance, or none with an error, has no spread. More errors than words are no proportion, so
        // they are taken as a Poisson count.
        let least =
            if self.errors > self.total { around(self.errors as f64) } else { self.wilson_interval() };
        [low.min(least[0]), high.max(least[1]).min(100.0)]
    }

    fn wilson_interval(&self) -> [f64; 2] {
        let (total, wrong) = (self.total as f64, self.errors.min(self.total) as f64);
        let right = total - wrong;
        let centre = right + Z_95 * Z_95 / 2.0;
        let reach = Z_95 * (right * wrong / total + Z_95 * Z_95 / 4.0).sqrt();
        let per_cent = |count: f64| 100.0 * count / (total + Z_95 * Z_95);
        [
            if right == 0.0 { 0.0 } else { per_cent(centre - reach) },
            if wrong == 0.0 { 100.0 } else { per_cent(centre + reach) },
        ]
    }

    fn count(pairs: &[(&str, &str)]) -> Self {
        let (total, errors) =
            (pairs.len(), pairs.iter().filter(|(reference, heard)| reference != heard).count());
        let accuracy = 100.0 * (total - errors) as f64 / total.max(1) as f64;
        let mut classes = BTreeMap::<&str, [f64; 2]>::new();
        for (reference, heard) in pairs {
            let [right, all] = classes.entry(reference).or_default();
            (*right, *all) = (*right + f64::from(reference == heard), *all + 1.0);
        }
        let sum: f64 = classes.values().map(|[right, all]| 100.0 * right / all).sum();
        let class_averaged_accuracy = (total > 0).then(|| sum / classes.len() as f64);
        Self { total, errors, accuracy, class_averaged_accuracy, ..Self::default() }
    }
}

impl From<Stored> for Score {
    fn from(stored: Stored) -> Self {
        let Stored { total, errors, accuracy, class_averaged_accuracy, interval, subsets, .. } = stored;
        let Stored { substitutions, deletions, insertions, accuracy_by_seed, .. } = stored;
        let edits = substitutions.map(|substitutions| Edits { substitutions, deletions, insertions });
        let stored_interval = interval.filter(|_| edits.is_some() || !accuracy_by_seed.is_empty());
        Self {
            total,
            errors,
            accuracy,
            class_averaged_accuracy,
            subsets,
            edits,
            accuracy_by_seed,
            stored_interval,
        }
    }
}

impl Serialize for Score {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("total", &self.total)?;
        map.serialize_entry("errors", &self.errors)?;
        map.serialize_entry("accuracy", &self.accuracy)?;
        map.serialize_entry("interval", &self.interval())?;
        if let Some(accuracy) = self.class_averaged_accuracy {
            map.serialize_entry("class_averaged_accuracy", &accuracy)?;
        }
        if let Some(edits) = &self.edits {
            map.serialize_entry("wer", &self.error_rate())?;
            map.serialize_entry("substitutions", &edits.substitutions)?;
            map.serialize_entry("deletions", &edits.deletions)?;
            map.serialize_entry("insertions", &edits.insertions)?;
        }
        if !self.accuracy_by_seed.is_empty() {
            map.serialize_entry("accuracy_by_seed", &self.accuracy_by_seed)?;
        }
        if !self.subsets.is_empty() {
            map.serialize_entry("subsets", &self.subsets)?;
        }
        map.end()
    }
}

pub(crate) fn is_letter(label: &str) -> bool {
    matches!(label.as_bytes(), [letter] if letter.is_ascii_alphabetic())
}

pub(crate) fn is_in_e_set(label: &str) -> bool {
    is_letter(label) && E_SET.contains(&label.to_ascii_uppercase())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_e_set_counts_its_own_references_against_all_letters() {
        let score = Score::of([("B", "A"), ("d", "d"), ("A", "B"), ("K", "K"), ("Z", "Z")]);
        assert_eq!((score.total, score.errors, score.accuracy), (5, 2, 60.0));
        assert_eq!((score.subsets["e_set"].total, score.subsets["e_set"].errors), (3, 1));
    }

    #[test]
    fn intervals_are_those_of_scipy_proportion_ci() {
        let cases = [
            (10, 0, [72.246720014, 100.0]),
            (10, 10, [0.0, 27.753279986]),
            (1, 0, [20.654931438, 100.0]),
            (100, 19, [72.221154621, 87.485248490]),
            (1560, 371, [74.042454119, 78.264638482]),
            (300000, 7, [99.995183216, 99.998869708]),
        ];
        for (total, errors, [low, high]) in cases {
            let found = Score { total, errors, ..Score::default() }.interval();
            assert!((found[0] - low).abs() < 1e-8 && (found[1] - high).abs() < 1e-8, "{total}: {found:?}");
        }
    }

    #[test]
    fn json_holds_the_interval_and_reads_back() {
        let json = serde_json::to_string(&Score::default()).unwrap();
        assert_eq!(json, r#"{"total":0,"errors":0,"accuracy":0.0,"interval":[0.0,100.0]}"#);
        let score = Score::of([("B", "D"), ("A", "A")]);
        assert_eq!(serde_json::from_value::<Score>(serde_json::to_value(&score).unwrap()).unwrap(), score);
    }

    #[test]
    fn a_rare_word_counts_as_much_as_a_common_one_in_the_average_over_classes() {
        let score = Score::of([("yes", "yes"), ("yes", "yes"), ("yes", "yes"), ("yes", "no"), ("no", "yes")]);
        assert_eq!((score.accuracy, score.class_averaged_accuracy), (60.0, Some(37.5)));
        assert_eq!(Score::of_sentences([("a b", "a")]).class_averaged_accuracy, None);
    }

    #[test]
    fn more_seeds_do_not_make_more_items() {
        let score = |errors| Score::of((0..100).map(|at| ("B", if at < errors { "D" } else { "B" })));
        let (same, spread) =
            (Score::over_seeds(&[&score(19); 3]), Score::over_seeds(&[&score(9), &score(19), &score(29)]));
        assert!((0..2).all(|end| (same.interval()[end] - score(19).interval()[end]).abs() < 1e-9));
        assert_eq!((spread.total, spread.errors, spread.deviation()), (300, 57, Some(10.0)));
        assert!(
            spread.interval()[0] < 81.0 - 24.8 && spread.subsets["e_set"].interval() == spread.interval()
        );
        assert_eq!(serde_json::from_value::<Score>(serde_json::to_value(&spread).unwrap()).unwrap(), spread);
    }

    #[test]
    fn other_vocabularies_have_no_e_set() {
        assert!(Score::of([("B", "B"), ("yes", "no")]).subsets.is_empty());
        assert!(Score::of([("1", "1")]).subsets.is_empty());
    }
}
