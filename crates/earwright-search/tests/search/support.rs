use std::sync::Arc;

use earwright_search::ctc::{Decoder, Tokens, Vocabulary};
use earwright_search::{NgramModel, Table};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

/// The blank, the word end and the letters.
pub const TOKENS: &str = "-|ABCDEFGH";

pub fn random(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn tokens(count: usize) -> Tokens {
    Tokens::new(TOKENS.chars().take(count).map(String::from).collect(), 0, Some("|")).unwrap()
}

pub fn owned(words: &[&str]) -> Vec<String> {
    words.iter().map(|&word| word.into()).collect()
}

/// A trigram of random sentences.
pub fn trigram(words: &[&str], seed: u64) -> Arc<NgramModel> {
    let mut random = random(seed);
    let sentence = |_| (0..random.random_range(0..4)).map(|_| random.random_range(0..words.len())).collect();
    NgramModel::estimate(owned(words), Vec::from_iter((0..12).map(sentence)), 3).unwrap().into()
}

pub fn decoder(words: &[&str], change: impl FnOnce(&mut Vocabulary)) -> Decoder {
    let mut vocabulary = Vocabulary::default();
    vocabulary.ngrams = Some(trigram(words, 0));
    change(&mut vocabulary);
    Decoder::new(tokens(TOKENS.len()), vocabulary).unwrap()
}

/// A frame for each of the tokens in `path`, in which every other lies about `lead` behind.
pub fn emissions(path: &str, lead: f32, seed: u64) -> Vec<f32> {
    let mut random = random(seed);
    let mut score =
        |said: char, token: char| if said == token { 0.0 } else { -lead * random.random_range(0.8..1.2) };
    path.chars().flat_map(|said| Vec::from_iter(TOKENS.chars().map(|token| score(said, token)))).collect()
}

/// The path of `text`, with a blank after each letter.
pub fn path_of(text: &str) -> String {
    text.split_whitespace()
        .flat_map(|word| word.chars().flat_map(|letter| [letter, '-']).chain("|--".chars()))
        .collect()
}

pub fn table(emissions: &[f32]) -> Table<'_> {
    Table::new(emissions, TOKENS.len())
}
