//! The transcripts of all training examples, and the graphs that are made from them.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use earwright_graph::Graph;

use crate::hmm::HmmSet;

#[derive(Debug)]
pub(crate) struct TrainingText {
    /// As places in the vocabulary.
    pub transcripts: Vec<Vec<usize>>,
    /// By their order.
    phone_ngrams: Mutex<BTreeMap<usize, Arc<Graph>>>,
}

impl TrainingText {
    pub fn new(transcripts: Vec<Vec<usize>>) -> Self {
        Self { transcripts, phone_ngrams: Mutex::default() }
    }

    pub fn phone_ngram(&self, hmms: &HmmSet, order: usize) -> Arc<Graph> {
        let mut built = self.phone_ngrams.lock().unwrap_or_else(PoisonError::into_inner);
        built.entry(order).or_insert_with(|| hmms.phone_ngram(&self.transcripts, order).into()).clone()
    }
}
