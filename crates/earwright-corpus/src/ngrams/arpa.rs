//! The ARPA format of language models, read as a stream.

use std::collections::BTreeMap;
use std::path::Path;

use earwright_search::NgramModel;

use super::entries::Entries;
use crate::Error;
use crate::lines::is_padding;
use crate::text_stream::TextStream;

/// A bad line of a higher order is skipped, since the model is of use without it.
const STRICT_ORDERS: usize = 2;
/// After so many bad lines the rest is not read.
const MAX_PROBLEMS: usize = 10_000;

/// How other toolkits' own formats begin, their names, and the way to ARPA text.
const OTHER_FORMATS: [(&str, &str, &str); 7] = [
    ("mmap lm ", "KenLM's binary format", "give the ARPA file that `build_binary` was given"),
    ("SRILM_BINARY_NGRAM", "SRILM's binary format", "write it as ARPA text with `ngram -write-lm`"),
    ("Trie Language Model", "CMU Sphinx's binary format", "write it as ARPA text with `sphinx_lm_convert`"),
    ("blmt", "IRSTLM's binary format", "write it as ARPA text with `compile-lm --text=yes`"),
    ("Qblmt", "IRSTLM's quantised binary format", "give the ARPA file that `quantize-lm` was given"),
    (
        "iARPA",
        "IRSTLM's iARPA, whose numbers are not yet interpolated",
        "write it as ARPA text with `compile-lm --text=yes`",
    ),
    ("qARPA", "IRSTLM's qARPA, whose numbers are codes", "give the ARPA file that `quantize-lm` was given"),
];

pub(super) fn read(path: &Path) -> Result<(NgramModel, Vec<String>), Error> {
    let mut text = TextStream::open(path)?;
    let beginning =
        text.beginning().strip_prefix("\u{feff}".as_bytes()).unwrap_or(text.beginning()).trim_ascii_start();
    if let Some((_, name, remedy)) =
        OTHER_FORMATS.iter().find(|format| beginning.starts_with(format.0.as_bytes()))
    {
        return Err(Error::unusable(path, format!("is in {name}; {remedy}")));
    }
    let mut reader = Reader::default();
    while let Some((first_line, block)) = text.next_block()?.filter(|_| !reader.is_done()) {
        (first_line..).zip(block.split_terminator('\n')).for_each(|(number, line)| reader.take(number, line));
    }
    let (model, remarks) = reader.finish(path)?;
    let remarks = text.warning().into_iter().chain(remarks);
    Ok((model, remarks.map(|remark| format!("{}: {remark}", path.display())).collect()))
}

/// The entries of one order.
#[derive(Default)]
struct Section {
    /// The line that first names the order.
    line: usize,
    declared: Option<usize>,
    found: usize,
}

