//! From a graph to the text.

use super::{EPSILON, FstForm};
use crate::{Graph, Link};

/// The text has one start. It comes first, so state `n` of the graph is `n + 1`.
const START: usize = 0;

impl Graph {
    /// The graph in OpenFst's text form, with its outputs [`merged`](Self::merged) and its weights' present values.
    ///
    /// Column or label `n` is written as `n + 1`, and a weight as minus its log score. An acceptor has the columns,
    /// and leaves out the labels. Panics if there are too few `arc_scores`.
    ///
    /// ```
    /// # use earwright_graph::{FstForm, Graph};
    /// let text = Graph::left_to_right([0]).to_openfst(&[-0.5], FstForm::Acceptor);
    /// assert_eq!(text, "0\t1\t1\n1\t1\t1\t0.5\n1\n");
    /// ```
    pub fn to_openfst(&self, arc_scores: &[f64], form: FstForm) -> String {
        let (given, needed) = (arc_scores.len(), self.arc_score_count());
        assert!(given >= needed, "the arc scores are [{given}], but the graph names [{needed}]");
        let mut text = Text { form, lines: String::new() };
        if self.starts.is_empty() {
            // Only the first line can name the start.
            text.line(&[START], f64::NEG_INFINITY);
        }
        for &start in &self.starts {
            text.arc([START, start + 1], self.emission(start), None, 0.0);
        }
        let mut links: Vec<&Link> = self.links.iter().collect();
        links.sort_by_key(|link| link.from);
        for link in links {
            let score = link.weight.value(arc_scores);
            text.arc([link.from + 1, link.to + 1], self.emission(link.to), link.label, score);
        }

        // A state can be final only once in the text, so its further ways to end lead to a spare state.
        let spare = self.states() + 1;
        let outputs = self.outputs_by_state();
        for (state, outputs) in outputs.iter().enumerate().filter(|(_, outputs)| !outputs.is_empty()) {
            (1..outputs.len()).for_each(|_| text.arc([state + 1, spare], None, None, 0.0));
            text.line(&[state + 1], 0.0);
        }
        if outputs.iter().any(|outputs| outputs.len() > 1) {
            text.line(&[spare], 0.0);
        }
        text.lines
    }
}

struct Text {
    form: FstForm,
    lines: String,
}

impl Text {
    fn arc(&mut self, [from, to]: [usize; 2], column: Option<usize>, label: Option<usize>, score: f64) {
        let [input, output] = [column, label].map(|symbol| symbol.map_or(EPSILON, |symbol| symbol + 1));
        match self.form {
            FstForm::Transducer => self.line(&[from, to, input, output], score),
            FstForm::Acceptor => self.line(&[from, to, input], score),
        }
    }

    fn line(&mut self, numbers: &[usize], score: f64) {
        let mut fields: Vec<String> = numbers.iter().map(usize::to_string).collect();
        if score == f64::NEG_INFINITY {
            fields.push("Infinity".to_owned());
        } else if score != 0.0 {
            fields.push((-score).to_string());
        }
        self.lines += &fields.join("\t");
        self.lines.push('\n');
    }
}
