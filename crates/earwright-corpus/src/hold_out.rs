//! Making a dev split out of training items.

use std::collections::{BTreeMap, BTreeSet};

use rand::rngs::ChaCha8Rng;
use rand::{Rng, SeedableRng};

use crate::{Item, Split};

const DEV_SHARE: f64 = 0.15;
const MAX_NAMED_SPEAKERS: usize = 8;

/// Indices of training items, under a label or a speaker.
type Groups<'a> = BTreeMap<&'a str, Vec<usize>>;

/// How often each word is said.
struct WordCounts<'a>(BTreeMap<&'a str, usize>);

impl<'a> WordCounts<'a> {
    fn of<'i>(items: &'a [Item], indices: impl IntoIterator<Item = &'i usize>) -> Self {
        let mut counts = BTreeMap::new();
        for word in indices.into_iter().flat_map(|&index| items[index].label.split_whitespace()) {
            *counts.entry(word).or_default() += 1;
        }
        Self(counts)
    }

    /// Takes `part` away, unless that would take the last of a word.
    fn take_if_spare(&mut self, part: Self) -> bool {
        let is_spare = part.0.iter().all(|(word, &count)| count < self.0[word]);
        if is_spare {
            for (word, count) in part.0 {
                self.0.entry(word).and_modify(|left| *left -= count);
            }
        }
        is_spare
    }
}

pub(crate) fn hold_out_dev(items: &mut [Item]) -> Option<String> {
    if items.iter().any(|item| item.split == Split::Dev) {
        return None;
    }
    let by_label = group_training_items(items, |item| &item.label);
    let mut by_speaker = group_training_items(items, |item| &item.speaker);
    by_speaker.remove("");
    let total: usize = by_label.values().map(Vec::len).sum();

    let speakers =
        if by_speaker.len() > 1 { choose_speakers(items, &by_speaker, &by_label) } else { Vec::new() };
    let (moved, mut sentence) = if speakers.is_empty() {
        let moved = choose_items(items, &by_label);
        let reason = match by_speaker.len() {
            0 => "no training speaker is named",
            1 => "only one training speaker is named",
            _ => "no speaker can be spared without losing a word",
        };
        let sentence = format!(
            "The corpus has no dev split and {reason}, so {} of the {total} training items are held out as dev; \
             dev accuracy will flatter the result on new speakers.",
            moved.len()
        );
        (moved, sentence)
    } else {
        let moved: Vec<usize> = speakers.iter().flat_map(|speaker| &by_speaker[speaker]).copied().collect();
        let sentence = format!(
            "The corpus has no dev split, so {} of the {} training speakers ({}), with {} of the {total} items, \
             {} held out as dev.",
            speakers.len(),
            by_speaker.len(),
            list_names(&speakers),
            moved.len(),
            if speakers.len() == 1 { "is" } else { "are" }
        );
        (moved, sentence)
    };
    for &index in &moved {
        items[index].split = Split::Dev;
    }
    let words = |split| -> BTreeSet<&str> {
        items
            .iter()
            .filter(|item| item.split == split)
            .flat_map(|item| item.label.split_whitespace())
            .collect()
    };
    let lost: Vec<&str> = words(Split::Dev).difference(&words(Split::Train)).copied().collect();
    if !lost.is_empty() {
        sentence +=
            &format!(" Every sentence has a word of its own, so training loses: {}.", list_names(&lost));
    }
    (!moved.is_empty()).then_some(sentence)
}

pub(crate) fn hold_out_dev_sparingly(items: &mut [Item]) -> Option<String> {
    /// More than this share of a tiny corpus would be missed.
    const LARGEST_SHARE: f64 = 0.2;
    /// A corpus is tiny if it would be left with fewer items than this for each label, and than `FEW_ITEMS` in all.
    const FEW_OF_A_LABEL: usize = 10;
    const FEW_ITEMS: usize = 1000;
    let mut divided = items.to_vec();
    let usual = hold_out_dev(&mut divided)?;
    let by_label = group_training_items(items, |item| &item.label);
    let total: usize = by_label.values().map(Vec::len).sum();
    let left = divided.iter().filter(|item| item.split == Split::Train).count();
    let is_tiny = left < (FEW_OF_A_LABEL * by_label.len()).min(FEW_ITEMS);
    let can_spare = |count: usize| dev_share_of(count) as f64 <= LARGEST_SHARE * count as f64;
    let thins_a_label = by_label.values().any(|group| {
        group.len() > 1
            && !can_spare(group.len())
            && group.iter().any(|&index| divided[index].split == Split::Dev)
    });
    let are_words = by_label.keys().filter(|label| label.contains(' ')).count() * 2 <= by_label.len();
    if !is_tiny || ((total - left) as f64 <= LARGEST_SHARE * total as f64 && !(are_words && thins_a_label)) {
        items.clone_from_slice(&divided);
        return Some(usual);
    }
    // Dev must have every label, or it would favour those that it has.
    let is_spare = by_label.values().all(|group| can_spare(group.len()));
    let moved = if is_spare { choose_items(items, &by_label) } else { Vec::new() };
    moved.iter().for_each(|&index| items[index].split = Split::Dev);
    let count = if moved.is_empty() { "none".into() } else { moved.len().to_string() };
    Some(format!(
        "The corpus has no dev split and is too small to spare the usual {} of its {total} training items, so {count} \
         are held out.",
        total - left
    ))
}

