//! A model from counts.

use hashbrown::HashMap;

use super::log10::Code;
use super::{Log10, NgramModel, ROOT, Record};
use crate::Result;

impl NgramModel {
    /// Add-one unigrams of `sentences`, and each higher order up to `order` interpolated with the one below by Witten and
    /// Bell's rule. Sentences hold places among the distinct `words`, and it panics on any other number.
    pub fn estimate(
        words: Vec<String>,
        sentences: impl IntoIterator<Item = Vec<usize>>,
        order: usize,
    ) -> Result<Self> {
        let mut model = Self::empty(words);
        let (start, end, mut text) = (model.start_symbol(), model.end_symbol(), Vec::new());
        for sentence in sentences {
            assert!(
                sentence.iter().all(|&word| word < start as usize),
                "a sentence has a word that is not listed"
            );
            text.extend([start].into_iter().chain(sentence.into_iter().map(|word| word as u32)).chain([end]));
        }
        model.estimate_unigrams(&text)?;
        // For each place in the text, the longest n-gram so far that ends there, unless it would begin before its sentence.
        let mut ngrams: Vec<Option<u32>> = text.iter().map(|&symbol| Some(Self::unigram(symbol))).collect();
        for _ in 1..order {
            let event =
                |at: usize| Some((ngrams[at.checked_sub(1)?]?, text[at])).filter(|_| text[at] != start);
            model.estimate_next_order((0..text.len()).filter_map(event))?;
            let longer = |at| event(at).and_then(|(history, symbol)| model.child(history, symbol));
            ngrams = (0..text.len()).map(longer).collect();
        }
        Ok(model)
    }

    fn estimate_unigrams(&mut self, text: &[u32]) -> Result<()> {
        let mut counts = vec![1.0; self.end_symbol() as usize + 1];
        text.iter().for_each(|&symbol| counts[symbol as usize] += 1.0);
        counts[self.start_symbol() as usize] = 0.0;
        let (total, mut records): (f64, _) = (counts.iter().sum(), Vec::new());
        for (symbol, count) in (0..).zip(counts) {
            records.push(self.record(ROOT, symbol, count / total)?);
        }
        self.add_level(&records)
    }

    /// From each (history, symbol) of `events`.
    fn estimate_next_order(&mut self, events: impl Iterator<Item = (u32, u32)>) -> Result<()> {
        let mut counts = HashMap::<_, f64>::new();
        events.for_each(|event| *counts.entry(event).or_default() += 1.0);
        let (mut counts, mut records) = (Vec::from_iter(counts), Vec::new());
        counts.sort_unstable_by_key(|(event, _)| *event);
        for seen in counts.chunk_by(|a, b| a.0.0 == b.0.0) {
            let (history, kinds) = (seen[0].0.0, seen.len() as f64);
            let whole = seen.iter().map(|(_, count)| count).sum::<f64>() + kinds;
            for &((_, symbol), count) in seen {
                let shorter = self.step(self.suffix(history), symbol).0.exp();
                records.push(self.record(history, symbol, (count + kinds * shorter) / whole)?);
            }
            let back_off = self.long.encode((kinds / whole).log10().into())?;
            self.set_back_off(history as usize, back_off);
        }
        if records.is_empty() { Ok(()) } else { self.add_level(&records) }
    }

    fn record(&mut self, parent: u32, symbol: u32, probability: f64) -> Result<Record> {
        let probability = self.long.encode(Log10::from(probability.log10()))?;
        Ok(Record { parent, symbol, probability, back_off: Code::default() })
    }
}
