//! The states of all words as a tree, in which words that begin alike share their beginning.
//!
//! A word's first phone has states for each phone that can come before it. Before its last phone the word is known, and
//! a path crosses into a *tail*, which has states for each phone that can come after it, and then silence. All words
//! with the same last phones share a tail, since the path's history tells them apart.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;

use super::HmmSet;

/// The pronunciations that a path can still become. They are numbered so that each node's are consecutive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Reach {
    pub first: u32,
    pub end: u32,
}

impl Reach {
    /// In a tail, where the word is known.
    pub const NONE: Self = Self { first: 0, end: 0 };
}

/// A way into a node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Branch {
    pub node: u32,
    /// The node's state, kept here so that a hopeless branch is dropped without a look at its node.
    pub state: u32,
    /// The node's number among the distinct [`PrefixTree::reaches`].
    pub reach: u32,
}

/// What a path can do next.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ways {
    /// Places in [`PrefixTree::branches`].
    pub branches: Range<u32>,
    /// Places in [`PrefixTree::words`].
    pub words: Range<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub ways: Ways,
    /// If a word or its pause can end here, a place in [`PrefixTree::exits`].
    pub exit: Option<u32>,
}

/// A boundary between words.
#[derive(Clone, Debug)]
pub(crate) struct Exit {
    pub ways: Ways,
    /// Whether the utterance can end there.
    pub is_final: bool,
}

#[derive(Debug, Default)]
pub(crate) struct PrefixTree {
    pub nodes: Vec<Node>,
    pub branches: Vec<Branch>,
    /// A word that becomes known, and the branches into its tail.
    pub words: Vec<(u32, Range<u32>)>,
    /// The first follows silence, and opens an utterance.
    pub exits: Vec<Exit>,
    /// The first is [`Reach::NONE`].
    pub reaches: Vec<Reach>,
    /// The word of each pronunciation.
    pub word_of: Vec<u32>,
    /// Into the pause before the first word, if silence has states.
    pub pause: Option<Branch>,
}

/// A node, or the point before some nodes, while they are built.
#[derive(Default)]
struct Draft {
    state: usize,
    children: Vec<usize>,
    /// Each with the root of its tail.
    words: Vec<(usize, usize)>,
    /// The pronunciations that it can become, from the first to the last.
    reach: Option<[usize; 2]>,
    /// The last phone, and those that can follow.
    exit: Option<(usize, BTreeSet<usize>)>,
}

struct Builder<'a> {
    hmms: &'a HmmSet,
    drafts: Vec<Draft>,
    rights: BTreeSet<usize>,
    pause: Option<usize>,
    /// By the last phone's context: the phone before it, itself, and whether it is the whole word.
    tails: HashMap<(usize, usize, bool), usize>,
    /// By the neighbour before and the first phone.
    heads: BTreeMap<[usize; 2], usize>,
}

/// One way to say a word.
struct Spoken {
    /// Its first two phones, or its only one.
    opening: Vec<usize>,
    /// The states between its first phone and its last.
    middle: Vec<usize>,
    word: usize,
    phones: Vec<usize>,
}

impl PrefixTree {
    pub fn new(hmms: &HmmSet) -> Self {
        let (words, edge) = (hmms.vocabulary.decodable_words(), hmms.edge());
        let mut spoken = Vec::new();
        for word in words.clone() {
            for (phones, chain) in hmms.spellings(word).iter().zip(&hmms.chains[word]) {
                let middle = chain.get(hmms.unit_states..chain.len() - hmms.unit_states).unwrap_or_default();
                let opening = phones.iter().copied().take(2).collect();
                spoken.push(Spoken { opening, middle: middle.into(), word, phones: phones.clone() });
            }
        }
        spoken.sort_by(|a, b| (&a.opening, &a.middle).cmp(&(&b.opening, &b.middle)));

        let (lefts, rights) = (hmms.neighbours(words.clone(), false), hmms.neighbours(words, true));
        let (drafts, tails, heads) = (Vec::new(), HashMap::new(), BTreeMap::new());
        let mut builder = Builder { hmms, drafts, rights, pause: None, tails, heads };
        let before_pause = builder.root();
        let after_pause = builder.descend(before_pause, hmms.silence(), None);
        builder.drafts[after_pause].exit = Some((edge, builder.rights.clone()));
        builder.pause = builder.drafts[before_pause].children.first().copied();

        let mut first = 0;
        for group in spoken.chunk_by(|a, b| a.opening == b.opening) {
            builder.add_group(group, first, &lefts);
            first += group.len();
        }
        Self { word_of: spoken.iter().map(|spoken| spoken.word as u32).collect(), ..builder.finish() }
    }
}

