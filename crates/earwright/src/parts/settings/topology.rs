//! The setting that gives each unit its states and arcs.

use earwright_graph::{Topology, TopologyError};
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The states of each phone or whole word, and the arcs between them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TopologyConfig {
    /// Each state stays, or moves on to the next.
    #[default]
    LeftToRight,
    /// Each may also skip the next.
    Skips,
    /// Any state may come first, follow any other, or be the last.
    Ergodic,
    /// CTC: a phone is one token, and a whole word is `states` tokens. A blank, which takes the place of silence, may come
    /// between any two, and must between two that are the same. No arc has a probability.
    Ctc,
    /// Kaldi's "chain" form: a phone has one output for its first frame and one for the rest, and a whole word is `states`
    /// of those pairs.
    Chain,
    /// Any other, whatever `states` and `phone_states` say.
    #[serde(rename = "openfst")]
    OpenFst(TopologyText),
}

/// OpenFst text that [is a topology](Topology::from_openfst). Make one with `try_from`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct TopologyText {
    text: String,
    topology: Topology,
}

impl TryFrom<String> for TopologyText {
    type Error = TopologyError;

    fn try_from(text: String) -> Result<Self, TopologyError> {
        Ok(Self { topology: Topology::from_openfst(&text)?, text })
    }
}

impl From<TopologyText> for String {
    fn from(own: TopologyText) -> Self {
        own.text
    }
}

impl TopologyConfig {
    /// The names by which files choose one.
    pub const NAMES: &[&str] = &["left-to-right", "skips", "ergodic", "ctc", "chain"];

    pub(crate) fn is_left_to_right(&self) -> bool {
        *self == Self::LeftToRight
    }

    /// What a unit of so many `states` is made of, once or several times in a row.
    pub(crate) fn init(&self, states: usize) -> Topology {
        match self {
            Self::LeftToRight => Topology::self_loop(),
            Self::Skips => Topology::skips(states),
            Self::Ergodic => Topology::ergodic(states),
            Self::Ctc => Topology::ctc(),
            Self::Chain => Topology::chain(),
            Self::OpenFst(own) => own.topology.clone(),
        }
    }

    /// The states of a unit whose setting asks for this `size`.
    pub(super) fn unit_states(&self, size: usize, is_phone: bool) -> usize {
        let tokens = if is_phone { 1 } else { size };
        match self {
            Self::LeftToRight | Self::Skips | Self::Ergodic => size,
            Self::Ctc => tokens,
            Self::Chain => 2 * tokens,
            Self::OpenFst(own) => own.topology.outputs(),
        }
    }

    /// Refuses any but left-to-right models, which `what` needs.
    pub(crate) fn require_left_to_right(&self, what: &str, remedy: &str) -> Result<()> {
        let name = match serde_json::to_value(self) {
            _ if self.is_left_to_right() => return Ok(()),
            Ok(serde_json::Value::String(name)) => format!("`{name}`"),
            _ => "OpenFst text".into(),
        };
        Err(Error::setting(
            "model.topology",
            format!("is {name}, but {what} takes only `left-to-right`; {remedy}"),
        ))
    }
}
