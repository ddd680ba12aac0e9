//! Cross-validation by speaker.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::hold_out::{hold_out_dev, shuffled};
use crate::listing::Places;
use crate::{Item, Split};

/// `items` divided `count` times, so that each speaker is tested once; or else what stands in the way.
pub(crate) fn folds(items: &[Item], count: usize, places: Places) -> Result<Vec<Vec<Item>>, String> {
    let fold_of = deal_speakers(items, count, places)?;
    let divided = |fold: usize| {
        let mut items = items.to_vec();
        for item in &mut items {
            item.split = if fold_of[item.speaker.as_str()] == fold { Split::Test } else { Split::Train };
        }
        hold_out_dev(&mut items);
        items
    };
    Ok((0..count).map(divided).collect())
}

/// The fold that tests each speaker. The largest speakers go first, each to the fold that has the fewest items.
fn deal_speakers<'a>(
    items: &'a [Item],
    count: usize,
    places: Places,
) -> Result<BTreeMap<&'a str, usize>, String> {
    if let Some(unnamed) = items.iter().find(|item| item.speaker.is_empty()) {
        return Err(format!(
            "{} names no speaker, but folds are made by speaker; fill in a `speaker` column",
            places.of(unnamed)
        ));
    }
    let mut sizes = BTreeMap::<&str, usize>::new();
    items.iter().for_each(|item| *sizes.entry(&item.speaker).or_default() += 1);
    match sizes.len() {
        0 | 1 => return Err("has fewer than two speakers, so it has no folds; add more speakers".into()),
        speakers if !(2..=speakers).contains(&count) => {
            return Err(format!("has {speakers} speakers; ask for 2 to {speakers} folds, not {count}"));
        }
        _ => {}
    }
    // Names often start with a sex or a dialect, which must not decide among speakers of one size.
    let mut speakers = shuffled(sizes.into_iter().collect());
    speakers.sort_by_key(|&(_, size)| Reverse(size));
    let mut loads = vec![0; count];
    let deal = |(speaker, size)| {
        let lightest = (0..count).min_by_key(|&fold| loads[fold]).unwrap_or(0);
        loads[lightest] += size;
        (speaker, lightest)
    };
    Ok(speakers.into_iter().map(deal).collect())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::Corpus;

    fn speakers(items: &[Item], split: Split) -> BTreeSet<String> {
        items.iter().filter(|item| item.split == split).map(|item| item.speaker.clone()).collect()
    }

    #[test]
    fn each_speaker_is_tested_once_and_is_in_one_split_of_a_fold() {
        let items = Corpus::synthetic(0).items().to_vec();
        let all = folds(&items, 4, Places::default()).unwrap();
        for fold in &all {
            let sizes = [Split::Train, Split::Dev, Split::Test].map(|split| speakers(fold, split).len());
            assert!(
                sizes.iter().sum::<usize>() == 70 && sizes[1] > 0 && sizes[2].abs_diff(17) <= 1,
                "{sizes:?}"
            );
        }
        let times_tested = |at: usize| all.iter().filter(|fold| fold[at].split == Split::Test).count();
        assert!((0..items.len()).all(|at| times_tested(at) == 1));
    }

    #[test]
    fn neither_the_order_of_the_rows_nor_their_splits_matter() {
        let items = Corpus::synthetic(0).items().to_vec();
        let others: Vec<Item> =
            items.iter().rev().map(|item| Item { split: Split::Dev, ..item.clone() }).collect();
        for (one, other) in folds(&items, 3, Places::default())
            .unwrap()
            .iter()
            .zip(folds(&others, 3, Places::default()).unwrap())
        {
            assert!(one.iter().eq(other.iter().rev()));
        }
    }

    #[test]
    fn too_many_folds_and_unnamed_speakers_are_refused() {
        let mut items = Corpus::synthetic(0).items().to_vec();
        for count in [0, 1, 71] {
            assert!(folds(&items, count, Places::default()).unwrap_err().contains("ask for 2 to 70 folds"));
        }
        items[5].speaker.clear();
        assert!(folds(&items, 2, Places::default()).unwrap_err().contains("names no speaker"));
    }
}
