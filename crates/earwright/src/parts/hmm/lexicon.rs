//! Composes a grammar with the lexicon, optional silence and the phones' contexts: Kaldi's C ∘ L ∘ G.

use std::collections::{BTreeMap, BTreeSet};

use earwright_graph::{GraphBuilder, Weight};

use super::grammar::{WordArc, WordGrammar};
use super::instances::{Instances, Place, Run};

/// For each neighbour that a word may have on one side, the state through which paths come or go.
type Ports = Vec<(usize, usize)>;

/// The junctions that a state of the grammar becomes.
#[derive(Default)]
struct Boundary {
    /// Where silence begins, whatever came before it.
    before_pause: usize,
    /// Where it ends, whatever comes after it. If neighbours do not matter, a path may also come here without it.
    after_pause: usize,
    /// If they do, where the utterance can end without it, and where two phones meet without it.
    closing: Option<usize>,
    between: BTreeMap<[usize; 2], usize>,
    /// The neighbours that can come before it, and after it.
    lefts: BTreeSet<usize>,
    rights: BTreeSet<usize>,
}

struct Composition<'a, 'b> {
    instances: &'a mut Instances<'b>,
    builder: &'a mut GraphBuilder,
    boundaries: Vec<Boundary>,
    minds_neighbours: bool,
    edge: usize,
}

/// Adds an output for all word strings of `grammar`, with optional silence around each word.
pub(super) fn compose(instances: &mut Instances, builder: &mut GraphBuilder, grammar: &WordGrammar) {
    let (minds_neighbours, edge) = (instances.hmms.minds_neighbours(), instances.hmms.edge());
    let mut composition = Composition { instances, builder, boundaries: Vec::new(), minds_neighbours, edge };
    composition.add_boundaries(grammar);
    // Arcs that differ only in where they come from share one copy of their word.
    let mut arcs = grammar.arcs.clone();
    arcs.sort_by_key(|arc| (arc.to, arc.word));
    arcs.chunk_by(|a, b| (a.to, a.word) == (b.to, b.word)).for_each(|shared| composition.add_word(shared));
    grammar.back_offs.iter().for_each(|&(from, to, score)| composition.add_back_off(from, to, score));
    composition.add_ends(grammar);
}

impl Composition<'_, '_> {
    fn add_boundaries(&mut self, grammar: &WordGrammar) {
        // A state that is only backed off to has no silence, or each pause would count twice.
        let mut has_pause = vec![false; grammar.states];
        grammar
            .arcs
            .iter()
            .map(|arc| arc.to)
            .chain([grammar.start])
            .for_each(|state| has_pause[state] = true);
        for has_pause in has_pause {
            let before_pause = self.builder.junction();
            let after_pause =
                if has_pause || self.minds_neighbours { self.builder.junction() } else { before_pause };
            if let Some(silence) = has_pause.then(|| self.instances.add_silence(self.builder)).flatten() {
                self.builder.free_arc(before_pause, silence.first);
                self.builder.free_arc(silence.last, after_pause);
            }
            if has_pause && !self.minds_neighbours {
                self.builder.free_arc(before_pause, after_pause);
            }
            let edge = BTreeSet::from([self.edge]);
            self.boundaries.push(Boundary {
                before_pause,
                after_pause,
                lefts: edge.clone(),
                rights: edge,
                ..Boundary::default()
            });
        }
        if self.minds_neighbours {
            self.find_neighbours(grammar);
        }
    }

    fn find_neighbours(&mut self, grammar: &WordGrammar) {
        for arc in &grammar.arcs {
            for phones in self.instances.hmms.spellings(arc.word).iter() {
                self.boundaries[arc.from].rights.insert(phones[0]);
                self.boundaries[arc.to].lefts.insert(phones[phones.len() - 1]);
            }
        }
        for &(from, to, _) in &grammar.back_offs {
            let (lefts, rights) = (self.boundaries[from].lefts.clone(), self.boundaries[to].rights.clone());
            self.boundaries[to].lefts.extend(lefts);
            self.boundaries[from].rights.extend(rights);
        }
    }

    /// The junction of `state` at which these two neighbours meet, unless a blank must part them.
    fn junction_at(&mut self, state: usize, [left, right]: [usize; 2]) -> Option<usize> {
        let boundary = &mut self.boundaries[state];
        match [left == self.edge, right == self.edge] {
            [true, _] => Some(boundary.after_pause),
            [_, true] => Some(boundary.before_pause),
            _ if left == right && self.instances.hmms.has_blank && self.instances.hmms.unit_states == 1 => {
                None
            }
            _ => Some(*boundary.between.entry([left, right]).or_insert_with(|| self.builder.junction())),
        }
    }

    /// The junctions of `state` in which an utterance can end.
    fn ends_of(&mut self, state: usize) -> Vec<usize> {
        let boundary = &mut self.boundaries[state];
        if self.minds_neighbours && boundary.closing.is_none() {
            let closing = *boundary.closing.insert(self.builder.junction());
            self.builder.free_arc(boundary.before_pause, closing);
        }
        boundary.closing.into_iter().chain([boundary.after_pause]).collect()
    }