fn group_training_items<'a>(items: &'a [Item], key: impl Fn(&'a Item) -> &'a str) -> Groups<'a> {
    let mut groups = Groups::new();
    for (index, item) in items.iter().enumerate().filter(|(_, item)| item.split == Split::Train) {
        groups.entry(key(item)).or_default().push(index);
    }
    groups
}

/// Takes each speaker who brings dev nearer to its share; failing that, the smallest who can be spared.
fn choose_speakers<'a>(items: &[Item], by_speaker: &Groups<'a>, by_label: &Groups<'_>) -> Vec<&'a str> {
    let mut remaining = WordCounts::of(items, by_label.values().flatten());
    let mut shortfall = DEV_SHARE * by_label.values().map(Vec::len).sum::<usize>() as f64;
    let mut take_if_spare =
        |speaker: &str| remaining.take_if_spare(WordCounts::of(items, &by_speaker[speaker]));

    // Names often start with a sex or a dialect, so alphabetical order would give a biased sample.
    let mut candidates = shuffled(by_speaker.keys().copied().collect());

    let mut chosen = Vec::new();
    for &speaker in &candidates {
        let size = by_speaker[speaker].len() as f64;
        if size < 2.0 * shortfall && take_if_spare(speaker) {
            shortfall -= size;
            chosen.push(speaker);
        }
    }
    if chosen.is_empty() {
        candidates.sort_by_key(|speaker| by_speaker[speaker].len());
        chosen.extend(candidates.into_iter().find(|speaker| take_if_spare(speaker)));
    }
    chosen.sort_unstable();
    chosen
}

/// Evenly spaced items of each label that has more than one, and a share of the labels said only once.
fn choose_items(items: &[Item], by_label: &Groups<'_>) -> Vec<usize> {
    let mut chosen = Vec::new();
    for group in by_label.values().filter(|group| group.len() > 1) {
        let count = dev_share_of(group.len());
        chosen.extend((0..count).map(|step| group[(2 * step + 1) * group.len() / (2 * count)]));
    }
    let singles =
        shuffled(by_label.values().filter(|group| group.len() == 1).map(|group| group[0]).collect());
    let count = dev_share_of(singles.len());
    let mut remaining = WordCounts::of(items, by_label.values().flatten());
    remaining.take_if_spare(WordCounts::of(items, &chosen));
    let spare = singles.iter().filter(|&index| remaining.take_if_spare(WordCounts::of(items, [index])));
    chosen.extend(spare.take(count));
    if chosen.is_empty() && singles.len() > 1 {
        // A word that only a sentence holds can still be built from phones; a one-word class cannot.
        chosen.extend(singles.iter().filter(|&&index| items[index].label.contains(' ')).take(count));
    }
    chosen
}

fn dev_share_of(count: usize) -> usize {
    ((DEV_SHARE * count as f64).round() as usize).max(1)
}

pub(crate) fn shuffled<T>(mut values: Vec<T>) -> Vec<T> {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    values.sort_by_cached_key(|_| rng.next_u64());
    values
}

