//! Draws a graph with Graphviz.

use crate::{Graph, Link};

const STYLE: &str = r#"  rankdir=LR; bgcolor=white;
  node [fontname="Helvetica", fontsize=12, shape=circle, width=0.4, margin=0];
  edge [fontname="Helvetica", fontsize=10, arrowsize=0.7];"#;

impl Graph {
    /// The graph in Graphviz's language, for `dot -Tsvg`.
    ///
    /// A state is a circle around its column, and a junction a point. A start has an arrow from nowhere, and a final
    /// state a second ring, with its outputs beside it if the graph has several. An arc shows its entries of the arc
    /// scores as `a0`, `a1` and so on, its fixed weight, and the label that it writes.
    ///
    /// ```
    /// # use earwright_graph::Graph;
    /// assert!(Graph::left_to_right([0, 1]).to_dot().contains(r#"0 -> 1 [label="a1"];"#));
    /// ```
    pub fn to_dot(&self) -> String {
        let mut lines = vec!["digraph trellis {".to_owned(), STYLE.to_owned()];
        for (state, outputs) in self.outputs_by_state().iter().enumerate() {
            lines.push(format!("  {state} [{}];", self.state_attributes(state, outputs)));
        }
        for start in &self.starts {
            lines.push(format!(r#"  start{start} [shape=none, label="", width=0, height=0];"#));
            lines.push(format!("  start{start} -> {start};"));
        }
        for link in &self.links {
            lines.push(format!(r#"  {} -> {} [label="{}"];"#, link.from, link.to, caption(link)));
        }
        lines.join("\n") + "\n}\n"
    }

    fn state_attributes(&self, state: usize, outputs: &[usize]) -> String {
        let mut attributes = match self.emission(state) {
            Some(column) => format!(r#"label="{column}""#),
            None => "shape=point, width=0.1".to_owned(),
        };
        if !outputs.is_empty() {
            attributes += ", peripheries=2";
            if self.outputs() > 1 {
                let outputs: Vec<String> = outputs.iter().map(usize::to_string).collect();
                attributes += &format!(r#", xlabel="output {}""#, outputs.join(", "));
            }
        }
        attributes
    }
}

fn caption(link: &Link) -> String {
    let entries: Vec<String> = link.weight.entries().map(|entry| format!("a{entry}")).collect();
    let fixed = link.weight.fixed_part();
    let parts = [
        (!entries.is_empty()).then(|| entries.join("+")),
        (fixed != 0.0).then(|| format!("{fixed:+.3}")),
        link.label.map(|label| format!("writes {label}")),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
