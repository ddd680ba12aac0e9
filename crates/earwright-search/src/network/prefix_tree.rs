//! The HMMs of all words as a tree, in which words that begin alike share their beginning.
//!
//! A word's first phone has HMMs for each phone that can come before it. Before its last phone the word is known, and
//! a path crosses into a *tail*, which has HMMs for each phone that can come after it, and then the pause. All words
//! with the same last phones share a tail, since the path's history tells them apart.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::hmm::Hmms;
use super::units::hmms_in;
use super::{NONE, Pronunciation, Reach, Units};

/// A phone beside a word; `None` for a pause, and for any phone where it makes no difference.
pub(super) type Neighbour = Option<usize>;

pub(super) struct PrefixTree<'a> {
    pub hmms: Hmms<'a>,
    pub twigs: Vec<Twig>,
    /// The distinct ways to end a word: its last phone, and those that can follow. The first follows a pause.
    pub exits: Vec<(Neighbour, BTreeSet<Neighbour>)>,
    /// By the neighbour before and the first phone, the root of the words that begin so.
    pub heads: BTreeMap<[Neighbour; 2], u32>,
    /// The root before the pause.
    pub pause: u32,
    /// The word of each pronunciation, in the tree's order.
    pub word_of: Vec<u32>,
    lefts: BTreeSet<Neighbour>,
    rights: BTreeSet<Neighbour>,
    /// By the last phone's context: the phone before it, itself, and whether it is the whole word.
    tails: HashMap<(Neighbour, usize, bool), u32>,
}

/// An HMM in the tree, or a root: the point before some HMMs.
#[derive(Clone)]
pub(super) struct Twig {
    /// [`NONE`] for a root.
    pub hmm: u32,
    pub children: SmallVec<[u32; 2]>,
    /// Each with the root of its tail.
    pub words: SmallVec<[(u32, u32); 1]>,
    pub reach: Reach,
    /// A place among the exits, or [`NONE`].
    pub exit: u32,
}

/// A pronunciation, with what decides its place in the tree.
struct Sortable<'a> {
    /// Its first two phones, or its only one.
    opening: &'a [usize],
    /// The columns between its first phone and its last.
    middle: Vec<usize>,
    own: &'a Pronunciation,
}

impl<'a> PrefixTree<'a> {
    pub fn new(units: &'a dyn Units, pronunciations: &[Pronunciation]) -> Self {
        let outer = |phone: fn(&[usize]) -> usize, matters: bool| -> BTreeSet<Neighbour> {
            pronunciations.iter().map(|own| matters.then(|| phone(&own.phones))).chain([None]).collect()
        };
        let lefts = outer(|phones| phones[phones.len() - 1], units.has_cross_word_contexts());
        let rights = outer(|phones| phones[0], minds_neighbours(units));
        let mut tree = Self {
            hmms: Hmms::new(units),
            // Room that is not used costs nothing, and growing would hold two copies.
            twigs: Vec::with_capacity(pronunciations.iter().map(|own| own.phones.len()).sum()),
            exits: vec![(None, rights.clone())],
            heads: BTreeMap::new(),
            pause: 0,
            word_of: Vec::new(),
            lefts,
            rights,
            tails: HashMap::new(),
        };
        tree.pause = tree.root();
        let after_pause = tree.descend(tree.pause, &units.pause(), Reach::NONE);
        tree.twigs[after_pause as usize].exit = 0;
        match units.keeps_words_whole() {
            true => pronunciations.iter().for_each(|own| tree.add_whole(own)),
            false => sorted(units, pronunciations)
                .chunk_by(|a, b| a.opening == b.opening)
                .for_each(|group| tree.add_group(group)),
        }
        tree
    }

    fn add_whole(&mut self, Pronunciation { word, phones }: &Pronunciation) {
        self.word_of.push(*word as u32);
        for left in self.lefts.clone() {
            let (head, tail) = (self.head(left, phones[0]), self.new_tail(phones, 0, left));
            self.twigs[head as usize].words.push((*word as u32, tail));
        }
    }

