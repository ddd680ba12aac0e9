//! What a path gains for its words: the weighted grammar, any spelling, and any boosts.

mod boosts;
mod entry_order;
mod look_ahead;
mod openings;
mod ranked;
mod speller;

pub use boosts::Boosts;
pub(crate) use entry_order::EntryOrder;
pub(crate) use look_ahead::LookAhead;
pub(crate) use ranked::highest;
pub(crate) use speller::Speller;

use crate::{SearchSpace, Weights};

/// All that a path remembers of its words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct History {
    pub grammar: u32,
    /// The speller's state; 0 unless a word is being spelled.
    pub letters: u32,
    /// The node among the boosts.
    pub phrase: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Step {
    pub score: f64,
    pub next: History,
    pub credit: f32,
}

#[derive(Clone, Copy)]
pub(crate) struct Language<'a> {
    pub space: &'a SearchSpace,
    pub weights: &'a Weights,
    pub boosts: Option<&'a Boosts>,
}

impl Language<'_> {
    pub fn start(&self) -> History {
        History { grammar: self.space.grammar.start(), ..History::default() }
    }

    /// Tells `each` of every way to take `word`, or one of the speller's pieces, after `history`.
    pub fn each_step(&self, history: History, word: usize, mut each: impl FnMut(Step)) {
        let SearchSpace { grammar, network, .. } = self.space;
        if word >= grammar.words() {
            return self.spell(history, word).into_iter().for_each(each);
        }
        if history.letters == 0 {
            grammar.each_step(history.grammar, word, |log_probability, next| {
                // Where the word is known from its start, paths into it need not wait for its end to meet.
                let next = if network.is_flat { grammar.settled_on_word(next) } else { next };
                each(self.boosted(
                    self.weights.of_word(log_probability),
                    History { grammar: next, ..history },
                    word,
                ));
            });
        }
    }

    /// The most that a path can gain for a word of the network's reach of that `number`, and its credit there.
    pub fn promise(&self, history: History, number: usize) -> (f32, f32) {
        let SearchSpace { network, grammar, look_ahead, .. } = self.space;
        let (bound, back_offs) = look_ahead.bound(network, grammar, history.grammar, number);
        let credit = self.boosts.map_or(0.0, |boosts| {
            boosts.credit_within(network.reaches[number], history.phrase, bound - back_offs)
        });
        (self.weights.of_word(bound.into()) as f32, credit)
    }

    /// What a path gains for ending its sentence after `history`.
    pub fn end(&self, history: History) -> f64 {
        if history.letters == 0 {
            self.weights.weighted(self.space.grammar.end(history.grammar))
        } else {
            f64::NEG_INFINITY
        }
    }

    /// The history under which paths meet at the end of a word.
    #[inline]
    pub fn settled(&self, history: History) -> History {
        if self.space.network.is_flat {
            history
        } else {
            History { grammar: self.space.grammar.settled(history.grammar), ..history }
        }
    }

    pub fn credit_between_words(&self, history: History) -> f32 {
        self.boosts.map_or(0.0, |boosts| boosts.credit_between_words(history.phrase))
    }

    fn spell(&self, history: History, piece: usize) -> Option<Step> {
        let SearchSpace { grammar, speller, .. } = self.space;
        let (of_letter, letters) = speller.as_ref()?.step(history.letters, piece - grammar.words());
        Some(match (history.letters, letters) {
            (0, 0) => Step {
                score: 0.0,
                next: history,
                credit: self.boosts.map_or(0.0, |own| own.credit(history.phrase)),
            },
            (0, _) => {
                let (of_context, next) = grammar.unknown_step(grammar.ngrams()?, history.grammar);
                let score =
                    self.weights.of_word(of_context + self.weights.unknown_log_probability + of_letter);
                let opened = self.boosted(
                    score,
                    History { grammar: grammar.settled(next), letters, ..history },
                    Boosts::SPELLING,
                );
                self.boosted(opened.score, opened.next, piece)
            }
            _ => self.boosted(self.weights.weighted(of_letter), History { letters, ..history }, piece),
        })
    }

    #[inline]
    fn boosted(&self, score: f64, next: History, word: usize) -> Step {
        let Some(boosts) = self.boosts else { return Step { score, next, credit: 0.0 } };
        let (gain, phrase) = boosts.step(next.phrase, word);
        Step { score: score + gain, next: History { phrase, ..next }, credit: boosts.credit(phrase) }
    }
}