impl Section {
    fn miscount(&self, order: usize) -> Option<(usize, String)> {
        let declared = self.declared.map_or("no count is".to_owned(), |count| format!("{count} are"));
        let found = self.found;
        let problem = format!(
            "the file lists {found} {order}-grams but {declared} declared; if none is missing, write `ngram {order}={found}` under `\\data\\`"
        );
        (self.declared != Some(found)).then_some((self.line, problem))
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Place {
    #[default]
    Preamble,
    Counts,
    /// Among the n-grams of this order.
    Entries(usize),
    End,
}

#[derive(Default)]
struct Reader {
    place: Place,
    entries: Entries,
    sections: BTreeMap<usize, Section>,
    /// The last line up to the end, and the first after it.
    last_line: usize,
    surplus_line: Option<usize>,
    problems: Vec<(usize, String)>,
    /// How many long n-grams were bad, and the first.
    skipped: (usize, Option<(usize, String)>),
}

impl Reader {
    fn is_done(&self) -> bool {
        self.surplus_line.is_some() || self.problems.len() >= MAX_PROBLEMS
    }

    #[inline]
    fn take(&mut self, number: usize, untrimmed: &str) {
        let line = if untrimmed.starts_with('-') { untrimmed } else { untrimmed.trim_matches(is_padding) };
        let outcome = match self.place {
            _ if line.is_empty() => return,
            Place::End => return self.surplus_line = self.surplus_line.or(Some(number)),
            Place::Preamble if line.eq_ignore_ascii_case("\\data\\") => self.go_to(Place::Counts),
            Place::Preamble => return,
            _ if line.starts_with('#') => return,
            _ if line.eq_ignore_ascii_case("\\end\\") => self.go_to(Place::End),
            _ if line.starts_with('\\') => self.take_heading(number, line),
            Place::Counts => self.take_count(number, line),
            Place::Entries(order) => self.take_entry(number, order, untrimmed),
        };
        self.last_line = number;
        self.problems.extend(outcome.err().map(|problem| (number, problem)));
    }

    fn go_to(&mut self, place: Place) -> Result<(), String> {
        self.place = place;
        Ok(())
    }

    fn take_heading(&mut self, number: usize, line: &str) -> Result<(), String> {
        let order = line[1..].to_lowercase().strip_suffix("-grams:").and_then(parse_order);
        let order = order.ok_or("is not a heading; write one such as `\\2-grams:` or `\\end\\`")?;
        self.section(order, number);
        self.entries.declared = self.sections.values().filter_map(|section| section.declared).collect();
        self.go_to(Place::Entries(order))
    }

    fn take_count(&mut self, number: usize, line: &str) -> Result<(), String> {
        let (order, count) =
            parse_count(line).ok_or("expected a count such as `ngram 1=20`, or `\\1-grams:`")?;
        self.section(order, number).declared = Some(count);
        Ok(())
    }

    #[inline]
    fn take_entry(&mut self, number: usize, order: usize, line: &str) -> Result<(), String> {
        self.section(order, number).found += 1;
        match self.entries.take(order, line) {
            Err(problem) if order > STRICT_ORDERS => {
                self.skipped.0 += 1;
                self.skipped.1.get_or_insert((number, problem));
                Ok(())
            }
            outcome => outcome,
        }
    }

    #[inline]
    fn section(&mut self, order: usize, line: usize) -> &mut Section {
        self.sections.entry(order).or_insert(Section { line, ..Section::default() })
    }

    /// The model, and what to tell the user.
    fn finish(self, path: &Path) -> Result<(NgramModel, Vec<String>), Error> {
        let Self { place, entries, sections, last_line, surplus_line, mut problems, skipped } = self;
        let refuse = |mut problems: Vec<(usize, String)>| {
            problems.sort_by_key(|(number, _)| *number);
            Err(Error::Rows { manifest: path.to_owned(), problems })
        };
        if place == Place::Preamble {
            return Err(Error::unusable(
                path,
                "has no `\\data\\` line; give a language model in ARPA text format",
            ));
        }
        if problems.len() < MAX_PROBLEMS {
            let cut_short =
                "`\\end\\` is missing, so the file may be cut short; copy it again, or add that line";
            problems.extend((place != Place::End).then(|| (last_line, cut_short.to_owned())));
            problems.extend(sections.iter().filter_map(|(&order, section)| section.miscount(order)));
        }
        if !problems.is_empty() {
            return refuse(problems);
        }
        if entries.is_empty() {
            return Err(Error::unusable(path, "has no words; list them under `\\1-grams:`"));
        }
        let (model, repeated) = entries.finish().map_err(|problem| Error::unusable(path, problem))?;
        let mut remarks = Vec::new();
        for words in repeated {
            let problem = format!("{:?} is listed twice; keep one", words.join(" "));
            match sections.get(&words.len()).filter(|_| words.len() <= STRICT_ORDERS) {
                Some(section) => return refuse(vec![(section.line, format!("among these, {problem}"))]),
                None => {
                    remarks.push(format!("of long n-grams that come twice the likelier is used: {problem}"))
                }
            }
        }
        if let (count, Some((number, problem))) = skipped {
            remarks
                .push(format!("{count} long n-grams are skipped; the first is on line {number}: {problem}"));
        }
        remarks.extend(
            surplus_line.map(|number| format!("line {number}: the text after `\\end\\` is not used")),
        );
        Ok((model, remarks))
    }
}

fn parse_order(text: &str) -> Option<usize> {
    text.trim().parse().ok().filter(|&order| order > 0)
}

fn parse_count(line: &str) -> Option<(usize, usize)> {
    let line = line.to_lowercase();
    let (order, count) = line.strip_prefix("ngram")?.split_once('=')?;
    Some((parse_order(order)?, count.trim().parse().ok()?))
}
