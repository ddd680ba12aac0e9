//! The models as the search crate asks for them.

use std::ops::Range;

use earwright_graph::{Ends, GraphBuilder};
use earwright_search::{Grammar, Pronunciation, SearchSpace, Units};

use super::HmmSet;
use crate::{DecoderConfig, SearchKind};

/// Up to this many words, the word loop's are searched side by side. Beyond, a prefix tree is faster.
const MAX_WHOLE_WORDS: usize = 500;

pub(crate) struct ModelUnits<'a> {
    hmms: &'a HmmSet,
    keeps_words_whole: bool,
}

impl HmmSet {
    pub fn units(&self) -> ModelUnits<'_> {
        // A timed word is one HMM, since a path may skip any of its states but not all.
        ModelUnits {
            hmms: self,
            keeps_words_whole: self.max_duration.is_some() && !self.has_cross_word_contexts(),
        }
    }

    /// Whether any word may follow any other at any frame, at a score that depends on those two alone.
    pub fn is_word_loop(&self, decoder: &DecoderConfig) -> bool {
        let ngrams = self.vocabulary.grammar.as_ref().and_then(Grammar::ngrams);
        decoder.search == SearchKind::Loop
            && ngrams.is_some_and(|model| model.order() <= 2)
            && !self.has_cross_word_contexts()
            && !self.has_blank
    }

    /// All sentences of `grammar`, which is its vocabulary's.
    pub fn search_space(&self, grammar: &Grammar, decoder: &DecoderConfig) -> SearchSpace {
        let words = Vec::from_iter(self.vocabulary.decodable_words(decoder.search));
        let of_word = |&word: &usize| {
            self.spellings(word).into_owned().into_iter().map(move |phones| Pronunciation::new(word, phones))
        };
        let mut units = self.units();
        units.keeps_words_whole |= self.is_word_loop(decoder) && words.len() <= MAX_WHOLE_WORDS;
        SearchSpace::new(&units, &Vec::from_iter(words.iter().flat_map(of_word)), grammar.clone())
    }
}

impl Units for ModelUnits<'_> {
    fn columns(&self, phones: &[usize], part: Range<usize>, neighbours: [Option<usize>; 2]) -> Vec<usize> {
        self.hmms.states_between(phones, part, neighbours.map(|phone| phone.unwrap_or(self.hmms.edge())))
    }

    fn pause(&self) -> Vec<usize> {
        self.hmms.silence().collect()
    }

    fn hmm_width(&self, columns: &[usize]) -> usize {
        self.hmms.instance_width(columns, self.hmms.max_duration)
    }

    fn add_hmm(&self, builder: &mut GraphBuilder, columns: &[usize]) -> Ends {
        let locate = |state| (state, self.hmms.first_arc_score(state, self.hmms.max_duration));
        self.hmms.add_instance(builder, columns, self.hmms.max_duration, locate).0
    }

    fn has_cross_word_contexts(&self) -> bool {
        self.hmms.has_cross_word_contexts()
    }

    fn keeps_words_whole(&self) -> bool {
        self.keeps_words_whole
    }

    fn blank(&self) -> Option<usize> {
        self.hmms.has_blank.then(|| self.hmms.silence().start)
    }

    fn needs_blank(&self, before: usize, after: usize) -> bool {
        self.hmms.needs_blank(before, after)
    }
}
