//! Compares any two systems' hypotheses, of one seed or of several.

use std::collections::BTreeMap;

use crate::crossed::Crossed;
use crate::matched_pairs::WordErrors;
use crate::significance::{Mistakes, misheard};
use crate::{Comparison, Difference};

/// What was said in each test item, and by whom.
#[derive(Clone, Debug)]
pub struct TestSet<'a> {
    references: &'a [String],
    is_of_sentences: bool,
    /// Each item's group: its speaker, or else itself.
    groups: Vec<usize>,
    /// The words of each group.
    words: Vec<i64>,
    /// 0 if fewer than two are named.
    speakers: usize,
}

impl<'a> TestSet<'a> {
    /// Of isolated words. An item that `speakers` does not name counts as a speaker of its own.
    pub fn of_words(references: &'a [String], speakers: &[String]) -> Self {
        Self::new(references, speakers, false)
    }

    /// The same for sentences.
    pub fn of_sentences(references: &'a [String], speakers: &[String]) -> Self {
        Self::new(references, speakers, true)
    }

    pub(crate) fn new(references: &'a [String], speakers: &[String], is_of_sentences: bool) -> Self {
        let speaker = |item: usize| speakers.get(item).filter(|speaker| !speaker.is_empty());
        let mut named = BTreeMap::new();
        for name in (0..references.len()).filter_map(speaker) {
            let next = named.len();
            named.entry(name).or_insert(next);
        }
        if named.len() < 2 {
            named.clear();
        }
        let (mut groups, mut words) = (Vec::new(), vec![0; named.len()]);
        for (item, said) in references.iter().enumerate() {
            let group = speaker(item).and_then(|name| named.get(name).copied()).unwrap_or(words.len());
            words.resize(words.len().max(group + 1), 0);
            words[group] += if is_of_sentences { said.split_whitespace().count() as i64 } else { 1 };
            groups.push(group);
        }
        Self { references, is_of_sentences, groups, words, speakers: named.len() }
    }

    /// Two systems' hypotheses, each `[seed][item]`. Seeds are paired in order, and a system with only one, such as
    /// another recogniser's output, meets each of the other's. A missing hypothesis is an empty one.
    ///
    /// # Panics
    ///
    /// If a system has no seed, or both have several and not equally many.
    pub fn compare(&self, first: &[&[String]], second: &[&[String]]) -> Comparison {
        let [fewer, more] = [first.len().min(second.len()), first.len().max(second.len())];
        assert!(fewer == 1 || (fewer > 0 && fewer == more), "the systems have {fewer} and {more} seeds");
        let [first, second] = [first, second].map(|seeds| self.mistakes(seeds.iter().copied()));
        self.measured(self.test(&first, &second), &first, &second).judged()
    }

    pub(crate) fn mistakes<'h>(&self, seeds: impl Iterator<Item = &'h [String]>) -> Vec<Mistakes> {
        let of_seed = |hypotheses| match self.is_of_sentences {
            true => Mistakes::Words(WordErrors::of(self.references, hypotheses)),
            false => Mistakes::Items(misheard(self.references, hypotheses)),
        };
        seeds.map(of_seed).collect()
    }

    /// The counts and the p-value. For one seed the difference is left out, since its bootstrap takes time.
    pub(crate) fn test(&self, first: &[Mistakes], second: &[Mistakes]) -> Comparison {
        let mut each: Vec<Comparison> =
            paired(first, second).map(|(own, other)| own.compare(other)).collect();
        if each.len() == 1 {
            return each.remove(0);
        }
        let excess: Vec<_> = paired(first, second).map(|(own, other)| self.excess(own, other)).collect();
        let crossed = Crossed::of(&self.words, &excess);
        let sum = |count: &dyn Fn(&Comparison) -> usize| each.iter().map(count).sum();
        Comparison {
            test: "seeds-and-speakers".into(),
            p_value: crossed.p_value(),
            total: sum(&|own| own.total),
            errors: [0, 1].map(|side| sum(&|own| own.errors[side])),
            only_first_wrong: sum(&|own| own.only_first_wrong),
            only_second_wrong: sum(&|own| own.only_second_wrong),
            segments: sum(&|own| own.segments),
            difference: Some(Difference::over_seeds(&crossed, each.len(), self.speakers)),
            ..Comparison::default()
        }
    }

    /// What [`Self::test`] `found`, with its difference and its warnings.
    pub(crate) fn measured(&self, found: Comparison, first: &[Mistakes], second: &[Mistakes]) -> Comparison {
        let by_bootstrap =
            || Difference::by_bootstrap(&self.words, &self.excess(&first[0], &second[0]), self.speakers);
        let difference = found.difference.unwrap_or_else(by_bootstrap);
        let mut warnings = difference.warnings();
        if first.len() != second.len() {
            let side = if first.len() == 1 { "first" } else { "second" };
            warnings.push(format!(
                "the {side} system has one seed, so the chance in its training is not counted"
            ));
        }
        Comparison { difference: Some(difference), warnings, ..found }
    }

    /// `[group]`: the first system's errors less the second's.
    fn excess(&self, first: &Mistakes, second: &Mistakes) -> Vec<i64> {
        let mut excess = vec![0; self.words.len()];
        for (item, &group) in self.groups.iter().enumerate() {
            excess[group] += first.errors_in(item) as i64 - second.errors_in(item) as i64;
        }
        excess
    }
}

