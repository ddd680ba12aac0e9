//! The fewest edits that turn what was said into what was heard.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

const BITS: usize = u64::BITS as usize;

/// Word errors, by kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Edits {
    /// Words heard as another.
    pub substitutions: usize,
    /// Words said but not heard.
    pub deletions: usize,
    /// Words heard but not said.
    pub insertions: usize,
}

impl Edits {
    pub(crate) fn count(&mut self, steps: &[Step]) {
        for step in steps.iter().filter(|step| step.is_wrong()) {
            match (step.said, step.heard) {
                (None, _) => self.insertions += 1,
                (_, None) => self.deletions += 1,
                _ => self.substitutions += 1,
            }
        }
    }
}

/// One place in an aligned sentence. At least one of its words is present.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) struct Step<'a> {
    pub said: Option<&'a str>,
    pub heard: Option<&'a str>,
}

impl Step<'_> {
    pub fn is_wrong(&self) -> bool {
        self.said != self.heard
    }
}

/// An alignment with the fewest errors. Ties are broken as jiwer breaks them, so that the kinds agree too.
pub(crate) fn align<'a>(reference: &'a str, hypothesis: &'a str) -> Vec<Step<'a>> {
    let [said, heard] = [reference, hypothesis].map(|text| text.split_whitespace().collect::<Vec<_>>());
    let head = said.iter().zip(&heard).take_while(|(a, b)| a == b).count();
    let tail = said[head..].iter().rev().zip(heard[head..].iter().rev()).take_while(|(a, b)| a == b).count();
    let right = |&word: &&'a str| Step { said: Some(word), heard: Some(word) };
    let middle = trace_back(&said[head..said.len() - tail], &heard[head..heard.len() - tail]);
    let (head, tail) = (said[..head].iter().map(right), said[said.len() - tail..].iter().map(right));
    head.chain(middle.into_iter().rev()).chain(tail).collect()
}

/// The steps from last to first. Only every √n-th column of distances is kept, and those between are
/// computed again on the way back, so 50,000 words take about 6 MB.
fn trace_back<'a>(said: &[&'a str], heard: &[&'a str]) -> Vec<Step<'a>> {
    let mut places = HashMap::<&str, Vec<usize>>::new();
    for (place, word) in said.iter().enumerate() {
        places.entry(word).or_default().push(place);
    }
    let next = |column: &Column, word: &&str| column.next(places.get(word).map_or(&[], Vec::as_slice));
    let stretches = heard.chunks(heard.len().isqrt().max(1));
    let (mut column, mut kept) = (Column::first(said.len()), Vec::new());
    for stretch in stretches.clone() {
        kept.push(column.clone());
        column = stretch.iter().fold(column, |column, word| next(&column, word));
    }

    let (mut steps, mut left) = (Vec::new(), said.len());
    for (stretch, first) in stretches.zip(kept).rev() {
        let mut columns = vec![first];
        for (index, word) in stretch.iter().enumerate() {
            columns.push(next(&columns[index], word));
        }
        for (index, &word) in stretch.iter().enumerate().rev() {
            while left > 0 && columns[index + 1].slope(left - 1) > 0 {
                left -= 1;
                steps.push(Step { said: Some(said[left]), heard: None });
            }
            let is_inserted = left == 0 || columns[index].slope(left - 1) < 0;
            left -= usize::from(!is_inserted);
            steps.push(Step { said: (!is_inserted).then(|| said[left]), heard: Some(word) });
        }
    }
    steps.extend(said[..left].iter().rev().map(|&word| Step { said: Some(word), heard: None }));
    steps
}

/// The distances from each prefix of the reference to one prefix of the hypothesis, as Myers's bit vectors:
/// where one more word of the reference makes the distance rise, and where fall.
#[derive(Clone)]
struct Column(Vec<[u64; 2]>);

impl Column {
    fn first(words: usize) -> Self {
        Self(vec![[u64::MAX, 0]; words.div_ceil(BITS)])
    }

    fn slope(&self, place: usize) -> i8 {
        let [rises, falls] = self.0[place / BITS].map(|bits| (bits >> (place % BITS) & 1) as i8);
        rises - falls
    }

    /// The column after one more word is heard, which the reference has at `places`.
    fn next(&self, places: &[usize]) -> Self {
        let mut matches = vec![0_u64; self.0.len()];
        for place in places {
            matches[place / BITS] |= 1 << (place % BITS);
        }
        let mut carry = [1, 0];
        let block = |(&[rises, falls], matches): (&[u64; 2], u64)| {
            let matches = matches | carry[1];
            let level = ((matches & rises).wrapping_add(rises) ^ rises) | matches | falls;
            let across = [falls | !(level | rises), level & rises];
            let [up, down] = [across[0] << 1 | carry[0], across[1] << 1 | carry[1]];
            carry = across.map(|bits| bits >> (BITS - 1));
            [down | !(level | up), up & level]
        };
        Self(self.0.iter().zip(matches).map(block).collect())
    }
}
