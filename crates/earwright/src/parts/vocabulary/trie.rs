//! A back-off language model of any order, as a tree of n-grams.

use std::ops::Range;

use super::NgramModel;

/// The history of no words.
pub(crate) const ROOT: usize = 0;

/// Each node is an n-gram, and its children add a word to it. They are numbered by their length: the root, each word,
/// the boundary, and so on. A history is a node.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trie {
    /// `[nodes]`: the last word.
    words: Vec<u32>,
    /// `[nodes]`.
    log_probabilities: Vec<f32>,
    /// `[nodes]`: what it adds, as a history, to the log probability of a word that is not among its children.
    back_offs: Vec<f32>,
    /// `[nodes + 1]`.
    first_children: Vec<u32>,
    /// `[nodes]`: the longest node that it ends with.
    suffixes: Vec<u32>,
}

/// Something that is known of an n-gram of two or more words. An n-gram may have several.
pub(super) struct Entry {
    pub words: Vec<u32>,
    pub log_probability: Option<f32>,
    pub back_off: f32,
}

impl Trie {
    /// `unigrams` has the log probability and back-off weight of each word, and then of the boundary.
    pub(super) fn new(unigrams: &[(f64, f64)], entries: Vec<Entry>) -> Self {
        let mut trie = Self {
            words: vec![0],
            log_probabilities: vec![0.0],
            back_offs: vec![0.0],
            first_children: vec![1, 1 + unigrams.len() as u32],
            suffixes: vec![ROOT as u32],
        };
        for (word, &(log_probability, back_off)) in (0..).zip(unigrams) {
            trie.push(ROOT, word, Some(log_probability as f32), back_off as f32);
        }
        for level in by_length(entries) {
            let parent = |words: &[u32]| {
                let child =
                    |node, &word| trie.child(node, word as usize).expect("every beginning has an entry");
                words[..words.len() - 1].iter().fold(ROOT, child)
            };
            let mut placed: Vec<_> = level
                .iter()
                .map(|entry| ((parent(&entry.words), entry.words[entry.words.len() - 1]), entry))
                .collect();
            placed.sort_by_key(|(place, _)| *place);
            let mut ngrams = placed.chunk_by(|a, b| a.0 == b.0).peekable();
            for parent in trie.first_children.len() - 1..trie.nodes() {
                while let Some(same) = ngrams.next_if(|same| same[0].0.0 == parent) {
                    let log_probability = same.iter().find_map(|(_, entry)| entry.log_probability);
                    let back_off = same.iter().map(|(_, entry)| entry.back_off).sum();
                    trie.push(parent, same[0].0.1, log_probability, back_off);
                }
                trie.first_children.push(trie.nodes() as u32);
            }
        }
        trie.first_children.resize(trie.nodes() + 1, trie.nodes() as u32);
        trie
    }

    /// The same with `count` more words, each at `log_probability` whatever came before.
    pub(super) fn extended(&self, count: usize, log_probability: f64) -> Self {
        let (old, moved) =
            (self.boundary(), |word: u32| word + u32::from(word as usize == self.boundary()) * count as u32);
        let own = |node: usize| (self.log_probability(node), self.back_off(node));
        let mut unigrams: Vec<_> = self.children(ROOT).map(own).collect();
        unigrams.splice(old..old, vec![(log_probability, 0.0); count]);
        let (mut spelled, mut entries) = (vec![Vec::new()], Vec::new());
        for (parent, node) in
            (0..self.nodes()).flat_map(|parent| self.children(parent).map(move |node| (parent, node)))
        {
            spelled.push([&spelled[parent][..], &[moved(self.words[node])]].concat());
            entries.extend((parent != ROOT).then(|| Entry {
                words: spelled[node].clone(),
                log_probability: Some(self.log_probabilities[node]),
                back_off: self.back_offs[node],
            }));
        }
        Self::new(&unigrams, entries)
    }

    /// `[4, nodes]`: the words, the numbers of children, and the bits of the log probabilities and back-off weights.
    pub fn to_table(&self) -> Vec<u32> {
        let counts = self.first_children.windows(2).map(|pair| pair[1] - pair[0]);
        let bits = self.log_probabilities.iter().chain(&self.back_offs).map(|value| value.to_bits());
        self.words.iter().copied().chain(counts).chain(bits).collect()
    }

