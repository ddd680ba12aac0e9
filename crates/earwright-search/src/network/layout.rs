//! Puts each HMM's states in the place of its twig.

use std::ops::Range;

use hashbrown::HashMap;

use super::prefix_tree::{PrefixTree, Twig};
use super::{Branch, Exit, NONE, Network, Node, Reach, Ways};

struct Layout<'a> {
    tree: PrefixTree<'a>,
    network: Network,
    /// `[twigs]`: the first node of its HMM. Those of any blank after it follow its own.
    first_nodes: Vec<u32>,
    /// `[twigs]`: its number among the distinct reaches.
    reaches: Vec<u32>,
    /// By its root, the branches into a tail.
    tails: HashMap<u32, Range<u32>>,
    blank: Option<u32>,
    /// The twigs before this one are the pause's.
    pause_end: u32,
}

pub(super) fn lay_out(mut tree: PrefixTree) -> Network {
    let units = tree.hmms.units;
    let blank = units.blank().map(|column| tree.hmms.number(&[column]));
    let pause_end = 1 + super::hmms_in(units, &units.pause()).count() as u32;
    let (first_nodes, reaches, tails) = (Vec::new(), Vec::new(), HashMap::new());
    let mut layout =
        Layout { tree, network: Network::default(), first_nodes, reaches, tails, blank, pause_end };
    layout.number_nodes_and_reaches();
    layout.add_tails();
    (0..layout.tree.twigs.len() as u32).for_each(|twig| layout.add_nodes(twig));
    layout.add_exits();
    let pause = layout.add_entries(&layout.tree.twigs[layout.tree.pause as usize].children.clone(), 0);

    let Layout { tree, network, .. } = layout;
    let columns = network.nodes.iter().map(|node| node.column as usize + 1).max().unwrap_or(0);
    let quiet = units.quiet_columns();
    Network {
        pause,
        word_of: tree.word_of,
        weights: tree.hmms.weights,
        is_quiet: (0..columns).map(|column| quiet.contains(&column)).collect(),
        blank: units.blank(),
        is_flat: units.keeps_words_whole(),
        ..network
    }
}

