//! The ARPA format of language models.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use super::{Ngrams, marker};
use crate::Error;
use crate::files::read_text_or_gzip;
use crate::lines::{is_padding, numbered_untrimmed};
use crate::spelling::composed;

/// A bad line of a higher order is skipped, since a search that takes only bigrams has no need of it.
const STRICT_ORDERS: usize = 2;
/// IRSTLM rounds a certain word's log probability to a hair above 0.
const MAX_ROUNDING: f64 = 1e-4;

pub(super) fn read(path: &Path) -> Result<(Ngrams, Vec<String>), Error> {
    let (text, encoding_warning) = read_text_or_gzip(path)?;
    let mut lines = numbered_untrimmed(&text);
    let Some((mut last_line, _)) =
        lines.find(|(_, line)| line.trim_matches(is_padding).eq_ignore_ascii_case("\\data\\"))
    else {
        return Err(Error::unusable(
            path,
            "has no `\\data\\` line; give a language model in ARPA text format",
        ));
    };
    let mut reader =
        Reader { ngrams: Ngrams::empty(), sections: BTreeMap::new(), order: None, seen: HashSet::new() };
    let (mut problems, mut skipped, mut has_end) = (Vec::new(), Vec::new(), false);
    for (number, line) in lines.by_ref().filter(|(_, line)| !line.trim_matches(is_padding).starts_with('#')) {
        last_line = number;
        has_end = line.trim_matches(is_padding).eq_ignore_ascii_case("\\end\\");
        if has_end {
            break;
        }
        if let Err(problem) = reader.take(number, line) {
            let is_entry = !line.trim_matches(is_padding).starts_with('\\');
            let is_spared = is_entry && reader.order > Some(STRICT_ORDERS);
            (if is_spared { &mut skipped } else { &mut problems }).push((number, problem));
        }
    }
    if !has_end {
        problems.push((
            last_line,
            "`\\end\\` is missing, so the file may be cut short; copy it again, or add that line".to_owned(),
        ));
    }
    problems.extend(reader.sections.iter().filter_map(|(&order, section)| section.miscount(order)));
    if !problems.is_empty() {
        problems.sort_by_key(|(number, _)| *number);
        return Err(Error::Rows { manifest: path.to_owned(), problems });
    }
    if reader.ngrams.unigrams.is_empty() {
        return Err(Error::unusable(path, "has no words; list them under `\\1-grams:`"));
    }
    let mut warnings = Vec::from_iter(encoding_warning);
    if let Some((number, problem)) = skipped.first() {
        let (path, count) = (path.display(), skipped.len());
        warnings.push(format!(
            "{path}: {count} long n-grams are skipped; the first is on line {number}: {problem}"
        ));
    }
    if let Some((number, _)) = lines.next() {
        warnings.push(format!("{}: line {number}: the text after `\\end\\` is not used", path.display()));
    }
    Ok((reader.ngrams, warnings))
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

struct Reader<'a> {
    ngrams: Ngrams,
    sections: BTreeMap<usize, Section>,
    /// That of the current section; `None` among the counts.
    order: Option<usize>,
    /// Entries as the file spells them, since it may list both `<UNK>` and `<unk>`.
    seen: HashSet<Vec<&'a str>>,
}

impl<'a> Reader<'a> {
    fn take(&mut self, number: usize, untrimmed: &'a str) -> Result<(), String> {
        let line = untrimmed.trim_matches(is_padding);
        if let Some(heading) = line.strip_prefix('\\') {
            let order = heading.to_lowercase().strip_suffix("-grams:").and_then(parse_order);
            let order = order.ok_or("is not a heading; write one such as `\\2-grams:` or `\\end\\`")?;
            self.section(order, number);
            self.order = Some(order);
            return Ok(());
        }
        let Some(order) = self.order else {
            let (order, count) =
                parse_count(line).ok_or("expected a count such as `ngram 1=20`, or `\\1-grams:`")?;
            self.section(order, number).declared = Some(count);
            return Ok(());
        };
        self.section(order, number).found += 1;
        self.take_entry(order, untrimmed)
    }

    fn section(&mut self, order: usize, line: usize) -> &mut Section {
        self.sections.entry(order).or_insert(Section { line, ..Section::default() })
    }

    fn take_entry(&mut self, order: usize, line: &'a str) -> Result<(), String> {
        let fields = split_entry(line, order);
        if !matches!(fields.len().checked_sub(order), Some(1 | 2)) {
            let words =
                ["one word", "two words"].get(order - 1).map_or(format!("{order} words"), |&few| few.into());
            return Err(format!("write a log probability, {words} and optionally a back-off weight"));
        }
        let words = &fields[1..=order];
        // Noted before the numbers are, so that a bad unigram does not spoil its bigrams too.
        if !self.seen.insert(words.to_vec()) {
            return Err(format!("{:?} is listed twice; keep one", words.join(" ")));
        }
        let written = fields[0].parse().ok().filter(|&value: &f64| value <= MAX_ROUNDING);
        let log10_probability = written.map(|value| value.min(0.0)).ok_or_else(|| {
            format!("{:?} is not a log10 probability; write a number of at most 0, such as -1.5", fields[0])
        })?;
        let back_off = fields.get(order + 1).unwrap_or(&"0");
        let log10_back_off = back_off.parse().ok().filter(|&value: &f64| value <= 99.0).ok_or_else(|| {
            format!("{back_off:?} is not a log10 back-off weight; write a number such as -0.5, or nothing")
        })?;
        let spell = |word: &str| composed(marker(word).unwrap_or(word));
        if let [word] = words {
            self.ngrams.add_unigram(spell(word), (log10_probability, log10_back_off));
            return Ok(());
        }
        let is_listed =
            |word| self.seen.contains(&[word][..]) || self.ngrams.unigrams.contains_key(&spell(word));
        if let Some(word) = words.iter().copied().find(|&word| !is_listed(word)) {
            return Err(format!("{word:?} is not among the unigrams above; list it under `\\1-grams:`"));
        }
        let spelled = || words.iter().copied().map(spell).collect();
        if log10_back_off != 0.0 {
            self.ngrams.back_offs.insert(spelled(), log10_back_off);
        }
        match words {
            [first, second] => self.ngrams.add_bigram((spell(first), spell(second)), log10_probability),
            _ => drop(self.ngrams.longer.insert(spelled(), log10_probability)),
        }
        Ok(())
    }
}

/// As in KenLM, a word may hold any space beyond ASCII. Those separate only in a line that is no
/// entry otherwise.
fn split_entry(line: &str, order: usize) -> Vec<&str> {
    let fields: Vec<&str> = line.split_ascii_whitespace().collect();
    let mut numbers = fields.iter().take(1).chain(fields.iter().skip(order.saturating_add(1)));
    if fields.len() > order && numbers.all(|field| field.parse::<f64>().is_ok()) {
        fields
    } else {
        line.trim_matches(is_padding).split_whitespace().collect()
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
