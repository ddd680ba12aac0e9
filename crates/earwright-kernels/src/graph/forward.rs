//! The recursion over frames: the joins, level by level, and then one step along the chain.
//!
//! A NaN among the inputs travels as +∞, which wins every comparison and so cannot be lost. A NaN in
//! here is therefore ∞ − ∞, an impossible path, and loses every comparison as −∞ does.
//!
//! The scalar loops are kept out of the wide code, where the compiler would choose slow gather
//! instructions for them.

use std::f32::consts::{LN_2, LOG2_E};
use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::chain_step::advance;
use super::layout::{MAX_LANES, Step};
use super::{Layout, RecordShape, Scores};
use crate::Frames;
use crate::aligned::Aligned;
use crate::chain::{NEGLIGIBLE_LOG2, PathScores};
use crate::lanes::Lanes;

pub(super) struct Forward<'a> {
    pub layout: &'a Layout,
    pub scores: Scores<'a>,
    pub shape: RecordShape,
    pub columns: &'a [u32],
    pub column_count: usize,
    pub emissions: &'a [f32],
    pub frames: Frames<'a>,
    pub saves: bool,
}

impl WithSimd for Forward<'_> {
    type Output = (Vec<f32>, Vec<Aligned>);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { layout, scores, shape, columns, column_count, emissions, frames, saves } = self;
        let slots = layout.slot_count();
        let [stay, enter, skip] = [&layout.stay, &layout.enter, &layout.skip].map(|steps| {
            let mut arcs = Aligned::filled(f32::NEG_INFINITY, slots);
            arcs.iter_mut().zip(steps).for_each(|(arc, &step)| *arc = step_score(step, scores.arcs));
            arcs
        });
        let [mut before, mut now] =
            [(); 2].map(|()| PathScores { high: Aligned::stale(slots), low: Aligned::zeros(slots) });
        before.high.fill(f32::NEG_INFINITY);
        let (mut joiner, mut emitted) = (Joiner::new(layout, scores), Aligned::stale(slots));
        let (mut end_scores, mut all_records) = (Vec::new(), Vec::new());
        let stride = if saves { shape.len } else { 0 };

        for span in frames.spans() {
            let mut records = Aligned::stale(span.len() * stride + shape.len);
            now.high.fill(f32::NEG_INFINITY);
            now.low.fill(0.0);
            joiner.nodes[layout.origin()] = 0.0;
            for (frame, row) in span.clone().enumerate() {
                let (shares, choices) = records[frame * stride..][..shape.len].split_at_mut(shape.shares);
                joiner.run(simd, &mut now, choices);
                joiner.nodes[layout.origin()] = f64::NEG_INFINITY;
                std::mem::swap(&mut before, &mut now);
                gather(&emissions[row * column_count..][..column_count], columns, &mut emitted);
                let (arcs, temperature) = ([&*stay, &*enter, &*skip], scores.temperature);
                if layout.skip.is_empty() {
                    advance::<S, false>(simd, arcs, temperature, &emitted, &before, &mut now, shares);
                } else {
                    advance::<S, true>(simd, arcs, temperature, &emitted, &before, &mut now, shares);
                }
            }
            joiner.run(simd, &mut now, &mut records[span.len() * stride + shape.shares..]);
            end_scores.extend(layout.ends.iter().map(|&end| end_score(joiner.nodes[end as usize])));
            if saves {
                all_records.push(records);
            }
        }
        (end_scores, all_records)
    }
}

fn step_score(step: Step, arcs: &[f32]) -> f32 {
    match step {
        Step::Absent => f32::NEG_INFINITY,
        Step::Free => 0.0,
        Step::Arc(arc) if arcs[arc as usize].is_nan() => f32::INFINITY,
        Step::Arc(arc) => arcs[arc as usize],
    }
}

fn end_score(score: f64) -> f32 {
    match score {
        f64::INFINITY => f32::NAN,
        _ if score.is_nan() => f32::NEG_INFINITY,
        _ => score as f32,
    }
}

#[inline(never)]
fn gather(row: &[f32], columns: &[u32], by_slot: &mut [f32]) {
    // Chunks of a fixed size are unrolled.
    for (values, columns) in by_slot.chunks_exact_mut(MAX_LANES).zip(columns.chunks_exact(MAX_LANES)) {
        values.iter_mut().zip(columns).for_each(|(value, &column)| *value = row[column as usize]);
    }
}

/// Scores the junctions and ports between two frames.
struct Joiner<'a> {
    layout: &'a Layout,
    temperature: f32,
    /// `[inputs]`.
    arcs: Vec<f64>,
    /// `[nodes]`: path scores.
    nodes: Vec<f64>,
    /// The scores that reach one merge.
    candidates: Vec<f64>,
    /// The summed weights of each merge of one level.
    totals: Vec<f32>,
}

impl<'a> Joiner<'a> {
    fn new(layout: &'a Layout, scores: Scores) -> Self {
        let widest = layout.joins(0..layout.merge_count).map(|(_, inputs)| inputs.len()).max();
        Self {
            layout,
            temperature: scores.temperature,
            arcs: layout.steps.iter().map(|&step| f64::from(step_score(step, scores.arcs))).collect(),
            nodes: vec![f64::NEG_INFINITY; layout.node_count],
            candidates: vec![0.0; widest.unwrap_or(0)],
            totals: vec![0.0; layout.merge_count + MAX_LANES],
        }
    }

