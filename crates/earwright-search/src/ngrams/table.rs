//! A model as one array of whole numbers, for a file to store.

use super::log10::{Code, LongNumbers};
use super::{NgramModel, ROOT};

impl NgramModel {
    /// Rows of little-endian `u32`, each after its length: the lengths of the words in bytes, their bytes, and for the n-grams their last
    /// symbols, probabilities, back-off weights and first children, those that are only implied, and the long numbers.
    pub fn to_table(&self) -> Vec<u8> {
        fn add(table: &mut Vec<u8>, row: impl ExactSizeIterator<Item = u32>) {
            table.extend((row.len() as u32).to_le_bytes());
            row.for_each(|number| table.extend(number.to_le_bytes()));
        }
        let mut letters = self.words.concat().into_bytes();
        letters.resize(letters.len().next_multiple_of(4), 0);
        let halves =
            Vec::from_iter(self.long.0.iter().flat_map(|own| [0, 32].map(|at| (own.to_bits() >> at) as u32)));
        let mut table = Vec::with_capacity(16 * self.nodes() + 5 * letters.len() + 4 * halves.len());
        add(&mut table, self.words.iter().map(|word| word.len() as u32));
        add(&mut table, letters.as_chunks().0.iter().map(|&four| u32::from_le_bytes(four)));
        add(&mut table, self.symbols.iter().copied());
        add(&mut table, self.probabilities.iter().map(|code| code.0));
        add(&mut table, self.back_offs.iter().map(|code| code.0));
        add(&mut table, self.first_children.iter().copied());
        add(&mut table, self.implied.iter().copied());
        add(&mut table, halves.into_iter());
        table
    }

    /// `None` unless `bytes` are what [`Self::to_table`] makes.
    pub fn from_table(bytes: &[u8]) -> Option<Self> {
        let mut rest: &[[u8; 4]] = bytes.as_chunks().0;
        let mut row = || {
            let (length, after) = rest.split_first()?;
            let row;
            (row, rest) = after.split_at_checked(u32::from_le_bytes(*length) as usize)?;
            Some(row)
        };
        let numbers = |row: &[[u8; 4]]| Vec::from_iter(row.iter().map(|&four| u32::from_le_bytes(four)));
        let codes = |row: &[[u8; 4]]| Vec::from_iter(row.iter().map(|&four| Code(u32::from_le_bytes(four))));
        let (lengths, mut letters) = (numbers(row()?), row()?.as_flattened());
        let word = |length: u32| Some(str::from_utf8(letters.split_off(..length as usize)?).ok()?.to_owned());
        let mut model = Self {
            words: lengths.into_iter().map(word).collect::<Option<_>>()?,
            symbols: numbers(row()?),
            probabilities: codes(row()?),
            back_offs: codes(row()?),
            first_children: numbers(row()?),
            implied: numbers(row()?),
            long: LongNumbers(
                row()?.as_flattened().as_chunks().0.iter().map(|&own| f64::from_le_bytes(own)).collect(),
            ),
            suffixes: Vec::new(),
        };
        model.is_sound().then_some(())?;
        model.suffixes = vec![ROOT; model.nodes()];
        for parent in 1..model.first_children.len() as u32 {
            for node in model.children(parent) {
                model.suffixes[node] = model.suffix_after(parent, model.symbol(node));
            }
        }
        Some(model)
    }

    fn is_sound(&self) -> bool {
        let has_sound_children = |node: u32| {
            let own = &self.symbols[self.children(node)];
            self.children(node).start > node as usize
                && own.is_sorted_by(|a, b| a < b)
                && own.last().is_none_or(|&last| last <= self.end_symbol())
        };
        self.first_children.starts_with(&[1, 2 + self.end_symbol()])
            && self.first_children.is_sorted()
            && self.first_children.last() == Some(&(self.nodes() as u32))
            && self.probabilities.len() == self.nodes()
            && (0..self.first_children.len() as u32 - 1).all(has_sound_children)
            && self.probabilities.iter().chain(&self.back_offs).all(|&code| self.long.holds(code))
            && self.long.0.iter().all(|&value| value <= f64::from(f32::MAX))
            && self.order() <= Self::MAX_ORDER
    }
}
