//! What a significance test found, and the one rule that makes a verdict of it.

use serde::{Deserialize, Serialize};

use crate::Difference;

/// The p-value below which a difference counts.
pub(crate) const LEVEL: f64 = 0.05;

/// Two systems on the same items. Over several seeds, the counts are sums.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Comparison {
    /// The test's name: `mcnemar-exact`, `matched-pairs` for sentences, or `seeds-and-speakers`.
    pub test: String,
    /// The chance of so large a difference, either way, between equally accurate systems.
    pub p_value: f64,
    /// The same, corrected by Holm's method, if the pair is one of those that its experiment plans.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p_value_holm: Option<f64>,
    /// The number of words in the references.
    pub total: usize,
    /// The word errors of the first and the second system.
    pub errors: [usize; 2],
    /// Segments in which the first made more errors than the second.
    pub only_first_wrong: usize,
    /// Segments in which the second made more errors than the first.
    pub only_second_wrong: usize,
    /// Segments in which either made an error. An isolated word is a segment of its own.
    pub segments: usize,
    /// The size of the difference, where the speakers were at hand.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub difference: Option<Difference>,
    /// What the first system is, where there is a difference to judge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Verdict>,
    /// What a reader of these figures should be told.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

/// The first system of a comparison against the second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// It makes fewer errors.
    Better,
    /// It makes more.
    Worse,
    /// Chance could explain the difference.
    #[default]
    Undecided,
}

impl Verdict {
    /// Decided only if the p-value and the interval agree.
    pub(crate) fn of(p_value: f64, difference: Option<&Difference>) -> Self {
        match difference.filter(|_| p_value < LEVEL).map(|difference| difference.interval) {
            Some([_, high]) if high < 0.0 => Self::Better,
            Some([low, _]) if low > 0.0 => Self::Worse,
            _ => Self::Undecided,
        }
    }

    /// `better`, `worse` or `undecided`.
    pub fn word(self) -> &'static str {
        match self {
            Self::Better => "better",
            Self::Worse => "worse",
            Self::Undecided => "undecided",
        }
    }
}

impl Comparison {
    /// The p-value that its verdict rests on: the corrected one, if there is one.
    pub fn deciding_p_value(&self) -> f64 {
        self.p_value_holm.unwrap_or(self.p_value)
    }

    /// Its verdict in a sentence, for systems of these names.
    pub fn sentence(&self, first: &str, second: &str) -> String {
        match self.verdict.unwrap_or_default() {
            Verdict::Undecided => format!("it is undecided whether {first} or {second} is ahead"),
            decided => format!("{first} is {} than {second}", decided.word()),
        }
    }

    pub(crate) fn judged(self) -> Self {
        Self { verdict: Some(Verdict::of(self.deciding_p_value(), self.difference.as_ref())), ..self }
    }

    /// The second system against the first.
    pub(crate) fn reversed(self) -> Self {
        let reversed = Self {
            errors: [self.errors[1], self.errors[0]],
            only_first_wrong: self.only_second_wrong,
            only_second_wrong: self.only_first_wrong,
            difference: self.difference.as_ref().map(Difference::reversed),
            ..self
        };
        reversed.judged()
    }
}
