//! The graphs of transcripts, for training and for alignment.

use earwright_graph::{Graph, GraphBuilder};

use super::HmmSet;
use super::grammar::WordGrammar;
use super::instances::{Expanded, Instances, Place};
use super::lexicon::compose;

/// A transcript's graph in which a path crosses a junction whenever it has left or skipped a state.
pub(crate) struct AlignmentGraph {
    pub graph: Graph,
    pub junctions: Vec<usize>,
    /// The state that each of the junctions follows.
    pub places: Vec<Place>,
}

/// A `max_duration` is the models' own, or `None` for their geometric counterparts, with which the estimators work.
impl HmmSet {
    /// An output for each of one or more `transcripts`. Its arcs name entries of [`Self::arc_scores`].
    pub fn training_graph(&self, transcripts: &[impl AsRef<[usize]>]) -> Graph {
        let (instances, graph) = self.spell(transcripts, self.max_duration);
        instances.expand(&graph).graph
    }

    /// That of `words` under geometric durations. `locate` gives a state's column and its first arc score.
    pub fn geometric_graph(&self, words: &[usize], locate: impl FnMut(usize) -> (usize, usize)) -> Graph {
        let (instances, graph) = self.spell(&[words], None);
        instances.expand_at(&graph, locate).graph
    }

    pub fn alignment_graph(&self, words: &[usize], max_duration: Option<usize>) -> AlignmentGraph {
        let (mut instances, mut builder) = (Instances::new(self, max_duration), GraphBuilder::default());
        compose(&mut instances, &mut builder, &WordGrammar::transcript(words));
        let spelled = builder.build();
        let Expanded { mut graph, mut crossed } = instances.expand(&spelled);
        if max_duration.is_none() {
            // Both graphs have their states in the order of the instances.
            let each_instance = (0..spelled.states()).filter_map(|state| spelled.emission(state));
            let mut places = each_instance.flat_map(|instance| {
                let (instances, topology) = (&instances, self.topology_of(instances.states(instance)[0]).0);
                topology.state_outputs().map(move |output| instances.place(instance, output))
            });
            let places: Vec<_> =
                (0..graph.states()).map(|state| graph.emission(state).and_then(|_| places.next())).collect();
            let after_states;
            (graph, after_states) = graph.with_junctions_after_states();
            crossed.extend(
                after_states.into_iter().filter_map(|(junction, state)| Some((junction, places[state]?))),
            );
        }
        let (junctions, places) = crossed.into_iter().unzip();
        AlignmentGraph { graph, junctions, places }
    }

    /// The graph of instances that has an output for each of `transcripts`.
    pub(super) fn spell(
        &self,
        transcripts: &[impl AsRef<[usize]>],
        max_duration: Option<usize>,
    ) -> (Instances<'_>, Graph) {
        let (mut instances, mut builder) = (Instances::new(self, max_duration), GraphBuilder::default());
        for words in transcripts {
            match (words.as_ref(), max_duration) {
                (&[word], None) if !self.words_meet() => add_isolated(&mut instances, &mut builder, word),
                (words, _) => compose(&mut instances, &mut builder, &WordGrammar::transcript(words)),
            }
        }
        (instances, builder.build())
    }
}

/// Adds an output with no junction, so that left-to-right words are chains, which have the fastest kernel. No path pays
/// for leaving its last state.
fn add_isolated(instances: &mut Instances, builder: &mut GraphBuilder, word: usize) {
    let mut ends = Vec::new();
    for states in &instances.hmms.chains[word] {
        let before = instances.add_silence(builder);
        let own = instances.add_run(builder, states, Place::default());
        let after = instances.add_silence(builder);
        before.iter().for_each(|before| builder.free_arc(before.last, own.first));
        after.iter().for_each(|after| builder.free_arc(own.last, after.first));
        before.iter().chain([&own]).for_each(|run| builder.start(run.first));
        ends.extend(after.iter().chain([&own]).map(|run| run.last));
    }
    builder.output(ends);
}
