//! The relative error of two gradients, group by group.

use earwright::Parameters;
use serde::Serialize;

/// A group whose gradient is smaller than this share of the whole is measured against that share, since
/// a gradient can be exactly zero.
const FLOOR_SHARE: f64 = 1e-3;

/// What autodiff is compared with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Witness {
    /// The papers' hand-derived gradients.
    Oracle,
    /// Central differences of the loss.
    FiniteDifferences,
    /// For the fused path, the composed one in `f64`.
    Composed,
    /// For an utterance's loss, its loss among other utterances.
    OtherBatch,
}

impl Witness {
    /// The largest relative error that passes.
    pub fn tolerance(self) -> f64 {
        match self {
            Self::Oracle | Self::OtherBatch => 1e-9,
            Self::FiniteDifferences => 1e-6,
            Self::Composed => 1e-4,
        }
    }
}

impl std::fmt::Display for Witness {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(formatter)
    }
}

/// One parameter group against one witness.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The group, and the case if there are several.
    pub name: String,
    /// The witness.
    pub against: Witness,
    /// `‖a − b‖ / max(‖a‖, ‖b‖, floor)`, the floor being a thousandth of the whole gradient's norm.
    pub relative_error: f64,
    /// The largest error that passes.
    pub tolerance: f64,
    /// Whether the error is a number within the tolerance.
    pub passed: bool,
    /// The two vectors that were compared, autodiff's first.
    #[serde(skip)]
    pub(super) vectors: [Vec<f64>; 2],
}

/// A group's name and a vector for it.
type GroupVector = (String, Vec<f64>);

/// A vector for each group.
#[derive(Default)]
pub(super) struct GroupVectors(pub Vec<GroupVector>);

impl GroupVectors {
    pub fn of(gradient: &Parameters) -> Self {
        let vector = |group: &str| {
            gradient
                .iter()
                .filter(|member| member.group() == group)
                .flat_map(|member| member.values())
                .collect()
        };
        Self(gradient.groups().into_iter().map(|group| (group.to_owned(), vector(group))).collect())
    }
}

/// Two gradients that are zero throughout prove nothing: their error is 0/0, which fails.
pub(super) fn compare(ours: &GroupVectors, theirs: &GroupVectors, against: Witness) -> Vec<Check> {
    let floor = FLOOR_SHARE * norm(theirs.0.iter().flat_map(|(_, vector)| vector.iter().copied()));
    let check = |((name, a), (_, b)): (&GroupVector, &GroupVector)| {
        let size = norm(a.iter().copied()).max(norm(b.iter().copied())).max(floor);
        let (relative_error, tolerance) =
            (norm(a.iter().zip(b).map(|(a, b)| a - b)) / size, against.tolerance());
        Check {
            name: name.clone(),
            against,
            relative_error,
            tolerance,
            passed: relative_error <= tolerance,
            vectors: [a.clone(), b.clone()],
        }
    };
    ours.0.iter().zip(&theirs.0).map(check).collect()
}

fn norm(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value * value).sum::<f64>().sqrt()
}
