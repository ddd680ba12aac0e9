//! A model as a list of n-grams, and the models that are made from such a list.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::ops::RangeInclusive;

use super::{Log10, NgramBuilder, NgramModel, ROOT};
use crate::Result;

type Visit<'a, E> = &'a mut dyn FnMut(&[u32], Option<Log10>, Log10) -> Result<(), E>;

impl NgramModel {
    /// From maps of log10 numbers: each word's probability and back-off weight, the probabilities of pairs and of `longer`
    /// n-grams, and the weights of histories of two or more words. An n-gram with a word that has no unigram is left out.
    pub fn from_maps(
        unigrams: &BTreeMap<String, (f64, f64)>,
        bigrams: &BTreeMap<(String, String), f64>,
        longer: &BTreeMap<Vec<String>, f64>,
        back_offs: &BTreeMap<Vec<String>, f64>,
    ) -> Result<Self> {
        fn borrowed(words: &[String]) -> Vec<&str> {
            words.iter().map(String::as_str).collect()
        }
        let mut entries =
            Vec::from_iter(unigrams.iter().map(|(word, own)| (vec![word.as_str()], Some(own.0), own.1)));
        entries.extend(
            bigrams.iter().map(|((first, second), &own)| (vec![first.as_str(), second], Some(own), 0.0)),
        );
        entries.extend(
            longer
                .iter()
                .filter(|own| own.0.len() > 1)
                .map(|(words, &own)| (borrowed(words), Some(own), 0.0)),
        );
        entries.extend(
            back_offs.iter().filter(|own| own.0.len() > 1).map(|(words, &own)| (borrowed(words), None, own)),
        );
        entries.sort_by_key(|entry| entry.0.len());
        let words: BTreeSet<&str> = unigrams
            .keys()
            .map(String::as_str)
            .filter(|word| ![Self::START, Self::END].contains(word))
            .collect();
        let symbols: BTreeMap<&str, u32> =
            words.iter().copied().chain([Self::START, Self::END]).zip(0..).collect();
        let mut builder = NgramBuilder::new(words.into_iter().map(String::from).collect());
        for (words, probability, back_off) in entries {
            if let Some(own) = words.iter().map(|word| symbols.get(word).copied()).collect::<Option<Vec<_>>>()
            {
                builder.add(&own, probability.map(Log10::from), back_off.into())?;
            }
        }
        Ok(builder.finish()?.0)
    }

    /// Shows `visit` the words, any log10 probability and the log10 back-off weight of each n-gram of these `lengths`, in
    /// alphabetical order. The numbers are exactly those that the model was given.
    pub fn for_each(&self, lengths: RangeInclusive<usize>, mut visit: impl FnMut(&[&str], Option<f64>, f64)) {
        let mut by_name = Vec::from_iter(0..=self.end_symbol());
        by_name.sort_by_key(|&symbol| self.name(symbol));
        let (mut ranks, mut words) = (vec![0; by_name.len()], Vec::new());
        (0..).zip(by_name).for_each(|(rank, symbol)| ranks[symbol as usize] = rank);
        let mut named = |symbols: &[u32], probability: Option<Log10>, back_off: Log10| {
            words.clear();
            words.extend(symbols.iter().map(|&symbol| self.name(symbol)));
            visit(&words, probability.map(Log10::value), back_off.value());
            Ok::<(), Infallible>(())
        };
        let Ok(()) = self.walk(ROOT, &mut Vec::new(), &lengths, Some(&ranks), &mut named);
    }

    /// The model in which each word has the spellings that `spell` gives it. With none it is left out, and of n-grams that
    /// become one the likelier stays.
    pub fn respelled(&self, spell: impl Fn(&str) -> Vec<String>) -> Result<Self> {
        self.rebuilt(spell, &[], usize::MAX)
    }

    /// The part of it that has only the words that are `wanted`, and n-grams up to `max_order`.
    pub fn part(&self, wanted: impl Fn(&str) -> bool, max_order: usize) -> Result<Self> {
        self.rebuilt(|word| Vec::from_iter(wanted(word).then(|| word.to_owned())), &[], max_order)
    }

