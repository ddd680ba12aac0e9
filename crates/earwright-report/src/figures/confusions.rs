//! What was heard for each word that was said.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::{Drawing, Kind, widest};
use crate::arrays::Arrays;
use crate::plot::colour::{GREY, INK, VERMILION, WHITE_TO_BLUE};
use crate::plot::{Anchor, Area, COLUMN_WIDTH, FONT_SIZE, Svg};
use crate::score::{is_in_e_set, is_letter};
use crate::text::{python_list, shortened};
use crate::{RunReport, SystemReport};

pub const KIND: Kind = Kind {
    id: "confusions",
    title: "Confusions",
    caption: "Counts of test items, shaded by their share of the row. Among letters, the E-set comes first and \
              is framed.",
    python: include_str!("python/confusions.py"),
};

/// Enough for the letters and the digits together.
const MAX_LABELS: usize = 36;

pub struct Confusions {
    /// The columns; the rows are the same, but for a last column that gathers the labels left out.
    labels: Vec<String>,
    /// `[said][heard]`.
    counts: Vec<Vec<f64>>,
    /// How many of the first labels are of the E-set.
    e_set: usize,
    vocabulary: usize,
}

impl Confusions {
    pub fn of(run: &RunReport, system: &SystemReport) -> Option<Self> {
        let mut errors = HashMap::<&String, usize>::new();
        for (said, heard) in run.transcripts(system)? {
            for label in [said, heard] {
                *errors.entry(label).or_default() += usize::from(said != heard);
            }
        }
        let mut shown: Vec<_> = errors.keys().copied().collect();
        shown.sort_by_cached_key(|&label| (Reverse(errors[label]), label));
        shown.truncate(MAX_LABELS);
        let are_letters = run.references.iter().all(|label| is_letter(label));
        let is_framed = |label: &str| are_letters && is_in_e_set(label);
        shown.sort_by_key(|&label| (!is_framed(label), label));

        let label = |label: &&String| if label.is_empty() { "(none)".into() } else { shortened(label, 14) };
        let mut labels: Vec<_> = shown.iter().map(label).collect();
        labels.extend((errors.len() > shown.len()).then(|| "(others)".into()));
        let places: HashMap<_, _> = shown.iter().copied().zip(0..).collect();
        let mut counts = vec![vec![0.0; labels.len()]; shown.len()];
        for (said, heard) in run.transcripts(system)? {
            if let Some(&row) = places.get(said) {
                counts[row][places.get(heard).copied().unwrap_or(shown.len())] += 1.0;
            }
        }
        let e_set = shown.iter().filter(|label| is_framed(label)).count();
        Some(Self { labels, counts, e_set, vocabulary: errors.len() })
    }

    fn draw_counts(&self, svg: &mut Svg, area: Area, cell: f64) {
        let shares = |row: &Vec<f64>| {
            let total: f64 = row.iter().sum();
            row.iter().map(|&count| if count > 0.0 { count / total } else { f64::NAN }).collect()
        };
        let shares: Vec<Vec<f64>> = self.counts.iter().map(shares).collect();
        svg.heat_map(area, &shares, WHITE_TO_BLUE);
        for (row, counts) in self.counts.iter().enumerate() {
            for (column, count) in counts.iter().enumerate().filter(|(_, count)| **count > 0.0) {
                let centre = [area.left + (column as f64 + 0.5) * cell, area.top + (row as f64 + 0.5) * cell];
                let count = count.to_string();
                let size = (1.4 * cell / count.len().max(2) as f64).min(FONT_SIZE);
                svg.small_text(centre, size, if shares[row][column] > 0.62 { "#fff" } else { INK }, &count);
            }
        }
    }
}

impl Drawing for Confusions {
    fn svg(&self, title: &str) -> String {
        let (rows, columns, label_width) =
            (self.counts.len(), self.labels.len() as f64, widest(&self.labels));
        let left = label_width + 30.0;
        let cell = ((COLUMN_WIDTH - left - 10.0) / columns).clamp(13.0, 40.0);
        let width = (left + cell * columns + 10.0).max(COLUMN_WIDTH);
        let left = left + (width - left - cell * columns - 10.0) / 2.0;
        let top = if self.e_set > 0 { 20.0 } else { 8.0 };
        let area = Area { left, top, width: cell * columns, height: cell * rows as f64 };

        let mut svg = Svg::default();
        self.draw_counts(&mut svg, area, cell);
        svg.outline(area, GREY, 0.8);
        if self.e_set > 0 {
            let side = cell * self.e_set as f64;
            svg.outline(Area { width: side, height: side, ..area }, VERMILION, 1.6);
            svg.small_text([left + side / 2.0, top - 10.0], FONT_SIZE, VERMILION, "E-set");
        }
        let lie_flat = label_width <= cell;
        for (index, label) in self.labels.iter().enumerate() {
            let offset = (index as f64 + 0.5) * cell;
            if index < rows {
                svg.text([left - 5.0, top + offset], Anchor::End, label);
            }
            if lie_flat {
                svg.text([left + offset, area.bottom() + 11.0], Anchor::Middle, label);
            } else {
                svg.upright_text([left + offset, area.bottom() + 5.0], Anchor::End, label);
            }
        }
        let below = area.bottom() + if lie_flat { FONT_SIZE } else { label_width } + 18.0;
        svg.text([area.centre()[0], below], Anchor::Middle, "Heard");
        svg.upright_text([left - label_width - 18.0, area.centre()[1]], Anchor::Middle, "Said");
        svg.finish(title, width, below + 12.0)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        let (counts, labels) = (arrays.single("counts", &self.counts), python_list(&self.labels));
        format!("draw_confusions({counts}, {labels}, e_set={})", self.e_set)
    }

    fn omission(&self) -> Option<String> {
        (self.vocabulary > MAX_LABELS)
            .then(|| format!("The {MAX_LABELS} most confused of {} labels.", self.vocabulary))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn confusions(references: Vec<String>, hypotheses: Vec<String>) -> Confusions {
        let run = RunReport { references, ..RunReport::default() };
        Confusions::of(&run, &SystemReport { hypotheses, ..SystemReport::default() }).unwrap()
    }

    #[test]
    fn the_e_set_comes_first() {
        let letters = |text: &str| text.chars().map(String::from).collect();
        let found = confusions(letters("AABZZ"), letters("ABBBB"));
        assert_eq!((found.labels, found.e_set), (letters("BZA"), 2));
        assert_eq!(found.counts, [[1.0, 0.0, 0.0], [2.0, 0.0, 0.0], [1.0, 0.0, 1.0]]);
    }

    #[test]
    fn a_large_vocabulary_keeps_its_most_confused_labels() {
        let references: Vec<_> = (0..1000).map(|word| format!("w{word:03}")).collect();
        let mut hypotheses = references.clone();
        hypotheses[999] = "w998".into();
        let found = confusions(references, hypotheses);
        assert_eq!(found.labels[34..], ["w998", "w999", "(others)"]);
        assert_eq!(found.counts[35][34..], [1.0, 0.0, 0.0]);
    }
}