    /// Carries the scores of `chain` through the junctions and into its ports.
    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, chain: &mut PathScores, choices: &mut [f32]) {
        let layout = self.layout;
        for ((node, &high), &low) in self.nodes.iter_mut().zip(&*chain.high).zip(&*chain.low) {
            *node = f64::from(high) + f64::from(low);
        }
        for level in &layout.levels {
            self.follow_links(level.links.clone());
            if level.merges.is_empty() {
                continue;
            }
            if self.temperature > 0.0 {
                self.merge_softly(simd, level.merges.clone(), choices);
            } else {
                self.take_best(level.merges.clone(), choices);
            }
        }
        self.fill_ports(&mut chain.high, &mut chain.low);
    }

    #[inline(never)]
    fn follow_links(&mut self, links: Range<usize>) {
        let (inputs, nodes) = (self.layout.inputs(links.clone()), &mut *self.nodes);
        let inputs = self.layout.sources[inputs.clone()].iter().zip(&self.arcs[inputs]);
        for (&target, (&source, arc)) in self.layout.targets[links].iter().zip(inputs) {
            nodes[target as usize] = nodes[source as usize] + arc;
        }
    }

    #[inline(never)]
    fn take_best(&mut self, merges: Range<usize>, winners: &mut [f32]) {
        let (layout, nodes) = (self.layout, &mut *self.nodes);
        for (winner, (target, inputs)) in winners[merges.clone()].iter_mut().zip(layout.joins(merges)) {
            let (sources, arcs) = (&layout.sources[inputs.clone()], &self.arcs[inputs.clone()]);
            nodes[target] = score_inputs(nodes, sources, arcs, &mut self.candidates);
            let best = self.candidates[..inputs.len()].iter().position(|&score| score == nodes[target]);
            *winner = f32::from_bits((inputs.start + best.unwrap_or(0)) as u32);
        }
    }

    #[inline(always)]
    fn merge_softly<S: Simd>(&mut self, simd: S, merges: Range<usize>, weights: &mut [f32]) {
        self.measure_gaps(merges.clone(), weights);
        for input in self.layout.inputs(merges.clone()).step_by(S::F32_LANES) {
            let gap_log2 = Lanes::load(simd, weights, input) * (LOG2_E / self.temperature);
            gap_log2.exp2(NEGLIGIBLE_LOG2).only(gap_log2.above(NEGLIGIBLE_LOG2)).store(weights, input);
        }
        self.sum_weights(merges.clone(), weights);
        for merge in (0..merges.len()).step_by(S::F32_LANES) {
            // The best input weighs 1, unless its score is infinite.
            let total = Lanes::load(simd, &self.totals, merge).max(Lanes::splat(simd, 1.0));
            (total.log2() * (self.temperature * LN_2)).store(&mut self.totals, merge);
        }
        for (&target, &gain) in self.layout.targets[merges].iter().zip(&self.totals) {
            self.nodes[target as usize] += f64::from(gain);
        }
    }

    /// Gives each merge the score of its best input, and each input its score relative to that.
    #[inline(never)]
    fn measure_gaps(&mut self, merges: Range<usize>, gaps: &mut [f32]) {
        let (layout, nodes) = (self.layout, &mut *self.nodes);
        for (target, inputs) in layout.joins(merges) {
            let (sources, arcs) = (&layout.sources[inputs.clone()], &self.arcs[inputs.clone()]);
            let best = score_inputs(nodes, sources, arcs, &mut self.candidates);
            nodes[target] = best;
            for (gap, score) in gaps[inputs].iter_mut().zip(&self.candidates) {
                *gap = (score - best) as f32;
            }
        }
    }

    #[inline(never)]
    fn sum_weights(&mut self, merges: Range<usize>, weights: &[f32]) {
        for (total, (_, inputs)) in self.totals.iter_mut().zip(self.layout.joins(merges)) {
            *total = weights[inputs].iter().sum();
        }
    }

    #[inline(never)]
    fn fill_ports(&self, high: &mut [f32], low: &mut [f32]) {
        for port in self.layout.ports.iter().map(|&port| port as usize) {
            let (score, rounded) = (self.nodes[port], self.nodes[port] as f32);
            high[port] = rounded;
            low[port] = if rounded.is_finite() { (score - f64::from(rounded)) as f32 } else { 0.0 };
        }
    }
}

/// Writes the score that each input of a merge brings, and returns the best.
#[inline(always)]
fn score_inputs(nodes: &[f64], sources: &[u32], arcs: &[f64], candidates: &mut [f64]) -> f64 {
    let mut best = f64::NEG_INFINITY;
    for ((candidate, &source), arc) in candidates.iter_mut().zip(sources).zip(arcs) {
        *candidate = nodes[source as usize] + arc;
        best = if *candidate > best { *candidate } else { best };
    }
    best
}