impl Layout<'_> {
    fn number_nodes_and_reaches(&mut self) {
        let (mut nodes, mut numbers) = (0, HashMap::<_, _>::from([(Reach::NONE, 0)]));
        self.network.reaches.push(Reach::NONE);
        for number in 0..self.tree.twigs.len() as u32 {
            let Twig { hmm, reach, .. } = self.tree.twigs[number as usize];
            self.first_nodes.push(nodes);
            nodes += self.states(hmm) + self.blank_after(number).map_or(0, |blank| self.states(blank));
            self.reaches.push(*numbers.entry(reach).or_insert_with(|| {
                self.network.reaches.push(reach);
                self.network.reaches.len() as u32 - 1
            }));
        }
        self.network.nodes.reserve_exact(nodes as usize);
        self.network.branches.reserve_exact(2 * nodes as usize);
    }

    fn states(&self, hmm: u32) -> u32 {
        self.tree.hmms.all.get(hmm as usize).map_or(0, |hmm| hmm.states.len() as u32)
    }

    /// The HMM of the blank that may follow `twig`. At a word's end the pause serves.
    fn blank_after(&self, twig: u32) -> Option<u32> {
        let Twig { hmm, exit, .. } = self.tree.twigs[twig as usize];
        self.blank.filter(|_| hmm != NONE && exit == NONE && twig >= self.pause_end)
    }

    fn add_tails(&mut self) {
        let mut roots =
            Vec::from_iter(self.tree.twigs.iter().flat_map(|twig| &twig.words).map(|word| word.1));
        roots.sort_unstable();
        roots.dedup();
        for root in roots {
            let branches = self.add_entries(&self.tree.twigs[root as usize].children.clone(), 0);
            self.tails.insert(root, branches);
        }
    }

    fn add_nodes(&mut self, number: u32) {
        let Twig { hmm, mut children, mut words, exit, .. } = self.tree.twigs[number as usize].clone();
        if hmm == NONE {
            return;
        }
        let (first, reach) = (self.first_nodes[number as usize], self.reaches[number as usize]);
        // What leads on from a word's end is the pause, which no frame is too quiet for.
        let pause = if exit == NONE { Default::default() } else { std::mem::take(&mut children) };
        // What needs a blank comes last, so that the ways with one and without share their branches.
        let is_parted = |twig: u32| {
            self.blank.is_some() && self.tree.hmms.need_blank(hmm, self.tree.twigs[twig as usize].hmm)
        };
        let is_word_parted = |word: &(u32, u32)| is_parted(self.tree.twigs[word.1 as usize].children[0]);
        children.sort_by_key(|&child| is_parted(child));
        words.sort_by_key(is_word_parted);
        let (near, near_words) = (
            children.partition_point(|&child| !is_parted(child)),
            words.partition_point(|word| !is_word_parted(word)),
        );
        let direct = Ways {
            branches: self.add_entries(&children[..near], 0),
            words: self.add_words(&words[..near_words]),
        };
        let after_blank = Ways {
            branches: direct.branches.start..self.add_entries(&children[near..], 0).end,
            words: direct.words.start..self.add_words(&words[near_words..]).end,
        };

        let blank = self.blank_after(number).map(|blank| (blank, first + self.states(hmm)));
        self.add_states([hmm, first, reach], &direct, exit, |layout, leave| {
            blank.into_iter().for_each(|(blank, first)| layout.enter([blank, first, reach], leave));
            layout.add_entries(&pause, leave);
        });
        if let Some((blank, first)) = blank {
            self.add_states([blank, first, reach], &after_blank, NONE, |_, _| {});
        }
    }

    /// Adds those of an `hmm`, from the `first` node on. `add_arcs` adds more for each that can leave it, at that weight.
    fn add_states(
        &mut self,
        [hmm, first, reach]: [u32; 3],
        ways: &Ways,
        exit: u32,
        add_arcs: impl Fn(&mut Self, u32),
    ) {
        for state in 0..self.states(hmm) as usize {
            let (states, start) =
                (&self.tree.hmms.all[hmm as usize].states, self.network.branches.len() as u32);
            let (column, stay, leave) = (states[state].column, states[state].stay, states[state].leave);
            let within = |&(to, weight): &(u32, u32)| Branch {
                node: first + to,
                column: states[to as usize].column,
                reach,
                weight,
            };
            self.network.branches.extend(states[state].arcs.iter().map(within));
            if leave != NONE {
                add_arcs(self, leave);
            }
            let (arcs, exit) =
                (start..self.network.branches.len() as u32, if leave == NONE { NONE } else { exit });
            self.network.nodes.push(Node { column, reach, stay, leave, arcs, ways: ways.clone(), exit });
        }
    }

    /// Adds the branches into `twigs`, after an arc of that `weight`.
    fn add_entries(&mut self, twigs: &[u32], weight: u32) -> Range<u32> {
        let start = self.network.branches.len() as u32;
        for twig in twigs.iter().map(|&twig| twig as usize) {
            self.enter([self.tree.twigs[twig].hmm, self.first_nodes[twig], self.reaches[twig]], weight);
        }
        start..self.network.branches.len() as u32
    }

    fn enter(&mut self, [hmm, first, reach]: [u32; 3], before: u32) {
        for entry in 0..self.tree.hmms.all[hmm as usize].entries.len() {
            let own = &self.tree.hmms.all[hmm as usize];
            let (state, weight) = own.entries[entry];
            let (node, column) = (first + state, own.states[state as usize].column);
            self.network.branches.push(Branch {
                node,
                column,
                reach,
                weight: self.tree.hmms.sum(before, weight),
            });
        }
    }

    fn add_words(&mut self, words: &[(u32, u32)]) -> Range<u32> {
        let start = self.network.words.len() as u32;
        self.network.words.extend(words.iter().map(|(word, tail)| (*word, self.tails[tail].clone())));
        start..self.network.words.len() as u32
    }

    fn add_exits(&mut self) {
        for (last, rights) in std::mem::take(&mut self.tree.exits) {
            let heads = rights.iter().filter_map(|&right| self.tree.heads.get(&[last, right]));
            let heads = Vec::from_iter(heads.map(|&head| &self.tree.twigs[head as usize]));
            let children = Vec::from_iter(heads.iter().flat_map(|head| &head.children).copied());
            let words = Vec::from_iter(heads.iter().flat_map(|head| &head.words).copied());
            let ways = Ways { branches: self.add_entries(&children, 0), words: self.add_words(&words) };
            self.network.exits.push(Exit { ways, is_final: rights.contains(&None) });
        }
    }
}