impl Builder<'_> {
    /// Adds pronunciations with one opening, which are numbered from `first`.
    fn add_group(&mut self, group: &[Spoken], first: usize, lefts: &BTreeSet<usize>) {
        let (hmms, phones, reach) = (self.hmms, &group[0].phones, Some([first, first + group.len() - 1]));
        let body = self.root();
        for (number, Spoken { middle, word, phones, .. }) in (first..).zip(group).filter(|_| phones.len() > 1)
        {
            let end = self.descend(body, middle.iter().copied(), Some([number, number]));
            let tail = self.tail(phones, hmms.edge());
            self.drafts[end].words.push((*word, tail));
        }
        for &left in lefts {
            let key = [left, hmms.as_neighbour(phones[0])];
            let head = self.heads.get(&key).copied().unwrap_or_else(|| self.root());
            self.heads.insert(key, head);
            if phones.len() == 1 {
                let tail = self.tail(phones, left);
                self.drafts[head].words.extend(group.iter().map(|spoken| (spoken.word, tail)));
            } else {
                let end = self.descend(head, hmms.states_between(phones, 0..1, [left, hmms.edge()]), reach);
                let (children, words) = (self.drafts[body].children.clone(), self.drafts[body].words.clone());
                self.drafts[end].children.extend(children);
                self.drafts[end].words.extend(words);
            }
        }
    }

    /// The root of the tail of a word of `phones` that follows `left`.
    fn tail(&mut self, phones: &[usize], left: usize) -> usize {
        let (hmms, last) = (self.hmms, phones.len() - 1);
        let key = (last.checked_sub(1).map_or(left, |before| phones[before]), phones[last], last == 0);
        if let Some(&root) = self.tails.get(&key) {
            return root;
        }
        let root = self.root();
        for right in self.rights.clone() {
            let end = self.descend(root, hmms.states_between(phones, last..last + 1, [left, right]), None);
            let own = hmms.as_neighbour(phones[last]);
            self.drafts[end].exit.get_or_insert((own, BTreeSet::new())).1.insert(right);
            self.drafts[end].children.extend(self.pause.filter(|_| right == hmms.edge()));
        }
        self.tails.insert(key, root);
        root
    }

    fn root(&mut self) -> usize {
        self.drafts.push(Draft::default());
        self.drafts.len() - 1
    }

    /// The node that `states` lead to from `node`. Those on the way are made if need be, and come to `reach` more.
    fn descend(
        &mut self,
        mut node: usize,
        states: impl IntoIterator<Item = usize>,
        reach: Option<[usize; 2]>,
    ) -> usize {
        for state in states {
            let found =
                self.drafts[node].children.iter().copied().find(|&child| self.drafts[child].state == state);
            node = found.unwrap_or_else(|| {
                let child = self.drafts.len();
                self.drafts.push(Draft { state, reach, ..Draft::default() });
                self.drafts[node].children.push(child);
                child
            });
            self.drafts[node].reach = self.drafts[node].reach.zip(reach).map(|(own, more)| [own[0], more[1]]);
        }
        node
    }

    fn finish(self) -> PrefixTree {
        let mut tree = PrefixTree { reaches: vec![Reach::NONE], ..PrefixTree::default() };
        let mut reach_numbers = HashMap::from([(Reach::NONE, 0)]);
        let into = |(node, draft): (usize, &Draft)| {
            let reach = draft
                .reach
                .map_or(Reach::NONE, |[first, last]| Reach { first: first as u32, end: last as u32 + 1 });
            let reach = *reach_numbers.entry(reach).or_insert_with(|| {
                tree.reaches.push(reach);
                tree.reaches.len() as u32 - 1
            });
            Branch { node: node as u32, state: draft.state as u32, reach }
        };
        let into: Vec<Branch> = self.drafts.iter().enumerate().map(into).collect();
        let mut branches_of = Vec::new();
        for draft in &self.drafts {
            let first = tree.branches.len() as u32;
            tree.branches.extend(draft.children.iter().map(|&child| into[child]));
            branches_of.push(first..tree.branches.len() as u32);
        }
        let add_words = |tree: &mut PrefixTree, draft: &Draft| {
            tree.words
                .extend(draft.words.iter().map(|&(word, tail)| (word as u32, branches_of[tail].clone())));
        };

        let (edge, mut exit_numbers) = (self.hmms.edge(), HashMap::new());
        for (draft, branches) in self.drafts.iter().zip(&branches_of) {
            let exit = draft.exit.as_ref().map(|exit @ (last, rights)| {
                *exit_numbers.entry(exit).or_insert_with(|| {
                    let (first_branch, first_word) = (tree.branches.len() as u32, tree.words.len() as u32);
                    for &head in rights.iter().filter_map(|&right| self.heads.get(&[*last, right])) {
                        tree.branches.extend(self.drafts[head].children.iter().map(|&child| into[child]));
                        add_words(&mut tree, &self.drafts[head]);
                    }
                    let (branches, words) =
                        (first_branch..tree.branches.len() as u32, first_word..tree.words.len() as u32);
                    tree.exits
                        .push(Exit { ways: Ways { branches, words }, is_final: rights.contains(&edge) });
                    tree.exits.len() as u32 - 1
                })
            });
            let first_word = tree.words.len() as u32;
            add_words(&mut tree, draft);
            tree.nodes.push(Node {
                ways: Ways { branches: branches.clone(), words: first_word..tree.words.len() as u32 },
                exit,
            });
        }
        PrefixTree { pause: self.pause.map(|pause| into[pause]), ..tree }
    }
}