fn paired<'m>(
    first: &'m [Mistakes],
    second: &'m [Mistakes],
) -> impl Iterator<Item = (&'m Mistakes, &'m Mistakes)> {
    first.iter().cycle().zip(second.iter().cycle()).take(first.len().max(second.len()))
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::Verdict;

    /// Speakers of 20 to 59 items. Each system's chance of an error is 25 %, and moves by its own amounts with the seed
    /// and with the speaker. The first's is `gain` lower.
    fn trial(random: &mut ChaCha8Rng, [seeds, speakers]: [usize; 2], gain: f64) -> [Comparison; 2] {
        let owners: Vec<usize> = (0..speakers).flat_map(|own| vec![own; 20 + own * 17 % 40]).collect();
        let mut bell = |count: usize, spread: f64| -> Vec<f64> {
            (0..count).map(|_| (0..3).map(|_| random.random_range(-spread..spread)).sum()).collect()
        };
        let effects = [(); 2].map(|()| (bell(seeds, 0.02), bell(speakers, 0.05)));
        let [first, second] = [0, 1].map(|side| {
            let (by_seed, by_speaker) = &effects[side];
            let base = 0.25 - if side == 0 { gain } else { 0.0 };
            let of_seed = |effect: &f64| {
                Mistakes::Items(
                    owners
                        .iter()
                        .map(|&own| random.random::<f64>() < base + effect + by_speaker[own])
                        .collect(),
                )
            };
            by_seed.iter().map(of_seed).collect::<Vec<_>>()
        });
        let (references, names) =
            (vec![String::new(); owners.len()], owners.iter().map(usize::to_string).collect::<Vec<_>>());
        let set = TestSet::of_words(&references, &names);
        [set.test(&first, &second).judged(), set.test(&first[..1], &second[..1])]
    }

    #[test]
    fn with_no_true_difference_the_interval_covers_zero_in_95_per_cent() {
        for size in [[3, 20], [5, 10], [3, 84]] {
            let mut random = ChaCha8Rng::seed_from_u64(0);
            let trials: Vec<_> = (0..1000).map(|_| trial(&mut random, size, 0.0)).collect();
            let covers = |[low, high]: [f64; 2]| low <= 0.0 && 0.0 <= high;
            let covered =
                trials.iter().filter(|[all, _]| covers(all.difference.as_ref().unwrap().interval)).count();
            let undecided = trials.iter().filter(|[all, _]| all.verdict == Some(Verdict::Undecided)).count();
            let by_one_seed = trials.iter().filter(|[_, one]| one.p_value >= 0.05).count();
            println!("{size:?}: {covered} cover 0, and McNemar's test on one seed passes {by_one_seed}");
            assert!(
                (930..=970).contains(&covered) && undecided == covered,
                "{size:?}: {covered}, {undecided}"
            );
            assert!(by_one_seed < 850, "{size:?}: {by_one_seed}");
        }
    }

    #[test]
    fn with_two_seeds_or_two_speakers_it_covers_zero_in_at_least_90_per_cent() {
        for size in [[2, 20], [3, 2], [2, 2]] {
            let mut random = ChaCha8Rng::seed_from_u64(0);
            let is_undecided =
                |_: &usize| trial(&mut random, size, 0.0)[0].verdict == Some(Verdict::Undecided);
            let covered = (0..1000).filter(is_undecided).count();
            println!("{size:?}: {covered} cover 0");
            assert!(covered >= 900, "{size:?}: {covered}");
        }
    }

    #[test]
    fn the_detectable_difference_is_shown_four_times_in_five() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let mut trials =
            |gain| (0..300).map(|_| trial(&mut random, [5, 20], gain)[0].clone()).collect::<Vec<_>>();
        let sum: f64 =
            trials(0.0).iter().map(|found| found.difference.as_ref().unwrap().detectable.unwrap()).sum();
        let shown =
            trials(sum / 300.0 / 100.0).iter().filter(|found| found.verdict == Some(Verdict::Better)).count();
        assert!((220..=260).contains(&shown), "{shown}");
    }

    #[test]
    fn two_seeds_two_speakers_and_a_lone_seed_are_warned_of() {
        let references = vec!["a".to_owned(); 12];
        let warnings = |speakers: usize, seeds: [usize; 2]| {
            let names: Vec<String> = (0..12).map(|item| (item % speakers).to_string()).collect();
            let [first, second] = seeds.map(|count| vec![&references[..]; count]);
            TestSet::of_words(&references, &names).compare(&first, &second).warnings.join(". ")
        };
        assert_eq!([warnings(12, [3, 3]), warnings(12, [1, 1])], ["", ""]);
        assert!(
            warnings(12, [2, 2]).contains("only 2 seeds") && warnings(12, [3, 1]).contains("second system")
        );
        assert!([1, 3].into_iter().all(|seeds| warnings(2, [seeds; 2]).contains("only 2 test speakers")));
    }
}
