//! Cross-validation by speaker, or by any column.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::hold_out::{hold_out_dev, shuffled};
use crate::listing::Places;
use crate::{Item, Split};

pub(crate) const SPEAKER: &str = "speaker";

/// `items` divided `count` times, or else once for each value of `column`, so that each value is tested once; or else
/// what stands in the way.
pub(crate) fn folds(
    items: &[Item],
    column: &str,
    count: Option<usize>,
    places: Places,
) -> Result<Vec<Vec<Item>>, String> {
    let values: Vec<&str> =
        items.iter().map(|item| value_of(item, column, places)).collect::<Result<_, _>>()?;
    let fold_of = deal(&values, column, count)?;
    let divided = |fold: usize| {
        let mut items = items.to_vec();
        for (item, value) in items.iter_mut().zip(&values) {
            item.split = if fold_of[value] == fold { Split::Test } else { Split::Train };
        }
        hold_out_dev(&mut items);
        items
    };
    Ok((0..count.unwrap_or(fold_of.len())).map(divided).collect())
}

fn value_of<'a>(item: &'a Item, column: &str, places: Places) -> Result<&'a str, String> {
    let cell = match column {
        SPEAKER => Some(item.speaker.as_str()),
        "path" => Some(item.path.as_str()),
        "label" => Some(item.label.as_str()),
        further => item.column(further),
    };
    match cell {
        Some("") => Err(format!(
            "{} names no {column}, but folds are made by {column}; fill in a `{column}` column",
            places.of(item)
        )),
        Some(value) => Ok(value),
        None => {
            let known: Vec<&str> =
                [SPEAKER, "path", "label"].into_iter().chain(item.columns().map(|cell| cell.0)).collect();
            Err(format!("has no column `{column}` to make folds by; choose from {}", known.join(", ")))
        }
    }
}

/// The fold that tests each of `values`. The commonest go first, each to the fold that has the fewest items.
fn deal<'a>(
    values: &[&'a str],
    column: &str,
    count: Option<usize>,
) -> Result<BTreeMap<&'a str, usize>, String> {
    /// A fold for each of more values than this is a slip, such as a column of file names.
    const MAX_UNASKED_FOLDS: usize = 100;
    let mut sizes = BTreeMap::<&str, usize>::new();
    values.iter().for_each(|value| *sizes.entry(value).or_default() += 1);
    let noun = if column == SPEAKER { "speakers".into() } else { format!("values of `{column}`") };
    let count = match (sizes.len(), count) {
        (0 | 1, _) => return Err(format!("has fewer than two {noun}, so it has no folds; add more {noun}")),
        (distinct, Some(count)) if !(2..=distinct).contains(&count) => {
            return Err(format!("has {distinct} {noun}; ask for 2 to {distinct} folds, not {count}"));
        }
        (distinct, None) if distinct > MAX_UNASKED_FOLDS => {
            return Err(format!("has {distinct} {noun}; say how many folds to make of them"));
        }
        (distinct, count) => count.unwrap_or(distinct),
    };
    // Names often start with a sex or a dialect, which must not decide among speakers of one size.
    let mut groups = shuffled(sizes.into_iter().collect());
    groups.sort_by_key(|&(_, size)| Reverse(size));
    let mut loads = vec![0; count];
    let place = |(value, size)| {
        let lightest = (0..count).min_by_key(|&fold| loads[fold]).unwrap_or(0);
        loads[lightest] += size;
        (value, lightest)
    };
    Ok(groups.into_iter().map(place).collect())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::Corpus;

    fn folds(items: &[Item], count: usize, places: Places) -> Result<Vec<Vec<Item>>, String> {
        super::folds(items, SPEAKER, Some(count), places)
    }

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
