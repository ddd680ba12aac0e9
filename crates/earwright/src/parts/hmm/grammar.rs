//! Which strings of words there are, and what each scores.

use std::collections::HashMap;

use earwright_search::{Grammar, Weights};

/// A weighted acceptor of words, Kaldi's G.
#[derive(Debug, Default)]
pub(super) struct WordGrammar {
    pub states: usize,
    pub start: usize,
    pub arcs: Vec<WordArc>,
    /// Arcs that take no word, as (from, to, score). They lead to states that have none themselves.
    pub back_offs: Vec<(usize, usize, f64)>,
    /// (state, score).
    pub finals: Vec<(usize, f64)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct WordArc {
    pub from: usize,
    pub word: usize,
    pub score: f64,
    pub to: usize,
}

impl WordGrammar {
    /// The one string `words`. A state's number is that of the words before it.
    pub fn transcript(words: &[usize]) -> Self {
        let arcs = (0..).zip(words).map(|(from, &word)| WordArc { from, word, score: 0.0, to: from + 1 });
        Self {
            states: words.len() + 1,
            arcs: arcs.collect(),
            finals: vec![(words.len(), 0.0)],
            ..Self::default()
        }
    }

    /// Any word after any other, under n-grams of at most two words. A state's number is its last word; the next is the
    /// start, and the last is the one that all back off to. `None` if it has more than `max_arcs`.
    pub fn of_bigram(bigram: &Grammar, weights: &Weights, max_arcs: usize) -> Option<Self> {
        let (start, hub) = (bigram.words(), bigram.words() + 1);
        let mut grammar = Self { states: hub + 1, start, ..Self::default() };
        let followers = || (0..bigram.words()).map(Some).chain([None]);
        let log_probability = |state, word: Option<usize>| {
            word.map_or_else(|| bigram.end(state), |word| bigram.step(state, word).0)
        };
        let histories =
            (0..bigram.words()).map(|word| bigram.step(Grammar::NO_HISTORY, word).1).chain([bigram.start()]);
        for (from, history) in histories.enumerate() {
            let (mut pairs, back_off) =
                if history == Grammar::NO_HISTORY { (Vec::new(), 0.0) } else { bigram.listed_after(history) };
            // If backing off would beat one of its own pairs, it would give a path a score that it should not have.
            if pairs.iter().any(|&(word, own)| own < back_off + log_probability(Grammar::NO_HISTORY, word)) {
                pairs = followers().map(|word| (word, log_probability(history, word))).collect();
            } else {
                grammar.back_offs.push((from, hub, weights.weighted(back_off)));
            }
            pairs.into_iter().for_each(|(word, own)| grammar.add(from, word.zip(word), own, weights));
            (grammar.arcs.len() <= max_arcs).then_some(())?;
        }
        followers().for_each(|word| {
            grammar.add(hub, word.zip(word), log_probability(Grammar::NO_HISTORY, word), weights)
        });
        Some(grammar)
    }

    /// Each of `words` in each state of any `source` that they can lead to. `None` if it has more than `max_arcs`.
    pub fn written_out(
        source: &Grammar,
        words: &[usize],
        weights: &Weights,
        max_arcs: usize,
    ) -> Option<Self> {
        // Histories are about half of all n-grams, so most of what is too large can be told at once.
        let ngrams = source.ngrams().map_or(0, |model| model.counts().iter().rev().skip(1).sum());
        (words.len().saturating_mul(ngrams) <= max_arcs.saturating_mul(4)).then_some(())?;
        let mut states = vec![source.settled(source.start())];
        let (mut grammar, mut numbers) = (Self::default(), HashMap::from([(states[0], 0)]));
        while let Some(&state) = states.get(grammar.states) {
            for &word in words {
                source.each_step(state, word, |own, next| {
                    let to = *numbers.entry(source.settled(next)).or_insert_with_key(|&next| {
                        states.push(next);
                        states.len() - 1
                    });
                    grammar.add(grammar.states, Some((word, to)), own, weights);
                });
            }
            grammar.add(grammar.states, None, source.end(state), weights);
            grammar.states += 1;
            (grammar.arcs.len() <= max_arcs).then_some(())?;
        }
        Some(grammar)
    }

    /// Adds an arc of a word and its next state, or without one makes its source final.
    fn add(&mut self, from: usize, arc: Option<(usize, usize)>, log_probability: f64, weights: &Weights) {
        match arc {
            Some((word, to)) => {
                self.arcs.push(WordArc { from, word, score: weights.of_word(log_probability), to })
            }
            None if log_probability.is_finite() => {
                self.finals.push((from, weights.weighted(log_probability)))
            }
            None => {}
        }
    }
}