fn list_names(names: &[&str]) -> String {
    let shown = names[..names.len().min(MAX_NAMED_SPEAKERS)].join(", ");
    if names.len() > MAX_NAMED_SPEAKERS { format!("{shown} and others") } else { shown }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    fn item(label: impl ToString, speaker: impl ToString) -> Item {
        Item::whole(String::new(), label.to_string(), speaker.to_string(), Split::Train, 0)
    }

    fn distinct(items: &[Item], split: Split, key: fn(&Item) -> &String) -> BTreeSet<String> {
        items.iter().filter(|item| item.split == split).map(key).cloned().collect()
    }

    fn dev_count(items: &[Item]) -> usize {
        items.iter().filter(|item| item.split == Split::Dev).count()
    }

    #[test]
    fn whole_speakers_move_once_whatever_the_order_of_the_rows() {
        let mut items: Vec<Item> = (0..100).map(|index| item(index % 5, index / 5)).collect();
        let mut reversed: Vec<Item> = items.iter().rev().cloned().collect();
        let sentence = hold_out_dev(&mut items).unwrap();
        assert!(
            sentence.contains("3 of the 20 training speakers") && sentence.contains("15 of the 100 items")
        );
        let speakers = |split| distinct(&items, split, |item| &item.speaker);
        assert!(speakers(Split::Dev).is_disjoint(&speakers(Split::Train)));
        assert_eq!(hold_out_dev(&mut reversed), Some(sentence));
        assert_eq!(hold_out_dev(&mut items), None);
    }

    #[test]
    fn of_two_speakers_the_smaller_moves() {
        let mut items: Vec<Item> =
            (0..10).map(|index| item("x", if index < 6 { "ann" } else { "bob" })).collect();
        assert!(hold_out_dev(&mut items).unwrap().contains("(bob)"));
        assert_eq!(dev_count(&items), 4);
    }

    #[test]
    fn items_move_when_no_speaker_can() {
        for (speakers, reason) in
            [(["", ""], "no training"), (["a", "a"], "only one"), (["a", "b"], "losing a word")]
        {
            let mut items: Vec<Item> = (0..40).map(|index| item(index % 2, speakers[index % 2])).collect();
            assert!(hold_out_dev(&mut items).unwrap().contains(reason));
            assert_eq!(dev_count(&items), 6);
            assert_eq!(distinct(&items, Split::Dev, |item| &item.label).len(), 2);
        }
        assert_eq!(hold_out_dev(&mut [item("x", "ann"), item("y", "bob")]), None);
    }

    /// A hundred different sentences from twenty speakers, each ending in the word that `last` gives.
    fn sentences(last: fn(usize) -> usize) -> Vec<Item> {
        (0..100)
            .map(|index| item(format!("a{} b{} c{}", index % 10, index / 10, last(index)), index % 20))
            .collect()
    }

    #[test]
    fn speakers_of_different_sentences_move_if_their_words_stay() {
        let mut items = sentences(|index| usize::from(index == 7));
        assert!(hold_out_dev(&mut items).unwrap().contains("3 of the 20 training speakers"));
        assert_eq!(items[7].split, Split::Train);
    }

    #[test]
    fn sentences_move_when_every_speaker_has_a_word_of_their_own() {
        for (mut items, loses_words) in
            [(sentences(|index| index.min(20)), false), (sentences(|index| index), true)]
        {
            assert_eq!(hold_out_dev(&mut items).unwrap().contains("training loses: c"), loses_words);
            assert_eq!(dev_count(&items), 15);
            assert!(loses_words || dev_count(&items[..20]) == 0);
        }
    }

    #[test]
    fn a_tiny_corpus_gives_up_only_what_it_can_spare() {
        let held_out = |takes: usize, speakers: usize| {
            let mut items: Vec<Item> =
                (0..10 * takes).map(|index| item(index % 10, index / 10 % speakers)).collect();
            hold_out_dev_sparingly(&mut items);
            dev_count(&items)
        };
        assert_eq!([held_out(1, 1), held_out(2, 1), held_out(3, 1), held_out(4, 2)], [0; 4]);
        assert_eq!([held_out(6, 1), held_out(6, 2), held_out(40, 2)], [10, 10, 200]);
    }

    #[test]
    fn no_label_loses_its_last_training_item() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for _ in 0..500 {
            let (count, labels, speakers) =
                (rng.random_range(0..60), rng.random_range(1..20), rng.random_range(1..20));
            let mut items: Vec<Item> = (0..count)
                .map(|_| item(rng.random_range(0..labels), rng.random_range(0..speakers)))
                .collect();
            let before = distinct(&items, Split::Train, |item| &item.label);
            assert_eq!(hold_out_dev(&mut items).is_some(), items.len() > before.len());
            assert_eq!(distinct(&items, Split::Train, |item| &item.label), before);
        }
    }
}
