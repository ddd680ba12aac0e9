//! `--shard I/N`.

use std::str::FromStr;

use crate::Error;

/// One process's share of a sweep's runs, parsed from `I/N` with `I` from 1 to `N`.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    number: usize,
    count: usize,
}

impl Shard {
    /// Every run.
    pub const WHOLE: Self = Self { number: 1, count: 1 };

    /// Runs are dealt in turn, so that a slow point's seeds spread over the shards.
    pub(super) fn takes(self, run: usize) -> bool {
        run % self.count == self.number - 1
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        text.split_once('/')
            .and_then(|(number, count)| {
                Some(Self { number: number.parse().ok()?, count: count.parse().ok()? })
            })
            .filter(|shard| (1..=shard.count).contains(&shard.number))
            .ok_or_else(|| Error::experiment(text, "is not I/N with I from 1 to N, such as 1/4"))
    }
}