    /// `None` unless `table` is what [`Self::to_table`] makes of a model of that many `words`.
    pub fn from_table(table: &[u32], words: usize) -> Option<Self> {
        let nodes = Some(table.len() / 4).filter(|&nodes| nodes > words + 1 && 4 * nodes == table.len())?;
        let row = |row: usize| &table[row * nodes..][..nodes];
        let floats = |at: usize| row(at).iter().copied().map(f32::from_bits).collect::<Vec<_>>();
        let mut first_children = vec![1_u32];
        for (node, &count) in row(1).iter().enumerate() {
            first_children.push(first_children[node].checked_add(count)?);
        }
        let (log_probabilities, back_offs, suffixes) = (floats(2), floats(3), vec![ROOT as u32; nodes]);
        let mut trie = Self { words: row(0).into(), log_probabilities, back_offs, first_children, suffixes };
        let has_sound_children = |node: usize| {
            let (children, Some(own)) = (trie.children(node), trie.words.get(trie.children(node))) else {
                return false;
            };
            children.start > node
                && own.is_sorted_by(|a, b| a < b)
                && own.iter().all(|&word| word as usize <= words)
        };
        let is_sound = trie.boundary() == words
            && trie.first_children[nodes] as usize == nodes
            && (0..nodes).all(has_sound_children)
            && trie.log_probabilities.iter().chain(&trie.back_offs).all(|value| value.is_finite());
        is_sound.then_some(())?;
        for parent in 1..nodes {
            for node in trie.children(parent) {
                trie.suffixes[node] = trie.step(trie.suffix(parent), trie.word(node)).1 as u32;
            }
        }
        Some(trie)
    }

    pub fn nodes(&self) -> usize {
        self.words.len()
    }

    pub fn children(&self, node: usize) -> Range<usize> {
        self.first_children[node] as usize..self.first_children[node + 1] as usize
    }

    pub fn word(&self, node: usize) -> usize {
        self.words[node] as usize
    }

    pub fn log_probability(&self, node: usize) -> f64 {
        self.log_probabilities[node].into()
    }

    pub fn back_off(&self, node: usize) -> f64 {
        self.back_offs[node].into()
    }

    pub fn suffix(&self, node: usize) -> usize {
        self.suffixes[node] as usize
    }

    /// The shortest history that predicts what `history` does.
    pub fn shortened(&self, mut history: usize) -> usize {
        while history != ROOT && self.children(history).is_empty() && self.back_offs[history] == 0.0 {
            history = self.suffix(history);
        }
        history
    }

    fn child(&self, node: usize, word: usize) -> Option<usize> {
        let children = self.children(node);
        if node == ROOT {
            return Some(children.start + word);
        }
        Some(children.start + self.words[children].binary_search(&(word as u32)).ok()?)
    }

    /// An n-gram that is listed only as the beginning of others gets the probability that backing off gives it.
    fn push(&mut self, parent: usize, word: u32, log_probability: Option<f32>, back_off: f32) {
        let (backed_off, suffix) =
            if parent == ROOT { (0.0, ROOT) } else { self.step(self.suffix(parent), word as usize) };
        self.words.push(word);
        self.log_probabilities.push(log_probability.unwrap_or((self.back_off(parent) + backed_off) as f32));
        self.back_offs.push(back_off);
        self.suffixes.push(suffix as u32);
    }
}

impl NgramModel for Trie {
    fn boundary(&self) -> usize {
        self.children(ROOT).len().wrapping_sub(1)
    }

    fn start(&self) -> usize {
        self.children(ROOT).end - 1
    }

    fn order(&self) -> usize {
        let first_of_next =
            |&first: &usize| Some(self.first_children[first] as usize).filter(|&next| next < self.nodes());
        std::iter::successors(Some(1), first_of_next).count()
    }

    /// The history that follows is the n-gram that was found, and so ends in `word`.
    fn step(&self, mut history: usize, word: usize) -> (f64, usize) {
        let mut back_offs = 0.0;
        loop {
            if let Some(found) = self.child(history, word) {
                return (back_offs + self.log_probability(found), found);
            }
            back_offs += self.back_off(history);
            history = self.suffix(history);
        }
    }
}

/// The `entries` of two words, of three and so on, with an entry added for the beginning of each.
fn by_length(entries: Vec<Entry>) -> Vec<Vec<Entry>> {
    let mut levels: Vec<Vec<Entry>> = Vec::new();
    for entry in entries {
        let level = entry.words.len() - 2;
        levels.resize_with(levels.len().max(level + 1), Vec::new);
        levels[level].push(entry);
    }
    for level in (1..levels.len()).rev() {
        let mut beginnings: Vec<Vec<u32>> =
            levels[level].iter().map(|entry| entry.words[..=level].into()).collect();
        beginnings.dedup();
        let blank = |words| Entry { words, log_probability: None, back_off: 0.0 };
        levels[level - 1].extend(beginnings.into_iter().map(blank));
    }
    levels
}
