//! The fast quantiser's classes and their centroids: Nitta and Kawamura's section 3.1.

use serde::{Deserialize, Serialize};

use super::{Labelled, USUAL_OCCURRENCES, install};
use crate::frontend::{Centroids, LayerInput};
use crate::math::arg_max;
use crate::{Error, Example, Recogniser, Result};

/// Sets the front-end's `centroids` layer to the means of the segment classes, after merging the nearest of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ClassMeans {
    /// How often a phone or a transition must occur to be a class.
    pub occurrences: usize,
    /// How many centroids are left; a quarter of the classes if absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub codes: Option<usize>,
}

impl Default for ClassMeans {
    fn default() -> Self {
        Self { occurrences: USUAL_OCCURRENCES, codes: None }
    }
}

struct Class {
    names: Vec<String>,
    frames: f64,
    mean: Vec<f64>,
}

impl ClassMeans {
    /// Refuses settings that are out of range, and a recogniser without exactly one `centroids` layer.
    pub fn check(&self, recogniser: &Recogniser) -> Result<()> {
        Error::unless_within("codes", self.codes.unwrap_or(2), 2..=usize::MAX)?;
        LayerInput::of(recogniser.front_end(), recogniser.parameters(), Centroids::KIND).map(drop)
    }

    /// Replaces the layer's classes and codebook. The `examples` need their alignments.
    pub fn train(&self, recogniser: &mut Recogniser, examples: &[Example]) -> Result<()> {
        self.check(recogniser)?;
        let input = LayerInput::of(recogniser.front_end(), recogniser.parameters(), Centroids::KIND)?;
        let data = Labelled::new(&input, examples, self.occurrences)?;
        let empty =
            |names: &Vec<String>| Class { names: names.clone(), frames: 0.0, mean: vec![0.0; data.inputs()] };
        let mut classes: Vec<Class> = data.names.iter().map(empty).collect();
        data.segments()
            .for_each(|(segment, class)| classes[class].absorb(1.0, segment.iter().copied().map(f64::from)));

        let wanted = self.codes.unwrap_or(classes.len().div_ceil(4)).max(2);
        while classes.len() > wanted {
            let pairs: Vec<_> = (0..classes.len())
                .flat_map(|later| (0..later).map(move |earlier| (earlier, later)))
                .collect();
            let (earlier, later) =
                pairs[arg_max(pairs.iter().map(|&(a, b)| -classes[a].distance(&classes[b])))];
            let Class { names, frames, mean } = classes.remove(later);
            classes[earlier].absorb(frames, mean.into_iter());
            classes[earlier].names.extend(names);
        }
        let codebook =
            (0..data.inputs()).flat_map(|dim| classes.iter().map(move |class| class.mean[dim])).collect();
        install(recogniser, &input, classes.into_iter().map(|class| class.names).collect(), codebook)
    }
}

impl Class {
    /// Takes in `frames` more, whose mean is `mean`.
    fn absorb(&mut self, frames: f64, mean: impl Iterator<Item = f64>) {
        self.frames += frames;
        let share = frames / self.frames.max(1.0);
        self.mean.iter_mut().zip(mean).for_each(|(own, other)| *own += share * (other - *own));
    }

    /// Ward's: the squared error that merging adds. By plain distance, rare classes with noisy means would use up the codes.
    fn distance(&self, other: &Self) -> f64 {
        let squared: f64 = self.mean.iter().zip(&other.mean).map(|(own, other)| (own - other).powi(2)).sum();
        squared * self.frames * other.frames / (self.frames + other.frames).max(1.0)
    }
}
