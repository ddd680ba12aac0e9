//! Tidies a graph that was made by rule, without changing its paths.

use std::mem::{replace, swap};

use crate::depth::{Circle, depths};
use crate::{Graph, GraphBuilder, Link, Weight};

/// An arc with more entries is not copied onto several others, or a long run of junctions would fill the memory.
const MAX_COPIED_ENTRIES: usize = 2;

/// A graph that may have dead ends, needless junctions and outputs without a final state.
///
/// Starts and ends have one form, so that each rule is written once and applied again to the reversed graph.
#[derive(Default)]
pub(crate) struct Draft {
    states: Vec<State>,
    links: Vec<Link>,
}

struct State {
    emission: Option<usize>,
    /// `[0]` for a start, and otherwise empty.
    entrances: Vec<usize>,
    /// The outputs in which it is final.
    exits: Vec<usize>,
}

impl Draft {
    /// Adds a state, which is a junction if it has no `emission`, and returns its number.
    pub fn state(&mut self, emission: Option<usize>) -> usize {
        self.states.push(State { emission, entrances: Vec::new(), exits: Vec::new() });
        self.states.len() - 1
    }

    pub fn link(&mut self, from: usize, to: usize, weight: Weight, label: Option<usize>) {
        self.links.push(Link { from, to, weight, label });
    }

    pub fn start(&mut self, state: usize) {
        self.states[state].entrances = vec![0];
    }

    pub fn end(&mut self, state: usize, output: usize) {
        self.states[state].exits.push(output);
    }

    /// An arc on a circle of junctions, if there is one. [`Self::finish`] needs there to be none.
    pub fn link_on_circle(&self) -> Option<&Link> {
        self.depths().err().map(|circle| &self.links[circle.link])
    }

    /// The tidied graph, with so many `outputs`.
    pub fn finish(mut self, outputs: usize) -> Graph {
        self.in_both_directions(Self::keep_reachable);
        self.in_both_directions(Self::bypass_junctions_with_one_way_in);
        self.in_both_directions(Self::start_beyond_junctions);
        self.in_both_directions(Self::keep_reachable);
        self.build(outputs)
    }

    /// Forwards last, so that its order of states is the one that stays.
    fn in_both_directions(&mut self, rule: fn(&mut Self)) {
        for _ in 0..2 {
            self.links.iter_mut().for_each(|link| swap(&mut link.from, &mut link.to));
            self.states.iter_mut().for_each(|state| swap(&mut state.entrances, &mut state.exits));
            rule(self);
        }
    }

    /// Drops the states that no start leads to, and numbers the rest in [`Self::reading_order`].
    fn keep_reachable(&mut self) {
        let order = self.reading_order();
        let mut numbers = vec![None; self.states.len()];
        order.iter().enumerate().for_each(|(number, &state)| numbers[state] = Some(number));
        self.links.retain_mut(|link| {
            let (Some(from), Some(to)) = (numbers[link.from], numbers[link.to]) else { return false };
            (link.from, link.to) = (from, to);
            true
        });
        let mut states: Vec<Option<State>> = self.states.drain(..).map(Some).collect();
        self.states.extend(order.iter().filter_map(|&state| states[state].take()));
    }

    /// The reverse of the order in which a depth-first search leaves the states. Arcs then lead forwards unless they
    /// close a circle, and a row of states stays together, which is what the kernels are quickest on.
    fn reading_order(&self) -> Vec<usize> {
        let mut unfollowed = self.links_by(|link| link.from);
        let mut is_seen = vec![false; self.states.len()];
        let mut left = Vec::new();
        for start in (0..self.states.len()).rev().filter(|&state| self.is_start(state)) {
            if replace(&mut is_seen[start], true) {
                continue;
            }
            let mut trail = vec![start];
            while let Some(&state) = trail.last() {
                match unfollowed[state].pop().map(|link| self.links[link].to) {
                    Some(next) if !replace(&mut is_seen[next], true) => trail.push(next),
                    Some(_) => {}
                    None => left.extend(trail.pop()),
                }
            }
        }
        left.reverse();
        left
    }

