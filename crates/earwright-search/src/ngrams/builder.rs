//! Lays n-grams out as they come.

use super::log10::{Code, LongNumbers};
use super::{Log10, NEVER, NgramModel, ROOT, Record};
use crate::{Error, Result};

/// So many n-grams wait for memory together.
const BATCH: usize = 32;

/// Makes an [`NgramModel`]. N-grams may come in any order, but it takes least time and memory if shorter ones come first.
#[derive(Debug)]
pub struct NgramBuilder {
    model: NgramModel,
    /// The length of the n-grams that are being collected. All shorter ones have their places.
    length: usize,
    pending: Vec<Record>,
    /// The latest of them, whose parents are yet to be found.
    batch: Vec<(Option<Log10>, Log10)>,
    batch_symbols: Vec<u32>,
    /// Those that came too late, or before their own beginning.
    stragglers: Vec<(Vec<u32>, Option<Log10>, Log10)>,
    repeated: Vec<Vec<u32>>,
}

impl NgramBuilder {
    /// For a model of these distinct `words`. The symbols of a sentence's start and end follow theirs.
    pub fn new(words: Vec<String>) -> Self {
        Self {
            model: NgramModel::empty(words),
            length: 1,
            pending: Vec::new(),
            batch: Vec::new(),
            batch_symbols: Vec::new(),
            stragglers: Vec::new(),
            repeated: Vec::new(),
        }
    }

    /// The symbol of a sentence's start. That of its end is the next.
    pub fn start_symbol(&self) -> u32 {
        self.model.start_symbol()
    }

    /// Makes room for `counts` n-grams of each length from 1, so that nothing need be copied later. They may be wrong.
    pub fn expect(&mut self, counts: &[usize]) {
        /// A file can claim anything.
        const MAX_RESERVED: usize = 1 << 28;
        let sum = |counts: &[usize]| counts.iter().fold(3, |sum: usize, &count| sum.saturating_add(count));
        let [nodes, histories] =
            [counts, &counts[..counts.len().saturating_sub(1)]].map(|own| sum(own).min(MAX_RESERVED));
        let NgramModel { symbols, probabilities, back_offs, first_children, suffixes, .. } = &mut self.model;
        let _ = (
            symbols.try_reserve_exact(nodes),
            probabilities.try_reserve_exact(nodes),
            suffixes.try_reserve_exact(nodes),
        );
        let _ = (back_offs.try_reserve_exact(histories), first_children.try_reserve_exact(histories));
        let _ = self.pending.try_reserve_exact(counts.iter().copied().max().unwrap_or(0).min(MAX_RESERVED));
    }

    /// Adds the n-gram of one or more `symbols`. Without a `probability` it gets what backing off gives it. Of one that
    /// comes twice, the likelier stays.
    ///
    /// Panics on a symbol that the model does not have.
    #[inline]
    pub fn add(&mut self, symbols: &[u32], probability: Option<Log10>, back_off: Log10) -> Result<()> {
        assert!(symbols.iter().all(|&symbol| symbol <= self.model.end_symbol()), "there is no such symbol");
        while self.length < symbols.len() {
            if self.length == NgramModel::MAX_ORDER {
                return Err(Error::new(format!(
                    "has n-grams of over {} words; cut it to that order",
                    self.length
                )));
            }
            self.place_pending()?;
        }
        if symbols.len() < self.length {
            self.stragglers.push((symbols.into(), probability, back_off));
            return Ok(());
        }
        self.batch_symbols.extend_from_slice(symbols);
        self.batch.push((probability, back_off));
        if self.batch.len() == BATCH { self.find_parents() } else { Ok(()) }
    }

    /// Moves the batch to the pending n-grams.
    fn find_parents(&mut self) -> Result<()> {
        let ngrams = || self.batch_symbols.chunks(self.length);
        let mut parents = [Some(ROOT); BATCH];
        for depth in 0..self.length - 1 {
            let mut symbols = [0; BATCH];
            symbols.iter_mut().zip(ngrams()).for_each(|(own, ngram)| *own = ngram[depth]);
            parents = self.model.each_child(parents, symbols);
        }
        for ((ngram, parent), (probability, back_off)) in ngrams().zip(parents).zip(self.batch.drain(..)) {
            let Some(parent) = parent else {
                self.stragglers.push((ngram.into(), probability, back_off));
                continue;
            };
            let long = &mut self.model.long;
            let probability = probability.map_or(Ok(Record::IMPLIED), |number| long.encode(number))?;
            self.pending.push(Record {
                parent,
                symbol: ngram[self.length - 1],
                probability,
                back_off: long.encode(back_off)?,
            });
        }
        self.batch_symbols.clear();
        Ok(())
    }

    /// The model, and for each length at which n-grams came twice the words of one.
    pub fn finish(mut self) -> Result<(NgramModel, Vec<Vec<String>>)> {
        self.place_pending()?;
        if !self.stragglers.is_empty() {
            self = self.with_stragglers()?;
        }
        let Self { mut model, repeated, .. } = self;
        // The highest order has no children, so it needs no entries here.
        let nodes = model.nodes() as u32;
        model.first_children.truncate(1 + model.first_children.partition_point(|&first| first < nodes));
        let named =
            |symbols: &Vec<u32>| symbols.iter().map(|&symbol| model.name(symbol).to_owned()).collect();
        let repeated = repeated.iter().map(named).collect();
        Ok((model, repeated))
    }