    /// Adds pronunciations with one opening.
    fn add_group(&mut self, group: &[Sortable]) {
        let (phones, first, body) = (&group[0].own.phones, self.word_of.len() as u32, self.root());
        self.word_of.extend(group.iter().map(|spoken| spoken.own.word as u32));
        for (number, Sortable { middle, own, .. }) in (first..).zip(group).filter(|_| phones.len() > 1) {
            let end = self.descend(body, middle, Reach { first: number, end: number + 1 });
            let tail = self.shared_tail(&own.phones, None);
            self.twigs[end as usize].words.push((own.word as u32, tail));
        }
        for left in self.lefts.clone() {
            let head = self.head(left, phones[0]);
            if phones.len() == 1 {
                let tail = self.shared_tail(phones, left);
                self.twigs[head as usize]
                    .words
                    .extend(group.iter().map(|spoken| (spoken.own.word as u32, tail)));
            } else {
                let columns = self.hmms.units.columns(phones, 0..1, [left, None]);
                let end =
                    self.descend(head, &columns, Reach { first, end: self.word_of.len() as u32 }) as usize;
                let Twig { children, words, .. } = self.twigs[body as usize].clone();
                self.twigs[end].children.extend(children);
                self.twigs[end].words.extend(words);
            }
        }
    }

    fn head(&mut self, left: Neighbour, first_phone: usize) -> u32 {
        let key = [left, minds_neighbours(self.hmms.units).then_some(first_phone)];
        let head = self.heads.get(&key).copied().unwrap_or_else(|| self.root());
        *self.heads.entry(key).or_insert(head)
    }

    /// The root of the last phone of a word of `phones` that follows `left`.
    fn shared_tail(&mut self, phones: &[usize], left: Neighbour) -> u32 {
        let last = phones.len() - 1;
        let key = (last.checked_sub(1).map_or(left, |before| Some(phones[before])), phones[last], last == 0);
        let root = self.tails.get(&key).copied().unwrap_or_else(|| self.new_tail(phones, last, left));
        *self.tails.entry(key).or_insert(root)
    }

    /// The same from the `first` of its phones on.
    fn new_tail(&mut self, phones: &[usize], first: usize, left: Neighbour) -> u32 {
        let (units, root, last_phone) = (self.hmms.units, self.root(), phones[phones.len() - 1]);
        let mut rights_after = BTreeMap::<u32, BTreeSet<Neighbour>>::new();
        for right in self.rights.clone() {
            let columns = units.columns(phones, first..phones.len(), [left, right]);
            let starts = |phone: usize| units.columns(&[phone], 0..1, [None; 2])[0];
            if right.is_none_or(|phone| !units.needs_blank(columns[columns.len() - 1], starts(phone))) {
                rights_after.entry(self.descend(root, &columns, Reach::NONE)).or_default().insert(right);
            }
        }
        for (end, rights) in rights_after {
            let pause = self.twigs[self.pause as usize].children.clone();
            self.twigs[end as usize].children.extend(pause.into_iter().filter(|_| rights.contains(&None)));
            let exit = (units.has_cross_word_contexts().then_some(last_phone), rights);
            self.twigs[end as usize].exit =
                self.exits.iter().position(|known| *known == exit).unwrap_or_else(|| {
                    self.exits.push(exit);
                    self.exits.len() - 1
                }) as u32;
        }
        root
    }

    fn root(&mut self) -> u32 {
        self.add_twig(NONE, Reach::NONE)
    }

    fn add_twig(&mut self, hmm: u32, reach: Reach) -> u32 {
        self.twigs.push(Twig { hmm, children: SmallVec::new(), words: SmallVec::new(), reach, exit: NONE });
        self.twigs.len() as u32 - 1
    }

    /// The twig that `columns` lead to from `twig`. Those on the way are made if need be, and come to `reach` more.
    fn descend(&mut self, mut twig: u32, columns: &[usize], reach: Reach) -> u32 {
        for own in hmms_in(self.hmms.units, columns) {
            let hmm = self.hmms.number(own);
            let mut children = self.twigs[twig as usize].children.iter().copied();
            let found = children.rfind(|&child| self.twigs[child as usize].hmm == hmm);
            twig = found.unwrap_or_else(|| {
                let child = self.add_twig(hmm, reach);
                self.twigs[twig as usize].children.push(child);
                child
            });
            self.twigs[twig as usize].reach.end = reach.end;
        }
        twig
    }
}

/// Whether it matters which phone follows a word: to its columns, or because a blank must part equal ones.
fn minds_neighbours(units: &dyn Units) -> bool {
    units.has_cross_word_contexts() || units.blank().is_some()
}

fn sorted<'a>(units: &dyn Units, pronunciations: &'a [Pronunciation]) -> Vec<Sortable<'a>> {
    let sortable = |own: &'a Pronunciation| {
        let count = own.phones.len();
        let middle = if count > 2 { units.columns(&own.phones, 1..count - 1, [None; 2]) } else { Vec::new() };
        Sortable { opening: &own.phones[..count.min(2)], middle, own }
    };
    let mut all: Vec<Sortable> = pronunciations.iter().map(sortable).collect();
    all.sort_by(|a, b| (a.opening, &a.middle).cmp(&(b.opening, &b.middle)));
    all
}
