//! The lines of an ARPA file that hold n-grams.

use std::collections::BTreeSet;

use earwright_search::{Log10, NgramBuilder, NgramModel};
use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::lines::is_padding;
use crate::spelling::composed;

/// The start and end of a sentence, and the unknown word.
const MARKERS: [&str; 3] = [NgramModel::START, NgramModel::END, NgramModel::UNKNOWN];
/// IRSTLM rounds a certain word's log probability to a hair above 0.
const MAX_ROUNDING: f64 = 1e-4;
const MAX_BACK_OFF: f64 = 99.0;

/// A word as the file has it. Most fit in the table itself, which spares a look elsewhere in memory.
type Written = SmallVec<[u8; 16]>;
type Fields<'a> = SmallVec<[&'a str; 8]>;

#[derive(Default)]
pub(super) struct Entries {
    /// Each word as the model will have it, with its numbers, until the first longer n-gram.
    unigrams: Vec<(String, Option<Log10>, Log10)>,
    /// Until then, a place among those.
    symbols: HashMap<Written, u32>,
    builder: Option<NgramBuilder>,
    /// Whether two ways of writing are one word, such as `<UNK>` and `<unk>`. N-grams may then come twice.
    has_twins: bool,
    /// How many n-grams of each order the file declares.
    pub declared: Vec<usize>,
}

impl Entries {
    pub fn is_empty(&self) -> bool {
        self.symbols.is_empty()
    }

    /// Takes a line of that `order`, or says what is wrong with it.
    #[inline]
    pub fn take(&mut self, order: usize, line: &str) -> Result<(), String> {
        if let Some(builder) = self.builder.as_mut().filter(|_| order > 1)
            && let Some((symbols, probability, back_off)) = usual_entry(line, order, &self.symbols)
        {
            return builder
                .add(&symbols[..order], Some(probability), back_off)
                .map_err(|error| error.to_string());
        }
        self.take_any(order, line)
    }

    fn take_any(&mut self, order: usize, line: &str) -> Result<(), String> {
        let fields: Fields = line.split_ascii_whitespace().collect();
        // As in KenLM, a word may hold any space beyond ASCII. Those separate only in a line that is no entry otherwise.
        let (fields, numbers) = match numbers_of(&fields, order) {
            Ok(numbers) => (fields, Ok(numbers)),
            Err(_) => {
                let fields: Fields = line.trim_matches(is_padding).split_whitespace().collect();
                let numbers = numbers_of(&fields, order);
                (fields, numbers)
            }
        };
        if order == 1 && matches!(fields.len(), 2 | 3) {
            // Noted even with bad numbers, so that a bad unigram does not spoil its bigrams too.
            self.add_word(fields[1], numbers.as_ref().ok().copied())?;
            return numbers.map(drop);
        }
        let (probability, back_off) = numbers?;
        if self.builder.is_none() {
            self.start_building()?;
        }
        let mut symbols = SmallVec::<[u32; 8]>::new();
        for word in &fields[1..=order] {
            let known = |word: &str| self.symbols.get(word.as_bytes()).copied();
            let missing = || format!("{word:?} is not among the unigrams above; list it under `\\1-grams:`");
            symbols.push(known(word).or_else(|| known(&spelled(word))).ok_or_else(missing)?);
        }
        self.builder
            .iter_mut()
            .try_for_each(|own| own.add(&symbols, Some(probability), back_off))
            .map_err(|error| error.to_string())
    }

    /// The model, and for each order that has n-grams twice the words of one.
    pub fn finish(mut self) -> Result<(NgramModel, Vec<Vec<String>>), String> {
        if self.builder.is_none() {
            self.start_building()?;
        }
        let builder = self.builder.unwrap_or_else(|| NgramBuilder::new(Vec::new()));
        let (model, repeated) = builder.finish().map_err(|error| error.to_string())?;
        Ok((model, if self.has_twins { Vec::new() } else { repeated }))
    }