    fn place_pending(&mut self) -> Result<()> {
        self.find_parents()?;
        let (records, long) = (&mut self.pending, &self.model.long);
        if self.length == 1 {
            let unlisted = |symbol| Record {
                parent: ROOT,
                symbol,
                probability: Record::IMPLIED,
                back_off: Code::default(),
            };
            records.extend((0..=self.model.end_symbol()).map(unlisted));
        }
        let place = |record: &Record| u64::from(record.parent) << 32 | u64::from(record.symbol);
        records.sort_unstable_by_key(place);
        let mut repeated = None;
        records.dedup_by(|later, kept| {
            let is_same = place(later) == place(kept);
            if is_same {
                repeated = repeated.or(kept.take_in(later, long).then_some(*kept));
            }
            is_same
        });
        self.repeated.extend(repeated.map(|record| self.model.symbols_of(record.parent, record.symbol)));
        self.model.add_level(records)?;
        records.clear();
        self.length += 1;
        Ok(())
    }

    /// Starts again, with every n-gram after its beginning.
    fn with_stragglers(self) -> Result<Self> {
        let Self { model, stragglers, repeated, .. } = self;
        let mut builder = Self { repeated, ..Self::new(model.words.clone()) };
        let longest = stragglers.iter().map(|own| own.0.len()).fold(model.order(), usize::max);
        for length in 1..=longest {
            model.try_each_of_length(length, |symbols, probability, back_off| {
                builder.add(symbols, probability, back_off)
            })?;
            for (symbols, probability, back_off) in stragglers.iter().filter(|own| own.0.len() >= length) {
                match symbols.len() == length {
                    true => builder.add(symbols, *probability, *back_off),
                    false => builder.add(&symbols[..length], None, Log10::ZERO),
                }?;
            }
        }
        builder.place_pending()?;
        Ok(builder)
    }
}

impl Record {
    /// Joins `other`, of the same n-gram, to it. Returns whether both had a probability.
    fn take_in(&mut self, other: &Self, long: &LongNumbers) -> bool {
        let rank = |record: &Self| {
            let probability = (record.probability != Self::IMPLIED).then(|| long.natural(record.probability));
            (probability, long.natural(record.back_off))
        };
        let (best, worst) = if rank(other) > rank(self) { (*other, *self) } else { (*self, *other) };
        let is_repeated = worst.probability != Self::IMPLIED;
        let back_off =
            if is_repeated || best.back_off != Code::default() { best.back_off } else { worst.back_off };
        *self = Self { back_off, ..best };
        is_repeated
    }
}

impl NgramModel {
    /// The root alone.
    pub(super) fn empty(words: Vec<String>) -> Self {
        Self {
            words,
            symbols: vec![0],
            probabilities: vec![Code::default()],
            back_offs: Vec::new(),
            first_children: vec![1],
            suffixes: vec![ROOT],
            implied: Vec::new(),
            long: LongNumbers::default(),
        }
    }

    /// Adds all children of the longest nodes: distinct `records`, in the order of their parents and symbols.
    pub(super) fn add_level(&mut self, records: &[Record]) -> Result<()> {
        if self.nodes() + records.len() >= u32::MAX as usize {
            return Err(Error::new("has more than four thousand million n-grams; prune it"));
        }
        let mut records = records.iter().peekable();
        for parent in self.first_children.len() as u32 - 1..self.nodes() as u32 {
            while let Some(record) = records.next_if(|record| record.parent == parent) {
                let probability = match record.probability {
                    Record::IMPLIED => {
                        self.implied.push(self.nodes() as u32);
                        self.long.encode(Log10::of_natural(self.backed_off(parent, record.symbol)))?
                    }
                    given => given,
                };
                self.set_back_off(self.nodes(), record.back_off);
                self.suffixes.push(self.suffix_after(parent, record.symbol));
                self.probabilities.push(probability);
                self.symbols.push(record.symbol);
            }
            self.first_children.push(self.nodes() as u32);
        }
        Ok(())
    }

    /// [`Self::child`] of each of `nodes`. The bisections go in step, so that they wait for memory together.
    fn each_child(&self, nodes: [Option<u32>; BATCH], symbols: [u32; BATCH]) -> [Option<u32>; BATCH] {
        if nodes[0] == Some(ROOT) {
            return symbols.map(|symbol| Some(Self::unigram(symbol)));
        }
        let children = nodes.map(|node| node.map_or(0..0, |node| self.children(node)));
        let mut spans = children.each_ref().map(|own| (own.start.min(self.nodes() - 1), own.len()));
        for _ in 0..=children.iter().map(|own| own.len()).fold(1, usize::max).ilog2() {
            for ((first, count), symbol) in spans.iter_mut().zip(symbols) {
                let middle = *first + *count / 2;
                *first = std::hint::select_unpredictable(self.symbols[middle] <= symbol, middle, *first);
                *count -= *count / 2;
            }
        }
        std::array::from_fn(|at| {
            (spans[at].1 > 0 && self.symbols[spans[at].0] == symbols[at]).then_some(spans[at].0 as u32)
        })
    }

    /// An unlisted word never comes, and where the end of a sentence is not listed, it is free.
    fn backed_off(&self, history: u32, symbol: u32) -> f64 {
        match history {
            ROOT if symbol == self.end_symbol() => 0.0,
            ROOT => NEVER,
            _ => self.back_off(history) + self.step(self.suffix(history), symbol).0,
        }
    }

    /// Those of the n-gram that `symbol` adds to `node`.
    fn symbols_of(&self, mut node: u32, symbol: u32) -> Vec<u32> {
        let mut symbols = vec![symbol];
        while node != ROOT {
            symbols.insert(0, self.symbol(node as usize));
            node = self.first_children.partition_point(|&first| first <= node) as u32 - 1;
        }
        symbols
    }
}
