//! The graph of all strings of phones, weighted by an n-gram of the training text: lattice-free MMI's denominator.

use std::collections::{BTreeMap, HashMap};

use earwright_graph::{Graph, GraphBuilder, Weight};

use super::HmmSet;
use super::instances::{Instances, Place};

/// An instance of the n-gram's graph. In this order, the instances that can follow one lie close together.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Node {
    /// Its first state's place in its phone.
    place: usize,
    /// The phones that it remembers, its own being the last. Silence counts as one, and CTC's blank does not.
    phones: Vec<usize>,
    states: Vec<usize>,
}

/// How often each node follows each other, with `None` for a transcript's start and end.
#[derive(Default)]
struct NgramCounts {
    nodes: Vec<Node>,
    numbers: HashMap<Node, usize>,
    pairs: BTreeMap<(Option<usize>, Option<usize>), f64>,
}

impl HmmSet {
    /// An n-gram of `order` phones whose histories also hold the present instance, so that contexts need no further ones.
    ///
    /// It is not smoothed, but counts every pronunciation and every placement of silence, so that it has every path of
    /// each of the `transcripts`. Its arcs name the geometric arc scores.
    pub fn phone_ngram(&self, transcripts: &[Vec<usize>], order: usize) -> Graph {
        let mut counts = NgramCounts::default();
        for words in transcripts {
            let spoken: Vec<usize> = words.iter().flat_map(|&word| self.spellings(word)[0].clone()).collect();
            let (instances, graph) = self.spell(&[words], None);
            counts.add(&instances, &graph, &spoken, order);
        }
        let (mut builder, mut numbers) = (GraphBuilder::default(), vec![0; counts.nodes.len()]);
        let mut instances = Instances::new(self, None);
        for (node, at) in BTreeMap::from_iter(counts.numbers) {
            numbers[at] = instances.add(&mut builder, &node.states, Place::default());
        }
        let (mut totals, mut ends) = (HashMap::new(), Vec::new());
        counts.pairs.iter().for_each(|(&(from, _), count)| *totals.entry(from).or_insert(0.0) += count);
        // An instance of one looping state that follows itself takes the arc that stays.
        let stays = |node: &Node| self.topology_of(node.states[0]).0.in_order() == Some(vec![(0, true)]);
        for (&(from, to), count) in &counts.pairs {
            match (from, to) {
                (None, Some(first)) => builder.start(numbers[first]),
                (Some(last), None) => ends.push(numbers[last]),
                (Some(before), Some(after)) if before != after || !stays(&counts.nodes[before]) => {
                    let weight = Weight::fixed(f64::ln(count / totals[&from]));
                    builder.link(numbers[before], numbers[after], weight, None);
                }
                _ => {}
            }
        }
        builder.output(ends);
        instances.expand(&builder.build()).graph
    }
}

impl NgramCounts {
    /// Follows all paths of a transcript's `graph` of `instances`, each way on from a state being as likely as the others.
    ///
    /// It starts as if its own `spoken` phones and a pause had come before. Nodes for the start alone could never be
    /// entered again, and their paths would fade below what the fastest kernel holds.
    fn add(&mut self, instances: &Instances, graph: &Graph, spoken: &[usize], order: usize) {
        let hmms = instances.hmms;
        let (mut exits, mut waiting) = (vec![Vec::new(); graph.states()], vec![0; graph.states()]);
        for link in graph.links() {
            exits[link.from].push(link.to);
            waiting[link.to] += 1;
        }
        // For each state, the share of the paths that arrive from each node.
        let mut arrivals = vec![BTreeMap::<Option<usize>, f64>::new(); graph.states()];
        graph
            .starts()
            .iter()
            .for_each(|&start| arrivals[start] = [(None, 1.0 / graph.starts().len() as f64)].into());
        let mut ready: Vec<usize> = (0..graph.states()).filter(|&state| waiting[state] == 0).collect();
        while let Some(at) = ready.pop() {
            let is_final = graph.final_states(0).contains(&at);
            let ways = (exits[at].len() + usize::from(is_final)) as f64;
            for (mut latest, share) in std::mem::take(&mut arrivals[at]) {
                if let Some(states) = graph.emission(at).map(|instance| instances.states(instance)) {
                    let (phone, place) = hmms.place(states[0]);
                    let mut phones = match latest {
                        Some(before) => self.nodes[before].phones.clone(),
                        None if phone == hmms.edge() => spoken.into(),
                        None => [spoken, &[hmms.edge()]].concat(),
                    };
                    let is_blank = hmms.has_blank && phone == hmms.edge();
                    phones.extend((place == 0 && !is_blank).then_some(phone));
                    phones.drain(..phones.len().saturating_sub(order - 1));
                    let node = Some(self.number_of(Node { place, phones, states: states.into() }));
                    *self.pairs.entry((std::mem::replace(&mut latest, node), node)).or_default() += share;
                }
                exits[at].iter().for_each(|&next| *arrivals[next].entry(latest).or_default() += share / ways);
                if is_final {
                    *self.pairs.entry((latest, None)).or_default() += share / ways;
                }
            }
            for &next in &exits[at] {
                waiting[next] -= 1;
                ready.extend((waiting[next] == 0).then_some(next));
            }
        }
    }

    fn number_of(&mut self, node: Node) -> usize {
        *self.numbers.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        })
    }
}