    fn add_word(&mut self, word: &str, numbers: Option<(Log10, Log10)>) -> Result<(), String> {
        if self.builder.is_some() {
            return Err("is a unigram after longer n-grams; move it above them".into());
        }
        if self.symbols.insert(word.as_bytes().into(), self.unigrams.len() as u32).is_some() {
            return Err(format!("{word:?} is listed twice; keep one"));
        }
        self.unigrams.push((
            spelled(word),
            numbers.map(|own| own.0),
            numbers.map_or(Log10::ZERO, |own| own.1),
        ));
        Ok(())
    }

    /// Numbers the words in alphabetical order, which is also that of a prefix tree of their letters.
    #[cold]
    fn start_building(&mut self) -> Result<(), String> {
        let unigrams = std::mem::take(&mut self.unigrams);
        let distinct: BTreeSet<&str> = unigrams.iter().map(|own| own.0.as_str()).collect();
        self.has_twins = distinct.len() < unigrams.len();
        let words = Vec::from_iter(distinct.into_iter().filter(|word| !MARKERS[..2].contains(word)));
        let symbol = |word: &str| match MARKERS[..2].iter().position(|&marker| marker == word) {
            Some(marker) => (words.len() + marker) as u32,
            None => words.partition_point(|&other| other < word) as u32,
        };
        let symbols = Vec::from_iter(unigrams.iter().map(|own| symbol(&own.0)));
        self.symbols.values_mut().for_each(|own| *own = symbols.get(*own as usize).copied().unwrap_or(0));
        let builder = self.builder.insert(NgramBuilder::new(words.iter().map(|&word| word.into()).collect()));
        builder.expect(&self.declared);
        for ((word, probability, back_off), symbol) in unigrams.iter().zip(symbols) {
            self.symbols.insert(word.as_bytes().into(), symbol);
            builder.add(&[symbol], *probability, *back_off).map_err(|error| error.to_string())?;
        }
        Ok(())
    }
}

/// The symbols and numbers of a `line` that needs no second look, as nearly all do.
#[inline]
fn usual_entry(line: &str, order: usize, known: &HashMap<Written, u32>) -> Option<([u32; 8], Log10, Log10)> {
    let (mut fields, mut symbols) = (line.split_ascii_whitespace(), [0; 8]);
    let probability = Log10::parse(fields.next()?).filter(|own| own.value() < 0.0)?;
    for symbol in symbols.get_mut(..order)? {
        *symbol = *known.get(fields.next()?.as_bytes())?;
    }
    let back_off =
        fields.next().map_or(Some(Log10::ZERO), Log10::parse).filter(|own| own.value() <= MAX_BACK_OFF)?;
    fields.next().is_none().then_some((symbols, probability, back_off))
}

/// The log probability and the back-off weight among the `fields` of an n-gram of that `order`.
#[inline]
fn numbers_of(fields: &[&str], order: usize) -> Result<(Log10, Log10), String> {
    if !matches!(fields.len().checked_sub(order), Some(1 | 2)) {
        let words =
            ["one word", "two words"].get(order - 1).map_or(format!("{order} words"), |&few| few.into());
        return Err(format!("write a log probability, {words} and optionally a back-off weight"));
    }
    let probability = match Log10::parse(fields[0]).map(|own| (own, own.value())) {
        Some((own, ..0.0)) => own,
        Some((_, value @ ..=MAX_ROUNDING)) => value.min(0.0).into(),
        _ => {
            return Err(format!(
                "{:?} is not a log10 probability; write a number of at most 0, such as -1.5",
                fields[0]
            ));
        }
    };
    let back_off = fields.get(order + 1).map_or(Ok(Log10::ZERO), |field| {
        let refusal =
            || format!("{field:?} is not a log10 back-off weight; write a number such as -0.5, or nothing");
        Log10::parse(field).filter(|own| own.value() <= MAX_BACK_OFF).ok_or_else(refusal)
    })?;
    Ok((probability, back_off))
}

fn spelled(word: &str) -> String {
    composed(MARKERS.into_iter().find(|marker| marker.eq_ignore_ascii_case(word)).unwrap_or(word))
}