    /// Adds one copy of the word of these `arcs`, which all lead to one state.
    fn add_word(&mut self, arcs: &[WordArc]) {
        let (WordArc { from, word, to, .. }, hmms) = (arcs[0], self.instances.hmms);
        let lefts: BTreeSet<usize> =
            arcs.iter().flat_map(|arc| &self.boundaries[arc.from].lefts).copied().collect();
        let mut entries = BTreeMap::<[usize; 2], Vec<usize>>::new();
        for (pronunciation, phones) in hmms.spellings(word).iter().enumerate() {
            let [first, last] = [phones[0], phones[phones.len() - 1]].map(|phone| hmms.as_neighbour(phone));
            let rights = self.boundaries[to].rights.clone().into_iter();
            let exits =
                rights.filter_map(|right| Some((right, self.junction_at(to, [last, right])?))).collect();
            let place = Place { word: Some(from), pronunciation, ..Place::default() };
            let own = match hmms.has_cross_word_contexts() {
                true => self.add_in_context(phones, place, &lefts, &exits),
                false => self.add_alone(&hmms.chains[word][pronunciation], place, &lefts, &exits),
            };
            own.into_iter()
                .for_each(|(left, instance)| entries.entry([left, first]).or_default().push(instance));
        }
        for (neighbours, mut targets) in entries {
            if arcs.len() > 1 {
                let shared = self.builder.junction();
                std::mem::replace(&mut targets, vec![shared])
                    .into_iter()
                    .for_each(|to| self.builder.free_arc(shared, to));
            }
            for arc in arcs {
                let can_meet = self.boundaries[arc.from].lefts.contains(&neighbours[0]);
                if let Some(source) = can_meet.then(|| self.junction_at(arc.from, neighbours)).flatten() {
                    targets.iter().for_each(|&target| {
                        self.builder.link(source, target, Weight::fixed(arc.score), None)
                    });
                }
            }
        }
    }

    /// Adds `states` that are the same beside any neighbours. Returns the instance at which paths from each of the `lefts` enter.
    fn add_alone(&mut self, states: &[usize], place: Place, lefts: &BTreeSet<usize>, exits: &Ports) -> Ports {
        let run = self.instances.add_run(self.builder, states, place);
        exits.iter().for_each(|&(_, exit)| self.builder.free_arc(run.last, exit));
        lefts.iter().map(|&left| (left, run.first)).collect()
    }

    /// The same for `phones` of which the first depends on the neighbour before, and the last on the one after.
    fn add_in_context(
        &mut self,
        phones: &[usize],
        place: Place,
        lefts: &BTreeSet<usize>,
        exits: &Ports,
    ) -> Ports {
        let (hmms, edge, last) = (self.instances.hmms, self.edge, phones.len() - 1);
        let at = |phone: usize| Place { state: phone * hmms.unit_states, ..place };
        let add_last = |own: &mut Self, left: usize| {
            let groups = alike(exits.iter().copied(), |right| {
                hmms.states_between(phones, last..last + 1, [left, right])
            });
            let add = |(states, exits): (Vec<usize>, Vec<usize>)| {
                let run = own.instances.add_run(own.builder, &states, at(last));
                exits.into_iter().for_each(|exit| own.builder.free_arc(run.last, exit));
                run
            };
            groups.into_iter().map(add).collect::<Vec<Run>>()
        };
        if last == 0 {
            return lefts
                .iter()
                .flat_map(|&left| add_last(self, left).into_iter().map(move |run| (left, run.first)))
                .collect();
        }
        let (mut entries, mut reached) = (Ports::new(), Vec::new());
        let each_left = lefts.iter().map(|&left| (left, left));
        for (states, lefts) in alike(each_left, |left| hmms.states_between(phones, 0..1, [left, edge])) {
            let run = self.instances.add_run(self.builder, &states, place);
            entries.extend(lefts.into_iter().map(|left| (left, run.first)));
            reached.push(run);
        }
        if last > 1 {
            let blank = self.instances.add_blank(self.builder, at(1));
            let middle = self.instances.add_run(
                self.builder,
                &hmms.states_between(phones, 1..last, [edge, edge]),
                at(1),
            );
            self.instances.join(
                self.builder,
                &std::mem::replace(&mut reached, vec![middle]),
                blank,
                &[middle],
            );
        }
        let (blank, lasts) = (self.instances.add_blank(self.builder, at(last)), add_last(self, edge));
        self.instances.join(self.builder, &reached, blank, &lasts);
        entries
    }

    fn add_back_off(&mut self, from: usize, to: usize, score: f64) {
        let mut pairs: Vec<(usize, usize)> = self.ends_of(from).into_iter().zip(self.ends_of(to)).collect();
        let phones = |neighbours: &BTreeSet<usize>| Vec::from_iter(neighbours.range(..self.edge).copied());
        let (lefts, rights) = (phones(&self.boundaries[from].lefts), phones(&self.boundaries[to].rights));
        for neighbours in lefts.iter().flat_map(|&left| rights.iter().map(move |&right| [left, right])) {
            pairs.extend(self.junction_at(from, neighbours).zip(self.junction_at(to, neighbours)));
        }
        pairs.into_iter().for_each(|(from, to)| self.builder.link(from, to, Weight::fixed(score), None));
    }

    fn add_ends(&mut self, grammar: &WordGrammar) {
        let Boundary { before_pause, after_pause, .. } = self.boundaries[grammar.start];
        self.builder.start(before_pause);
        if self.minds_neighbours {
            self.builder.start(after_pause);
        }
        let ends = match grammar.finals[..] {
            [(only, 0.0)] => self.ends_of(only),
            _ => {
                let end = self.builder.junction();
                for &(state, score) in &grammar.finals {
                    self.ends_of(state)
                        .into_iter()
                        .for_each(|from| self.builder.link(from, end, Weight::fixed(score), None));
                }
                vec![end]
            }
        };
        self.builder.output(ends);
    }
}

/// The second numbers of `ports`, grouped by the `states` that their neighbours call for.
fn alike(
    ports: impl Iterator<Item = (usize, usize)>,
    states: impl Fn(usize) -> Vec<usize>,
) -> BTreeMap<Vec<usize>, Vec<usize>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    ports.for_each(|(neighbour, own)| groups.entry(states(neighbour)).or_default().push(own));
    groups
}
