//! The averaged learning subspace method: Nitta and Kawamura's equations 1 to 4.

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Labelled, USUAL_OCCURRENCES, install};
use crate::frontend::{CODEBOOK, LayerInput, Subspaces, similarities};
use crate::math::arg_maxima;
use crate::train::Event;
use crate::train::linear_algebra::eigen;
use crate::{Error, Example, FrameMatrix, Recogniser, Result};

/// Sets the front-end's `subspaces` layer to the leading eigenvectors of each class's correlation matrix, which learns
/// from the segments that are misclassified.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Alsm {
    /// How often a phone or a transition must occur to be a class.
    pub occurrences: usize,
    /// The most updates. They end sooner once one brings no fewer errors, and that one is undone.
    pub passes: usize,
    /// μ: the weight with which a class takes in its own segments that it missed.
    pub mu: f64,
    /// ν: the weight with which it gives up others' segments that it claimed.
    pub nu: f64,
}

impl Default for Alsm {
    fn default() -> Self {
        Self { occurrences: USUAL_OCCURRENCES, passes: 4, mu: 0.3, nu: 0.1 }
    }
}

impl Alsm {
    /// Refuses settings that are out of range, and a recogniser without exactly one `subspaces` layer.
    pub fn check(&self, recogniser: &Recogniser) -> Result<()> {
        Error::unless_within("passes", self.passes, 0..=1000)?;
        Error::unless_within("mu", self.mu, 0.0..=1e3)?;
        Error::unless_within("nu", self.nu, 0.0..=1e3)?;
        LayerInput::for_eigenvectors(recogniser.front_end(), recogniser.parameters(), Subspaces::KIND)
            .map(drop)
    }

    /// Replaces the layer's classes and codebook. The `examples` need their alignments.
    ///
    /// Returns the share of the segments that were misclassified before each update that was kept, and after the last.
    pub fn train(
        &self,
        recogniser: &mut Recogniser,
        examples: &[Example],
        report: &mut dyn FnMut(Event),
    ) -> Result<Vec<f64>> {
        self.check(recogniser)?;
        let input =
            LayerInput::for_eigenvectors(recogniser.front_end(), recogniser.parameters(), Subspaces::KIND)?;
        let rank = recogniser.parameters()[&input.parameter(CODEBOOK)].shape()[1] / input.output_dims();
        let data = Labelled::new(&input, examples, self.occurrences)?;
        let (classes, inputs, total) = (data.names.len(), data.inputs(), data.segments().count());

        let mut correlations = vec![Array2::zeros((inputs, inputs)); classes];
        add_products(&mut correlations, data.segments(), 1.0);
        let (mut kept, mut curve) = (Vec::new(), Vec::new());
        for done in 0..=self.passes {
            let bases = leading_eigenvectors(&correlations, rank)?;
            let heard = classify(rank, &bases, &data, recogniser);
            let mistakes: Vec<_> =
                data.segments().zip(heard).filter(|((_, class), heard)| class != heard).collect();
            let share = mistakes.len() as f64 / total as f64;
            let summary =
                format!("{:.1} % of the segments misclassified, of {classes} classes", 100.0 * share);
            report(Event::Progress { done: done + 1, total: self.passes + 1, summary });
            if curve.last().is_some_and(|before| share >= *before) {
                break;
            }
            kept = bases;
            curve.push(share);
            add_products(&mut correlations, mistakes.iter().map(|(missed, _)| *missed), self.mu);
            add_products(
                &mut correlations,
                mistakes.iter().map(|((segment, _), heard)| (*segment, *heard)),
                -self.nu,
            );
        }
        install(recogniser, &input, data.names, kept)?;
        Ok(curve)
    }
}

/// Equations 1 and 4: adds `weight · x xᵀ` to its class's matrix for each (x, class) of `segments`.
fn add_products<'a>(
    correlations: &mut [Array2<f64>],
    segments: impl Iterator<Item = (&'a [f32], usize)>,
    weight: f64,
) {
    /// Segments that are copied together, and summed in `f32`.
    const AT_ONCE: usize = 1024;
    let mut members = vec![Vec::new(); correlations.len()];
    segments.for_each(|(segment, class)| members[class].push(segment));
    correlations.par_iter_mut().zip(members).for_each(|(correlation, members)| {
        for chunk in members.chunks(AT_ONCE) {
            let values = chunk.concat();
            let rows = ArrayView2::from_shape((chunk.len(), correlation.nrows()), &values)
                .expect("they are whole segments");
            correlation.scaled_add(weight, &rows.t().dot(&rows).mapv(f64::from));
        }
    });
}

/// `[inputs, classes × rank]`.
fn leading_eigenvectors(correlations: &[Array2<f64>], rank: usize) -> Result<Vec<f64>> {
    let leading =
        |correlation: &Array2<f64>| Ok(eigen(correlation.clone())?.1.slice(s![.., ..rank]).to_owned());
    let bases = correlations.par_iter().map(leading).collect::<Result<Vec<_>>>()?;
    let views: Vec<_> = bases.iter().map(Array2::view).collect();
    Ok(concatenate(Axis(1), &views).expect("they have one height").iter().copied().collect())
}

/// Equation 3, for each of the data's segments.
fn classify(rank: usize, bases: &[f64], data: &Labelled, recogniser: &Recogniser) -> Vec<usize> {
    let compute = recogniser.parameters().compute();
    let bases = compute.floats(bases.iter().copied(), [data.inputs(), bases.len() / data.inputs()]);
    let of_utterance = |(segments, labels): &(FrameMatrix, Vec<Option<usize>>)| {
        let scores =
            similarities(FrameMatrix::pad(std::slice::from_ref(segments), compute).0, bases.clone(), rank);
        let heard = arg_maxima(&scores, compute).into_iter().zip(labels);
        heard.filter(|(_, label)| label.is_some()).map(|(heard, _)| heard).collect::<Vec<_>>()
    };
    data.utterances.par_iter().flat_map_iter(of_utterance).collect()
}
