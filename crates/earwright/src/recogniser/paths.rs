//! Best paths through given words, and the scores of a model that needs the whole path.

use std::collections::BTreeMap;

use burn::tensor::Tensor;

use super::{Candidates, FeatureBatch, Scorer};
use crate::acoustic::{Path, PathModel, Visit};

use crate::hmm::{AlignmentGraph, Place};
use crate::math::{add_at, constant, values};
use crate::trellis::{Search, Trellis};
use crate::{Compute, FrameMatrix};

/// Finds best paths through one transcript.
pub(crate) struct Aligner<'a> {
    search: Search<'a>,
    places: &'a [Place],
}

impl<'a> Aligner<'a> {
    /// Under the model's `arcs`.
    pub fn new(alignment_graph: &'a AlignmentGraph, arcs: &Tensor<1>, compute: &Compute) -> Self {
        Self {
            search: Trellis::new(&alignment_graph.graph, constant(arcs), compute)
                .search(&alignment_graph.junctions),
            places: &alignment_graph.places,
        }
    }

    /// Each state on the best path through `emissions` `[frames, states]` with its frames, if there is a path.
    pub fn visits(&self, emissions: &FrameMatrix) -> Option<Vec<(Place, usize)>> {
        self.visits_asking(emissions.frames(), |frame, state| emissions.frame(frame)[state])
    }

    /// The same over `frames` whose scores `emission` gives on request.
    pub fn visits_asking(
        &self,
        frames: usize,
        emission: impl FnMut(usize, usize) -> f32,
    ) -> Option<Vec<(Place, usize)>> {
        /// Frames times states up to which the search is exact.
        const MAX_CELLS: usize = 5_000_000;
        const BEAMS: [f64; 3] = [500.0, 1500.0, 4000.0];
        let beams = if frames * self.places.len() <= MAX_CELLS { &[f64::INFINITY] } else { &BEAMS[..] };
        self.visits_within(beams, frames, emission)
    }

    /// The same within the decoder's `beam` or a multiple of it, over `frames` whose scores `emission` gives on request.
    pub fn pruned_visits(
        &self,
        beam: f64,
        frames: usize,
        emission: impl FnMut(usize, usize) -> f32,
    ) -> Option<Vec<(Place, usize)>> {
        self.visits_within(&[1.0, 4.0, 32.0].map(|times| times * beam), frames, emission)
    }

    fn visits_within(
        &self,
        beams: &[f64],
        frames: usize,
        mut emission: impl FnMut(usize, usize) -> f32,
    ) -> Option<Vec<(Place, usize)>> {
        let mut traces = beams.iter().map(|&beam| self.search.best(frames, beam, &mut emission));
        let trace = traces.find(|trace| trace.score.is_finite())?;
        let mut before = 0;
        let crossings = trace.best_path().into_iter();
        let visits =
            crossings.map(|at| (self.places[at.mark], at.frames - std::mem::replace(&mut before, at.frames)));
        Some(visits.collect())
    }
}

impl Scorer<'_> {
    /// The best path through each (utterance, words) of `wanted`, in that order, as a path model has improved it.
    /// Those that have no path are left out, so each comes with its place in `wanted`.
    pub fn best_paths(
        &self,
        features: &FeatureBatch,
        emissions: &Tensor<3>,
        wanted: &[(usize, &[usize])],
    ) -> (Vec<usize>, Vec<Path>) {
        let (hmms, compute) = (self.recogniser.hmms(), self.parameters.compute());
        let emissions = FrameMatrix::unpad(emissions, &features.lengths);
        let mut by_words = BTreeMap::<_, Vec<_>>::new();
        wanted.iter().enumerate().for_each(|(at, (_, words))| by_words.entry(*words).or_default().push(at));
        let mut found = BTreeMap::new();
        for (words, places) in by_words {
            let alignment_graph = hmms.alignment_graph(words, hmms.max_duration);
            let aligner = Aligner::new(&alignment_graph, &self.arc_scores, compute);
            for (at, utterance) in places.into_iter().map(|at| (at, wanted[at].0)) {
                let visits = aligner.visits(&emissions[utterance]).into_iter();
                let path = |visits: Vec<(Place, usize)>| {
                    Path::new(utterance, visits.into_iter().map(|(place, frames)| (place.number, frames)))
                };
                found.extend(visits.map(|visits| (at, path(visits))));
            }
        }
        let (places, mut paths): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        self.improve_paths(features, &mut paths);
        (places, paths)
    }

    /// Lets a path model improve `paths`; any other leaves them as they are.
    pub fn improve_paths(&self, features: &FeatureBatch, paths: &mut [Path]) {
        let Some(model) = self.recogniser.emission_model().path_model() else { return };
        let arcs = values(&self.arc_scores);
        let timing = |visit: Visit| {
            let parts = self.recogniser.hmms().visit_arcs(visit.state, visit.frames);
            parts.map_or(f64::NEG_INFINITY, |parts| {
                parts.iter().map(|&(arc, times)| arcs[arc] * times as f64).sum()
            })
        };
        model.improve(
            self.parameters,
            &FrameMatrix::by_utterance(&features.streams, &features.lengths),
            paths,
            &timing,
        );
    }

    /// [`Self::scores`] along the one path that is found for each candidate.
    pub(super) fn path_scores(
        &self,
        model: &dyn PathModel,
        features: &FeatureBatch,
        emissions: &Tensor<3>,
        candidates: &Candidates,
    ) -> Tensor<2> {
        let (hmms, compute) = (self.recogniser.hmms(), self.parameters.compute());
        let (sentences, columns) = match candidates {
            Candidates::EveryWord => {
                (&vec![hmms.each_word(); features.lengths.frames().len()], hmms.chains.len())
            }
            Candidates::Listed { strings, columns } => (strings, *columns),
        };
        let each = sentences.iter().enumerate().flat_map(|(utterance, sentences)| {
            sentences
                .iter()
                .enumerate()
                .map(move |(column, words)| (utterance * columns + column, (utterance, &words[..])))
        });
        let (cells, wanted): (Vec<usize>, Vec<_>) = each.unzip();
        let (places, paths) = compute.choose(|| self.best_paths(features, emissions, &wanted));

        let mut table = vec![f64::NEG_INFINITY; sentences.len() * columns];
        places.iter().for_each(|&at| table[cells[at]] = self.language_score(wanted[at].1));
        let mut scores = compute.floats(table, [sentences.len() * columns]);
        if !paths.is_empty() {
            let parts = paths.iter().zip(&places).flat_map(|(path, &at)| {
                let parts = path.visits.iter().filter_map(|visit| hmms.visit_arcs(visit.state, visit.frames));
                parts.flatten().map(move |(arc, times)| (at, (arc, times as f64)))
            });
            let (owners, (arcs, times)): (Vec<_>, (Vec<_>, Vec<_>)) = parts.unzip();
            let timing = self.arc_scores.clone().select(0, compute.indices(arcs))
                * compute.floats(times, [owners.len()]);
            scores = add_at(scores, owners.into_iter().map(|at| cells[at]), timing, compute);
            scores = add_at(
                scores,
                places.iter().map(|&at| cells[at]),
                model.scores(self.parameters, &features.streams, &features.lengths, &paths),
                compute,
            );
        }
        scores.reshape([sentences.len(), columns])
    }
}
