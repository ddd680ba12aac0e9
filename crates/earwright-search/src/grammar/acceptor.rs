//! A weighted finite-state grammar of words.

use std::collections::VecDeque;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// A weighted acceptor of words. It may have arcs that take no word, and several that take the same.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Written", into = "Written")]
#[doc(alias = "FST", alias = "WFST")]
pub struct Acceptor {
    written: Written,
    /// `[states]`: the states that it reaches without a word, itself among them, each at its best log probability.
    closures: Vec<Vec<(u32, f64)>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Written {
    pub words: Vec<String>,
    /// The first is the start.
    pub states: Vec<State>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct State {
    /// (word, log probability, next state).
    pub arcs: Vec<(u32, f64, u32)>,
    /// (log probability, next state).
    pub epsilons: Vec<(f64, u32)>,
    /// Present if it is final.
    pub end: Option<f64>,
}

impl From<Acceptor> for Written {
    fn from(acceptor: Acceptor) -> Self {
        acceptor.written
    }
}

impl TryFrom<Written> for Acceptor {
    type Error = Error;

    fn try_from(mut written: Written) -> Result<Self> {
        /// Far more than a back-off model written as an acceptor needs.
        const MAX_REACHED: usize = 50_000_000;
        let (words, count) = (written.words.len() as u32, written.states.len() as u32);
        let is_sound = |state: &State| {
            state.arcs.iter().all(|arc| arc.0 < words && arc.2 < count)
                && state.epsilons.iter().all(|arc| arc.1 < count)
        };
        if count == 0 || !written.states.iter().all(is_sound) {
            return Err(Error::new("the grammar names a word or a state that it lacks"));
        }
        written.states.iter_mut().for_each(|state| state.arcs.sort_by_key(|arc| arc.0));
        let (mut closures, mut reached) = (Vec::new(), 0);
        for state in 0..count {
            closures.push(closure(&written.states, state)?);
            reached += closures[state as usize].len();
            if reached > MAX_REACHED {
                return Err(Error::new("has too many runs of epsilon arcs; remove them with `fstrmepsilon`"));
            }
        }
        let acceptor = Self { written, closures };
        match acceptor.accepts_something() {
            true => Ok(acceptor),
            false => Err(Error::new(
                "has no path from its start to a final state; add a line that holds one such state's number",
            )),
        }
    }
}

impl Acceptor {
    pub(crate) const START: u32 = 0;

    /// The words on its arcs.
    pub fn words(&self) -> &[String] {
        &self.written.words
    }

    /// The same with each word as `spell` writes it.
    #[must_use]
    pub fn respelled(mut self, spell: impl Fn(&str) -> String) -> Self {
        let spelled: Vec<String> = self.words().iter().map(|word| spell(word)).collect();
        let mut words = spelled.clone();
        words.sort();
        words.dedup();
        for State { arcs, .. } in &mut self.written.states {
            arcs.iter_mut()
                .for_each(|arc| arc.0 = words.partition_point(|word| *word < spelled[arc.0 as usize]) as u32);
            arcs.sort_by_key(|arc| arc.0);
        }
        self.written.words = words;
        self
    }

    pub(crate) fn states(&self) -> usize {
        self.closures.len()
    }

    pub(crate) fn closure(&self, state: u32) -> &[(u32, f64)] {
        &self.closures[state as usize]
    }

    /// (symbol, log probability, next state).
    pub(crate) fn arcs(&self, state: u32) -> &[(u32, f64, u32)] {
        &self.written.states[state as usize].arcs
    }

    pub(crate) fn each_step(&self, state: u32, symbol: u32, mut each: impl FnMut(f64, u32)) {
        for &(reached, on_the_way) in self.closure(state) {
            let arcs = self.arcs(reached);
            let own =
                arcs[arcs.partition_point(|arc| arc.0 < symbol)..].iter().take_while(|arc| arc.0 == symbol);
            own.for_each(|&(_, log_probability, next)| each(on_the_way + log_probability, next));
        }
    }

    pub(crate) fn end(&self, state: u32) -> f64 {
        let ends = self
            .closure(state)
            .iter()
            .filter_map(|&(reached, own)| Some(own + self.written.states[reached as usize].end?));
        ends.fold(f64::NEG_INFINITY, f64::max)
    }

    fn accepts_something(&self) -> bool {
        let (mut is_seen, mut waiting) = (vec![false; self.states()], vec![Self::START]);
        while let Some(state) = waiting.pop() {
            let State { arcs, epsilons, end } = &self.written.states[state as usize];
            if end.is_some() {
                return true;
            }
            let onward = arcs.iter().map(|arc| arc.2).chain(epsilons.iter().map(|arc| arc.1));
            waiting.extend(onward.filter(|&next| !std::mem::replace(&mut is_seen[next as usize], true)));
        }
        false
    }
}

/// By Bellman and Ford's rule, since weights may have either sign.
fn closure(states: &[State], from: u32) -> Result<Vec<(u32, f64)>> {
    // Each with the number of arcs on its best path.
    let (mut best, mut waiting) = (HashMap::<_, _>::from([(from, (0.0, 0))]), VecDeque::from([from]));
    while let Some(state) = waiting.pop_front() {
        let (so_far, arcs) = best[&state];
        if arcs >= best.len() {
            return Err(Error::new(
                "has a circle of epsilon arcs whose weights sum to less than 0; raise one of them",
            ));
        }
        for &(own, next) in &states[state as usize].epsilons {
            if best.get(&next).is_none_or(|known| so_far + own > known.0) {
                best.insert(next, (so_far + own, arcs + 1));
                waiting.push_back(next);
            }
        }
    }
    let mut reached = Vec::from_iter(best.into_iter().map(|(state, own)| (state, own.0)));
    reached.sort_by_key(|own| own.0);
    Ok(reached)
}
