//! Which examples an epoch takes, when some words are more common than others.

use std::collections::BTreeMap;

use crate::Example;

/// As [`Descent`](super::Descent) describes them. The default changes nothing.
#[derive(Clone, Copy, Default)]
pub(super) struct Balance {
    pub max_imbalance: Option<f64>,
    pub even_classes: bool,
    pub full_rate_examples: Option<usize>,
}

impl Balance {
    /// What the rates are multiplied by for the size of `train`.
    pub fn rate_share(self, train: &[Example]) -> f64 {
        self.full_rate_examples.map_or(1.0, |wanted| (median_examples(train) as f64 / wanted as f64).min(1.0))
    }

    /// The examples of an epoch that would otherwise take `order`.
    pub fn picks(self, order: &[usize], train: &[Example]) -> Vec<usize> {
        match self.max_imbalance {
            _ if self.even_classes => even(order, train),
            Some(max_imbalance) => capped(order, train, max_imbalance),
            None => order.to_vec(),
        }
    }
}

/// How many of one or more `examples` the median label has.
fn median_examples(examples: &[Example]) -> usize {
    let mut counts = BTreeMap::new();
    examples.iter().for_each(|example| *counts.entry(&example.label).or_insert(0) += 1);
    let mut counts: Vec<usize> = counts.into_values().collect();
    counts.sort_unstable();
    counts[(counts.len() - 1) / 2]
}

/// `order` without the examples that come after their word has had `max_imbalance` times the median word's.
fn capped(order: &[usize], examples: &[Example], max_imbalance: f64) -> Vec<usize> {
    let (share, mut taken) = (max_imbalance * median_examples(examples) as f64, BTreeMap::new());
    let has_room = |pick: &usize| {
        let count = taken.entry(&examples[*pick].label).or_insert(0.0);
        *count += 1.0;
        *count <= share
    };
    order.iter().copied().filter(has_room).collect()
}

/// About as many picks as `order` has, in which the words take turns. Each goes through its own examples in that
/// order, and a rare one starts again.
fn even(order: &[usize], examples: &[Example]) -> Vec<usize> {
    let mut by_word = BTreeMap::<_, Vec<usize>>::new();
    order.iter().for_each(|&pick| by_word.entry(&examples[pick].label).or_default().push(pick));
    let round = |turn: usize| by_word.values().map(move |own| own[turn % own.len()]);
    (0..order.len() / by_word.len()).flat_map(round).collect()
}
