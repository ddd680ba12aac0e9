//! A grammar in OpenFst's text form, and its symbol table.

use hashbrown::HashMap;

use super::acceptor::{Acceptor, State, Written};
use crate::{Error, NgramModel, Result};

/// The fields of a line that is not blank, after its number.
type Line<'a> = (usize, Vec<&'a str>);

impl Acceptor {
    /// Reads OpenFst's text form: an acceptor, or a transducer that writes what it reads. Labels are words, or their numbers
    /// in a table of `symbols`. A weight is minus a natural log probability.
    ///
    /// `<eps>`, `<s>`, `</s>`, Kaldi's `#0` and whatever the table numbers 0 take no word.
    pub fn from_openfst(text: &str, symbols: Option<&str>) -> Result<Self> {
        let lines: Vec<Line> = fields_of(text).collect();
        let arcs = || lines.iter().filter(|line| line.1.len() > 2).map(|line| &line.1);
        let labels = Labels::new(symbols, arcs().map(|fields| fields[2]))?;
        // Four fields may end in a weight or in a second label, so the whole text decides.
        let writes =
            |fields: &Vec<&str>| fields.len() > 4 || (fields.len() == 4 && fields[3].parse::<f64>().is_err());
        let is_transducer = arcs().any(writes) || arcs().all(|fields| fields.get(3) == Some(&fields[2]));

        let mut reader = Reader {
            labels,
            is_transducer,
            written: Written::default(),
            states: HashMap::new(),
            words: HashMap::new(),
        };
        for (number, fields) in &lines {
            reader.take(fields).map_err(|problem| Error::new(format!("line {number}: {problem}")))?;
        }
        if reader.words.is_empty() {
            return Err(Error::new(
                "has no words; write arcs such as `0 1 YES`, and final states such as `1`",
            ));
        }
        reader.written.try_into()
    }
}

fn fields_of(text: &str) -> impl Iterator<Item = Line<'_>> {
    let lines = (1..).zip(text.lines().map(|line| line.split_ascii_whitespace().collect::<Vec<_>>()));
    lines.filter(|line| !line.1.is_empty())
}

/// What each label stands for: a word, or none. Without a table, labels stand for themselves.
struct Labels<'a>(Option<HashMap<&'a str, Option<&'a str>>>);

impl<'a> Labels<'a> {
    /// A label may be both a name and a number in the table of `symbols`, so all that are `used` decide.
    fn new(symbols: Option<&'a str>, mut used: impl Iterator<Item = &'a str>) -> Result<Self> {
        let Some(symbols) = symbols else { return Ok(Self(None)) };
        let (mut by_name, mut by_number) = (HashMap::new(), HashMap::new());
        for (line, fields) in fields_of(symbols) {
            let (name, number) = match fields[..] {
                [name, number] if number.parse::<u64>().is_ok() => (name, number),
                _ => {
                    return Err(Error::new(format!(
                        "line {line} of its symbol table: write a word and its number, as in `YES 1`"
                    )));
                }
            };
            let word = (number != "0").then_some(name);
            by_name.insert(name, word);
            by_number.insert(number, word);
        }
        let are_numbers = used.any(|label| !by_name.contains_key(label) && by_number.contains_key(label));
        Ok(Self(Some(if are_numbers { by_number } else { by_name })))
    }

    fn word(&self, label: &'a str) -> Result<Option<&'a str>, String> {
        let missing = || format!("{label:?} is not in the symbol table; add it there");
        let word =
            self.0.as_ref().map_or(Ok(Some(label)), |table| table.get(label).copied().ok_or_else(missing))?;
        let is_silent = |word: &str| {
            ["<eps>", "<epsilon>", NgramModel::START, NgramModel::END].contains(&word)
                || word.strip_prefix('#').is_some_and(|number| number.parse::<u32>().is_ok())
        };
        Ok(word.filter(|word| !is_silent(word)))
    }
}

struct Reader<'a> {
    labels: Labels<'a>,
    is_transducer: bool,
    written: Written,
    /// Maps, since the text's numbers may be far larger than the text.
    states: HashMap<u64, u32>,
    words: HashMap<&'a str, u32>,
}

impl<'a> Reader<'a> {
    fn take(&mut self, fields: &[&'a str]) -> Result<(), String> {
        let from = self.state(fields[0])? as usize;
        let (arc, weight) = match (self.is_transducer, &fields[1..]) {
            (_, weight @ ([] | [_])) => (None, weight),
            (false, &[to, label, ref weight @ ..]) if weight.len() <= 1 => (Some((to, [label; 2])), weight),
            (true, &[to, read, written, ref weight @ ..]) if weight.len() <= 1 => {
                (Some((to, [read, written])), weight)
            }
            _ => {
                return Err(
                    "write `FROM TO WORD [WEIGHT]` on all arcs, or `FROM TO WORD WORD [WEIGHT]` on all"
                        .into(),
                );
            }
        };
        let log_probability = weight.first().map_or(Ok(0.0), |field| log_probability(field))?;
        let Some((to, [read, written])) = arc else {
            self.written.states[from].end = Some(log_probability).filter(|own| own.is_finite());
            return Ok(());
        };
        let (to, read, written) = (self.state(to)?, self.labels.word(read)?, self.labels.word(written)?);
        if written.is_some() && written != read {
            return Err("the arc writes another word than it reads; keep one side with `fstproject`".into());
        }
        let word = read.map(|word| self.word(word));
        let State { arcs, epsilons, .. } = &mut self.written.states[from];
        match word {
            _ if !log_probability.is_finite() => {}
            Some(word) => arcs.push((word, log_probability, to)),
            None => epsilons.push((log_probability, to)),
        }
        Ok(())
    }

    fn state(&mut self, field: &str) -> Result<u32, String> {
        let number = field.parse().map_err(|_| {
            let shown = String::from_iter(field.chars().take(40));
            format!("{shown:?} is no state; write a whole number, as `fstprint` does")
        })?;
        Ok(*self.states.entry(number).or_insert_with(|| {
            self.written.states.push(State::default());
            self.written.states.len() as u32 - 1
        }))
    }

    fn word(&mut self, word: &'a str) -> u32 {
        *self.words.entry(word).or_insert_with(|| {
            self.written.words.push(word.into());
            self.written.words.len() as u32 - 1
        })
    }
}

fn log_probability(field: &str) -> Result<f64, String> {
    /// Sums of larger ones would leave no digits for the scores.
    const LARGEST: f64 = 1e9;
    match field.parse::<f64>() {
        Ok(weight) if weight >= LARGEST => Ok(f64::NEG_INFINITY),
        Ok(weight) if weight > -LARGEST => Ok(0.0 - weight),
        _ => Err(format!("{field:?} is no weight; write minus a natural log probability, such as 0.69")),
    }
}
