//! From the text to a graph.

use std::collections::HashMap;

use super::{EPSILON, FstError, FstForm};
use crate::draft::Draft;
use crate::{Graph, Weight};

/// An error quotes no more characters of a field.
const LONGEST_QUOTE: usize = 40;

/// A graph that was read from a text, and the weights that the text gave it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imported {
    /// It has one output, and every weight is tied.
    pub graph: Graph,
    /// The log score of each line that is not blank, in order: the values from which training starts.
    pub arc_scores: Vec<f64>,
}

impl Graph {
    /// Reads OpenFst's text form, and ties each arc and each final weight to an entry of its own.
    ///
    /// The first line's first state is the start. Label 0 is epsilon, and `n + 1` is column or label `n`. A weight is
    /// minus a log score. States are numbered afresh, and dead ends are left out.
    ///
    /// # Errors
    ///
    /// If a line is malformed, no state is final, or arcs that read nothing form a circle.
    ///
    /// ```
    /// # use earwright_graph::{FstForm, Graph};
    /// let imported = Graph::from_openfst("0 1 3 0.5\n1 1 3 2\n1\n", FstForm::Acceptor)?;
    /// assert_eq!(imported.arc_scores, [-0.5, -2.0, 0.0]);
    /// assert_eq!(imported.graph.emission_count(), 3);
    ///
    /// let error = Graph::from_openfst("0 1 yes\n1\n", FstForm::Acceptor).unwrap_err();
    /// assert!(error.to_string().starts_with(r#"line 1: "yes" is no label"#));
    /// # Ok::<(), earwright_graph::FstError>(())
    /// ```
    pub fn from_openfst(text: &str, form: FstForm) -> Result<Imported, FstError> {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let mut lines = Vec::new();
        for (number, line) in (1..).zip(text.lines()) {
            let fields = line.trim_end_matches('\r').split([' ', '\t']).filter(|field| !field.is_empty());
            let fields: Vec<&str> = fields.collect();
            if !fields.is_empty() {
                lines.push(Line::parse(number, &fields, form)?);
            }
        }
        check_final_states(&lines)?;

        let draft = draft(&lines);
        if let Some(entry) = draft.link_on_circle().and_then(|link| link.weight.entries().next()) {
            return Err(FstError::EpsilonCircle { line: lines[entry].number });
        }
        Ok(Imported { graph: draft.finish(1), arc_scores: lines.iter().map(|line| line.score).collect() })
    }
}

struct Line {
    number: usize,
    source: u64,
    /// `None` if the line makes its source final.
    arc: Option<Arc>,
    score: f64,
}

struct Arc {
    target: u64,
    column: Option<usize>,
    label: Option<usize>,
}

impl Line {
    fn parse(line: usize, fields: &[&str], form: FstForm) -> Result<Self, FstError> {
        let quoted = |field: &str| field.chars().take(LONGEST_QUOTE).collect();
        let state = |field: &str| field.parse().map_err(|_| FstError::State { line, field: quoted(field) });
        let symbol = |field: &str| match field.parse::<u32>().map(|symbol| symbol as usize) {
            Ok(EPSILON) => Ok(None),
            Ok(symbol) => Ok(Some(symbol - 1)),
            Err(_) => Err(FstError::Label { line, field: quoted(field) }),
        };
        let arc = |target, input, output| {
            Ok::<_, FstError>(Some(Arc {
                target: state(target)?,
                column: symbol(input)?,
                label: symbol(output)?,
            }))
        };
        let score = |field: &str| match field.parse::<f64>() {
            // The kernels work in `f32`. Subtracting from 0 avoids a score of −0.
            Ok(weight) if weight >= f64::from(f32::MIN) => Ok(0.0 - weight),
            _ => Err(FstError::Weight { line, field: quoted(field) }),
        };

        let (arc, weight) = match (form, &fields[1..]) {
            (_, weight @ ([] | [_])) => (None, weight),
            (FstForm::Acceptor, &[target, label, ref weight @ ..]) if weight.len() <= 1 => {
                (arc(target, label, label)?, weight)
            }
            (FstForm::Transducer, &[target, input, output, ref weight @ ..]) if weight.len() <= 1 => {
                (arc(target, input, output)?, weight)
            }
            _ => return Err(FstError::Fields { line, count: fields.len(), form }),
        };
        let source = state(fields[0])?;
        Ok(Self { number: line, source, arc, score: weight.first().map_or(Ok(0.0), |field| score(field))? })
    }
}

fn check_final_states(lines: &[Line]) -> Result<(), FstError> {
    let mut line_by_state = HashMap::new();
    for line in lines.iter().filter(|line| line.arc.is_none()) {
        if let Some(earlier) = line_by_state.insert(line.source, line.number) {
            return Err(FstError::RepeatedFinal { line: line.number, earlier });
        }
    }
    if line_by_state.is_empty() { Err(FstError::NoFinalState) } else { Ok(()) }
}

/// Each state of the text is a junction. Before it lies a state for each column that is read on the way into it.
fn draft(lines: &[Line]) -> Draft {
    let mut draft = Draft::default();
    let end = draft.state(None);
    draft.end(end, 0);
    // Maps, since the text's numbers may be far larger than the text.
    let mut junctions = HashMap::new();
    let mut readers = HashMap::new();
    let mut junction =
        |draft: &mut Draft, state: u64| *junctions.entry(state).or_insert_with(|| draft.state(None));

    for (entry, line) in lines.iter().enumerate() {
        let from = junction(&mut draft, line.source);
        if entry == 0 {
            draft.start(from);
        }
        let Some(arc) = &line.arc else {
            draft.link(from, end, Weight::tied(entry), None);
            continue;
        };
        let target = junction(&mut draft, arc.target);
        let to = arc.column.map_or(target, |column| {
            *readers.entry((target, column)).or_insert_with(|| {
                let reader = draft.state(Some(column));
                draft.link(reader, target, Weight::free(), None);
                reader
            })
        });
        draft.link(from, to, Weight::tied(entry), arc.label);
    }
    draft
}
