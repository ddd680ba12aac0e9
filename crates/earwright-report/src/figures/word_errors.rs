//! The most frequent substitutions, deletions and insertions.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::{Drawing, Kind, widest};
use crate::arrays::Arrays;
use crate::edits::{Step, align};
use crate::plot::{Anchor, COLUMN_WIDTH, Svg, colour};
use crate::text::{python, python_list, shortened};
use crate::{RunReport, SystemReport};

pub const KIND: Kind = Kind {
    id: "confusions",
    title: "Word errors",
    caption: "The most frequent errors of each kind on the test sentences. An arrow leads from the word that was \
              said to the word that was heard.",
    python: include_str!("python/word_errors.py"),
};

const MAX_BARS: usize = 6;
const ROW_HEIGHT: f64 = 16.0;

struct Group {
    id: &'static str,
    title: String,
    labels: Vec<String>,
    counts: Vec<f64>,
}

pub struct FrequentErrors {
    groups: [Group; 3],
}

impl FrequentErrors {
    pub fn of(run: &RunReport, system: &SystemReport) -> Option<Self> {
        let mut counts = BTreeMap::<Step, usize>::new();
        for step in
            run.transcripts(system)?.flat_map(|(said, heard)| align(said, heard)).filter(Step::is_wrong)
        {
            *counts.entry(step).or_default() += 1;
        }
        let mut ranked: Vec<_> = counts.into_iter().collect();
        ranked.sort_by_key(|&(_, count)| Reverse(count));
        let label = |step: &Step| {
            step.said
                .iter()
                .chain(&step.heard)
                .map(|word| shortened(word, 14))
                .collect::<Vec<_>>()
                .join(" → ")
        };
        let group = |id, words: [bool; 2]| {
            let own = ranked.iter().filter(|(step, _)| [step.said.is_some(), step.heard.is_some()] == words);
            let title = format!("Of {} {id}", own.clone().map(|(_, count)| count).sum::<usize>());
            let (labels, counts) =
                own.take(MAX_BARS).map(|(step, count)| (label(step), *count as f64)).unzip();
            Group { id, title, labels, counts }
        };
        let groups = [
            group("substitutions", [true, true]),
            group("deletions", [true, false]),
            group("insertions", [false, true]),
        ];
        (!ranked.is_empty()).then_some(Self { groups })
    }
}

impl Drawing for FrequentErrors {
    fn svg(&self, title: &str) -> String {
        let left = self.groups.iter().map(|group| widest(&group.labels)).fold(0.0, f64::max) + 14.0;
        let most = self.groups.iter().flat_map(|group| &group.counts).copied().fold(1.0, f64::max);
        let width = COLUMN_WIDTH.max(left + 170.0);
        let (mut svg, mut y) = (Svg::default(), 12.0);
        for (index, group) in self.groups.iter().enumerate().filter(|(_, group)| !group.labels.is_empty()) {
            svg.text([left, y], Anchor::Start, &group.title);
            for (label, count) in group.labels.iter().zip(&group.counts) {
                y += ROW_HEIGHT;
                let end = left + (width - left - 46.0) * count / most;
                svg.text([left - 7.0, y], Anchor::End, label);
                svg.line(&[[left, y], [end, y]], colour::series(index), 10.0);
                svg.text([end + 5.0, y], Anchor::Start, &count.to_string());
            }
            y += 1.5 * ROW_HEIGHT;
        }
        svg.finish(title, width, y - 10.0)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        let mut call = String::from("draw_word_errors(\n");
        for Group { id, title, labels, counts } in &self.groups {
            call += &format!(
                "    ({}, {}, {}),\n",
                python(title),
                arrays.vector(id, counts),
                python_list(labels)
            );
        }
        call + ")"
    }
}
