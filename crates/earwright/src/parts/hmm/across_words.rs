//! Graphs in which a word's first and last phones depend on the words beside it.

use std::collections::{BTreeMap, BTreeSet};

use super::graphs::Graphs;
use super::{HmmSet, Place};

/// For each neighbour that a word may have on one side, the junction through which paths come or go.
pub(super) type Ports = Vec<(usize, usize)>;

/// The junctions at one boundary between words, by the phones that meet there.
pub(super) struct Boundary {
    /// Where silence begins, whatever came before it.
    pub before_pause: usize,
    /// Where it ends, whatever comes after it.
    pub after_pause: usize,
    edge: usize,
    between: BTreeMap<[usize; 2], usize>,
}

impl HmmSet {
    /// The phones of each way to say `word`; without a lexicon, the word as its one unit.
    pub fn spellings(&self, word: usize) -> std::borrow::Cow<'_, [Vec<usize>]> {
        self.vocabulary.pronunciations.get(word).map_or_else(|| vec![vec![word]].into(), |ways| ways.into())
    }

    /// The neighbours that `words` can be, by their first phones or else their last, and the edge.
    pub fn neighbours(&self, words: impl IntoIterator<Item = usize>, are_first: bool) -> BTreeSet<usize> {
        let mut neighbours = BTreeSet::from([self.edge()]);
        for word in words {
            let outer =
                |phones: &Vec<usize>| self.as_neighbour(phones[if are_first { 0 } else { phones.len() - 1 }]);
            neighbours.extend(self.spellings(word).iter().map(outer));
        }
        neighbours
    }

    /// `phone`, unless no state looks across words, so that all are alike.
    pub fn as_neighbour(&self, phone: usize) -> usize {
        if self.has_cross_word_contexts() { phone } else { 0 }
    }
}

impl<Column: FnMut(usize) -> usize> Graphs<'_, Column> {
    /// Adds an output for `words` in order, with optional silence around each.
    pub(super) fn add_joined_words(&mut self, words: &[usize]) {
        let hmms = self.hmms;
        let mut before = self.add_boundary();
        self.builder.start(before.before_pause);
        self.builder.start(before.after_pause);
        for (at, &word) in words.iter().enumerate() {
            let lefts = hmms.neighbours(at.checked_sub(1).map(|earlier| words[earlier]), false);
            let rights = hmms.neighbours(words.get(at + 1).copied(), true);
            let mut after = self.add_boundary();
            for (pronunciation, phones) in hmms.spellings(word).iter().enumerate() {
                let (first, last) = (phones[0], phones[phones.len() - 1]);
                let entries =
                    lefts.iter().map(|&left| (left, self.junction_at(&mut before, [left, first]))).collect();
                let exits = rights
                    .iter()
                    .map(|&right| (right, self.junction_at(&mut after, [last, right])))
                    .collect();
                self.add_spoken(
                    phones,
                    Place { word: Some(at), pronunciation, ..Place::default() },
                    entries,
                    exits,
                );
            }
            before = after;
        }
        self.builder.output([before.before_pause, before.after_pause]);
    }

    pub(super) fn add_boundary(&mut self) -> Boundary {
        let (before_pause, after_pause) = (self.builder.junction(), self.builder.junction());
        let silence: Vec<usize> = self.hmms.silence().collect();
        if !silence.is_empty() {
            self.add_between(&silence, Place::default(), before_pause, after_pause);
        }
        Boundary { before_pause, after_pause, edge: self.hmms.edge(), between: BTreeMap::new() }
    }

    /// The junction of `boundary` at which these two `neighbours` meet.
    pub(super) fn junction_at(&mut self, boundary: &mut Boundary, neighbours: [usize; 2]) -> usize {
        match neighbours {
            [left, _] if left == boundary.edge => boundary.after_pause,
            [_, right] if right == boundary.edge => boundary.before_pause,
            _ => *boundary.between.entry(neighbours).or_insert_with(|| self.builder.junction()),
        }
    }

    /// Adds one pronunciation: its first phone for each of the `entries`, and its last for each of the `exits`.
    pub(super) fn add_spoken(&mut self, phones: &[usize], place: Place, entries: Ports, exits: Ports) {
        let (hmms, last) = (self.hmms, phones.len() - 1);
        let edge = hmms.edge();
        if last == 0 {
            for (left, from) in entries {
                let states = |right| hmms.states_between(phones, 0..1, [left, right]);
                self.add_fan_out(from, place, &exits, states);
            }
            return;
        }
        let mut reached = self.builder.junction();
        for (states, sources) in alike(&entries, |left| hmms.states_between(phones, 0..1, [left, edge])) {
            let from = self.one_junction(&sources, true);
            self.add_between(&states, place, from, reached);
        }
        if last > 1 {
            let (middle, after) =
                (hmms.states_between(phones, 1..last, [edge, edge]), self.builder.junction());
            self.add_between(&middle, Place { state: hmms.unit_states, ..place }, reached, after);
            reached = after;
        }
        let states = |right| hmms.states_between(phones, last..last + 1, [edge, right]);
        self.add_fan_out(reached, Place { state: last * hmms.unit_states, ..place }, &exits, states);
    }

    fn add_fan_out(
        &mut self,
        from: usize,
        place: Place,
        exits: &Ports,
        states: impl Fn(usize) -> Vec<usize>,
    ) {
        for (states, targets) in alike(exits, states) {
            let to = self.one_junction(&targets, false);
            self.add_between(&states, place, from, to);
        }
    }

    /// A junction that all `junctions` lead to if they `are_sources`, or else one that leads to them all.
    fn one_junction(&mut self, junctions: &[usize], are_sources: bool) -> usize {
        if let [only] = junctions {
            return *only;
        }
        let one = self.builder.junction();
        for &other in junctions {
            let (from, to) = if are_sources { (other, one) } else { (one, other) };
            self.builder.free_arc(from, to);
        }
        one
    }
}

/// The junctions of `ports`, grouped by the `states` that their neighbours call for.
fn alike(ports: &Ports, states: impl Fn(usize) -> Vec<usize>) -> BTreeMap<Vec<usize>, Vec<usize>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    ports
        .iter()
        .for_each(|&(neighbour, junction)| groups.entry(states(neighbour)).or_default().push(junction));
    groups
}
