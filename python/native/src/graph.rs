//! Graphs and their algebra.

use std::sync::Arc;

use earwright::graph::{self, FstForm, GraphBuilder, Weight};
use pyo3::prelude::*;

use crate::errors::{Failure, Result, checked};
use crate::marked::marked;
use crate::memory::Claim;
use crate::sizes::{BYTES_A_PIECE, GRAPH, claim_composition, pieces};

/// From, to, the entries of the arc scores, the fixed score and the label.
type Link = (usize, usize, Vec<usize>, f64, Option<usize>);
/// Each state's column, the arcs, the starts and each output's final states.
type Parts = (Vec<Option<usize>>, Vec<Link>, Vec<usize>, Vec<Vec<usize>>);

#[pyclass(frozen, module = "earwright._native")]
pub struct Graph(pub Arc<graph::Graph>);

impl Graph {
    /// It has up to about so many [`pieces`].
    fn made(pieces: f64, make: impl FnOnce() -> graph::Graph) -> Result<Self> {
        let _claim = claim(pieces)?;
        checked(make).map(|graph| Self(Arc::new(graph)))
    }
}

#[pymethods]
impl Graph {
    #[new]
    fn new(
        columns: Vec<Option<usize>>,
        links: Vec<Link>,
        starts: Vec<usize>,
        outputs: Vec<Vec<usize>>,
    ) -> Result<Self> {
        Self::made((columns.len() + links.len()) as f64, || {
            let mut builder = GraphBuilder::default();
            for column in columns {
                match column {
                    Some(column) => builder.state(column),
                    None => builder.junction(),
                };
            }
            for (from, to, entries, fixed, label) in links {
                let weight =
                    entries.into_iter().fold(Weight::fixed(fixed), |sum, entry| sum + &Weight::tied(entry));
                builder.link(from, to, weight, label);
            }
            starts.into_iter().for_each(|state| builder.start(state));
            outputs.into_iter().for_each(|final_states| _ = builder.output(final_states));
            builder.build()
        })
    }

    /// What makes it again.
    fn parts(&self) -> Result<Parts> {
        let (graph, _claim) = (&self.0, claim(2.0 * pieces(&self.0))?);
        let link = |link: &graph::Link| {
            (link.from, link.to, link.weight.entries().collect(), link.weight.fixed_part(), link.label)
        };
        Ok((
            (0..graph.states()).map(|state| graph.emission(state)).collect(),
            graph.links().iter().map(link).collect(),
            graph.starts().to_vec(),
            (0..graph.outputs()).map(|output| graph.final_states(output).to_vec()).collect(),
        ))
    }

    /// Its states, its outputs, the columns that it needs and the arc scores that it needs.
    fn counts(&self) -> (usize, usize, usize, usize) {
        (self.0.states(), self.0.outputs(), self.0.emission_count(), self.0.arc_score_count())
    }

    #[staticmethod]
    fn ctc(target: Vec<usize>, blank: usize) -> Result<Self> {
        Self::made(7.0 * target.len() as f64, || graph::Graph::ctc(&target, blank))
    }

    #[staticmethod]
    fn left_to_right(columns: Vec<usize>) -> Result<Self> {
        Self::made(3.0 * columns.len() as f64, || graph::Graph::left_to_right(columns))
    }

    #[staticmethod]
    fn sequence(columns: Vec<usize>) -> Result<Self> {
        Self::made(2.0 * columns.len() as f64, || graph::Graph::sequence(columns))
    }

    #[staticmethod]
    fn union(graphs: Vec<PyRef<Self>>) -> Result<Self> {
        let all = graphs.iter().map(|graph| pieces(&graph.0)).sum();
        Self::made(all, || graph::Graph::union(graphs.iter().map(|graph| &*graph.0)))
    }

    #[staticmethod]
    fn from_openfst(text: &str, is_acceptor: bool) -> Result<(Self, Vec<f64>)> {
        // A line makes up to two states and two arcs, which are drafted first.
        let _claim = claim(6.0 * text.lines().count() as f64)?;
        let imported = graph::Graph::from_openfst(text, form(is_acceptor)).map_err(Failure::value)?;
        Ok((Self(Arc::new(imported.graph)), imported.arc_scores))
    }

    fn concat(&self, other: &Self) -> Result<Self> {
        let copies = self.0.outputs() as f64 * (pieces(&other.0) + other.0.starts().len() as f64);
        Self::made(pieces(&self.0) + copies, || self.0.concat(&other.0))
    }

    fn compose(&self, py: Python, other: &Self) -> Result<Self> {
        py.detach(|| {
            let _claim = claim_composition(&self.0, &other.0)?;
            Self::made(0.0, || self.0.compose(&other.0))
        })
    }

    fn closure(&self) -> Result<Self> {
        let _claim = claim(pieces(&self.0))?;
        checked(|| self.0.closure())?.map(|graph| Self(Arc::new(graph))).map_err(Failure::value)
    }

    fn merged(&self) -> Result<Self> {
        Self::made(pieces(&self.0), || self.0.merged())
    }

    fn with_arc_score_offset(&self, offset: usize) -> Result<Self> {
        Self::made(pieces(&self.0), || self.0.with_arc_score_offset(offset))
    }

    fn with_columns_as_labels(&self) -> Result<Self> {
        Self::made(pieces(&self.0), || self.0.with_columns_as_labels())
    }

    fn with_own_columns(&self) -> Result<Self> {
        Self::made(pieces(&self.0), || self.0.with_own_columns())
    }

    fn marked(&self) -> Result<Self> {
        let entries: usize = self.0.links().iter().map(|link| link.weight.entries().len()).sum();
        Self::made(4.0 * pieces(&self.0) + entries as f64, || marked(&self.0))
    }

    fn to_openfst(&self, arc_scores: Vec<f64>, is_acceptor: bool) -> Result<String> {
        let _claim = claim(pieces(&self.0))?;
        checked(|| self.0.to_openfst(&arc_scores, form(is_acceptor)))
    }

    fn to_dot(&self) -> Result<String> {
        let _claim = claim(pieces(&self.0))?;
        checked(|| self.0.to_dot())
    }
}

fn claim(pieces: f64) -> PyResult<Claim> {
    Claim::new(GRAPH, BYTES_A_PIECE * pieces)
}

fn form(is_acceptor: bool) -> FstForm {
    if is_acceptor { FstForm::Acceptor } else { FstForm::Transducer }
}