    /// Joins the one arc into such a junction onto each arc out of it.
    fn bypass_junctions_with_one_way_in(&mut self) {
        let incoming = self.links_by(|link| link.to);
        let outgoing = self.links_by(|link| link.from);
        let mut is_bypassed = vec![false; self.states.len()];
        // By depth, so that no junction has gained arcs before its own turn.
        for junction in self.junctions_by_depth() {
            let [way_in] = incoming[junction][..] else { continue };
            let ways_out = &outgoing[junction];
            let Link { from, label, ref weight, .. } = self.links[way_in];
            let is_terminal = self.is_start(junction) || !self.states[junction].exits.is_empty();
            let would_write_twice =
                label.is_some() && ways_out.iter().any(|&out| self.links[out].label.is_some());
            let would_grow = ways_out.len() > 1 && weight.entries().len() > MAX_COPIED_ENTRIES;
            if is_terminal || would_write_twice || would_grow {
                continue;
            }
            let weight = replace(&mut self.links[way_in].weight, Weight::free());
            for (&out, weight) in ways_out.iter().zip(std::iter::repeat_n(weight, ways_out.len())) {
                let link = &mut self.links[out];
                *link =
                    Link { from, to: link.to, weight: weight + &link.weight, label: label.or(link.label) };
            }
            is_bypassed[junction] = true;
        }
        self.links.retain(|link| !is_bypassed[link.to]);
    }

    /// Where a junction is only started in, an arc from it that adds and writes nothing becomes a start in its target.
    fn start_beyond_junctions(&mut self) {
        let incoming = self.links_by(|link| link.to);
        let states = &mut self.states;
        self.links.retain(|link| {
            let source = &states[link.from];
            let is_only_started_in = source.emission.is_none() && incoming[link.from].is_empty();
            let is_plain = link.weight.is_free() && link.label.is_none();
            // A state can be a start only once, so a second way into it must stay an arc.
            let is_replaced = is_only_started_in && is_plain && states[link.to].entrances.is_empty();
            if is_replaced {
                states[link.to].entrances = source.entrances.clone();
            }
            !is_replaced
        });
    }

    fn build(self, outputs: usize) -> Graph {
        let mut builder = GraphBuilder::default();
        let mut final_states = vec![Vec::new(); outputs];
        for state in &self.states {
            let number = match state.emission {
                Some(column) => builder.state(column),
                None => builder.junction(),
            };
            state.exits.iter().for_each(|&output| final_states[output].push(number));
        }
        builder.new_starts((0..self.states.len()).filter(|&state| self.is_start(state)));
        self.links.into_iter().for_each(|link| builder.link(link.from, link.to, link.weight, link.label));

        let has_only_junctions = self.states.iter().all(|state| state.emission.is_none());
        if has_only_junctions || final_states.iter().any(Vec::is_empty) {
            let unreachable = builder.placeholder();
            final_states
                .iter_mut()
                .filter(|states| states.is_empty())
                .for_each(|states| states.push(unreachable));
        }
        for states in final_states {
            builder.output(states);
        }
        builder.build()
    }

    fn is_start(&self, state: usize) -> bool {
        !self.states[state].entrances.is_empty()
    }

    /// `[states]`: the places of the links whose `end` is that state.
    fn links_by(&self, end: fn(&Link) -> usize) -> Vec<Vec<usize>> {
        let mut by_state = vec![Vec::new(); self.states.len()];
        self.links.iter().enumerate().for_each(|(at, link)| by_state[end(link)].push(at));
        by_state
    }

    fn depths(&self) -> Result<Vec<usize>, Circle> {
        let is_junction: Vec<bool> = self.states.iter().map(|state| state.emission.is_none()).collect();
        depths(&is_junction, &self.links)
    }

    fn junctions_by_depth(&self) -> Vec<usize> {
        let Ok(depths) = self.depths() else { unreachable!("a draft has a circle of junctions") };
        let mut junctions: Vec<usize> = (0..depths.len()).filter(|&state| depths[state] > 0).collect();
        junctions.sort_by_key(|&junction| depths[junction]);
        junctions
    }
}