    /// The same with more `words`, each a unigram of that natural `log_probability`.
    pub fn with_words(&self, words: &[&str], log_probability: f64) -> Result<Self> {
        let added = Vec::from_iter(words.iter().map(|&word| (word, Log10::of_natural(log_probability))));
        self.rebuilt(|word| vec![word.to_owned()], &added, usize::MAX)
    }

    /// The natural log probability of the least likely word that can come at all.
    pub fn rarest_log_probability(&self) -> f64 {
        let unigrams = (0..self.start_symbol()).map(|word| self.step(ROOT, word).0);
        unigrams.filter(|&own| own > super::NEVER).fold(0.0, f64::min)
    }

    pub(super) fn name(&self, symbol: u32) -> &str {
        match self.words.get(symbol as usize) {
            Some(word) => word,
            None if symbol == self.start_symbol() => Self::START,
            None => Self::END,
        }
    }

    pub(super) fn try_each_of_length(
        &self,
        length: usize,
        mut visit: impl FnMut(&[u32], Option<Log10>, Log10) -> Result<()>,
    ) -> Result<()> {
        self.walk(ROOT, &mut Vec::new(), &(length..=length), None, &mut visit)
    }

    fn rebuilt(
        &self,
        spell: impl Fn(&str) -> Vec<String>,
        added: &[(&str, Log10)],
        max_order: usize,
    ) -> Result<Self> {
        let spellings: Vec<Vec<String>> = self.words.iter().map(|word| spell(word)).collect();
        let words = spellings.iter().flatten().map(String::as_str).chain(added.iter().map(|own| own.0));
        let words = Vec::from_iter(BTreeSet::from_iter(words));
        let symbol = |word: &str| words.partition_point(|&other| other < word) as u32;
        let mut builder = NgramBuilder::new(words.iter().map(|&word| word.into()).collect());
        let mut images: Vec<Vec<u32>> =
            spellings.iter().map(|own| own.iter().map(|word| symbol(word)).collect()).collect();
        images.extend([0, 1].map(|marker| vec![builder.start_symbol() + marker]));

        added.iter().try_for_each(|&(word, own)| builder.add(&[symbol(word)], Some(own), Log10::ZERO))?;
        let mut image = Vec::new();
        for length in 1..=self.order().min(max_order) {
            self.try_each_of_length(length, |symbols, probability, back_off| {
                let back_off = if length == max_order { Log10::ZERO } else { back_off };
                for mut choice in 0..symbols.iter().map(|&own| images[own as usize].len()).product() {
                    image.clear();
                    for own in symbols.iter().map(|&own| &images[own as usize]) {
                        image.push(own[choice % own.len()]);
                        choice /= own.len();
                    }
                    builder.add(&image, probability, back_off)?;
                }
                Ok(())
            })?;
        }
        Ok(builder.finish()?.0)
    }

    /// Visits what lies below `node`, whose `symbols` those are, with siblings in the order of any `ranks`.
    fn walk<E>(
        &self,
        node: u32,
        symbols: &mut Vec<u32>,
        lengths: &RangeInclusive<usize>,
        ranks: Option<&[u32]>,
        visit: Visit<E>,
    ) -> Result<(), E> {
        let mut descend = |child: usize| {
            symbols.push(self.symbol(child));
            if lengths.contains(&symbols.len()) {
                let is_listed = self.implied.binary_search(&(child as u32)).is_err();
                let probability = is_listed.then(|| self.long.decode(self.probabilities[child]));
                visit(symbols, probability, self.long.decode(self.back_off_code(child as u32)))?;
            }
            if symbols.len() < *lengths.end() {
                self.walk(child as u32, symbols, lengths, ranks, visit)?;
            }
            symbols.pop();
            Ok(())
        };
        let Some(ranks) = ranks else { return self.children(node).try_for_each(descend) };
        let mut children = Vec::from_iter(self.children(node));
        children.sort_by_key(|&child| ranks[self.symbol(child) as usize]);
        children.into_iter().try_for_each(&mut descend)
    }
}
