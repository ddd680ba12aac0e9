//! The gradient as a mass that flows back from the ends, and divides as the forward pass recorded.
//!
//! Each division hands on all that it received, so a frame's posteriors keep their sum however long
//! the utterance.

use std::mem::take;

use pulp::{Simd, WithSimd};

use super::layout::{MAX_LANES, Step};
use super::{Gradients, Layout, Saved};
use crate::Frames;
use crate::aligned::Aligned;
use crate::chain::NEGLIGIBLE_GRADIENT;
use crate::lanes::Lanes;

pub(super) struct Backward<'a> {
    pub saved: &'a Saved,
    pub layout: &'a Layout,
    pub upstream: &'a [f32],
    pub frames: Frames<'a>,
    pub wants_arcs: bool,
}

impl WithSimd for Backward<'_> {
    type Output = Gradients;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Gradients {
        let Self { saved, layout, upstream, frames, wants_arcs } = self;
        let (slots, shape, has_skips) = (layout.slot_count(), saved.shape, !layout.skip.is_empty());
        let mut emissions = vec![0.0; frames.row_count() * saved.column_count];
        let mut arcs = vec![0.0; if wants_arcs { layout.arc_count } else { 0 }];
        let mut by_input = vec![0.0; if wants_arcs { layout.steps.len() } else { 0 }];
        // The mass at each node that has come through joins or from an end.
        let mut joined = vec![0.0; layout.node_count];
        // One spare vector stands for the slots after the last.
        let mut buffers = [(); 7].map(|()| Aligned::zeros(slots + MAX_LANES));
        let [mass, moved, skipped, stay, enter, skip, by_slot] =
            buffers.each_mut().map(|buffer| &mut buffer[..slots + MAX_LANES]);

        for (utterance, span) in frames.spans().enumerate() {
            for buffer in [&mut *mass, moved, skipped, stay, enter, skip] {
                buffer.fill(0.0);
            }
            joined.fill(0.0);
            for (at, &end) in (utterance * layout.ends.len()..).zip(&layout.ends) {
                if saved.scores[at].is_finite() {
                    joined[end as usize] += f64::from(upstream[at]);
                }
            }
            let records = &*saved.records[utterance];
            let last_choices = &records[span.len() * shape.len + shape.shares..];
            divide_joins(layout, shape.is_soft, last_choices, moved, &mut joined, &mut by_input);

            for (frame, row) in span.enumerate().rev() {
                let (shares, choices) = records[frame * shape.len..][..shape.len].split_at(shape.shares);
                for (mass, joined) in mass.iter_mut().zip(&mut joined[..slots]) {
                    *mass += take(joined) as f32;
                }
                for slot in (MAX_LANES..slots).step_by(S::F32_LANES) {
                    let mut here = Lanes::load(simd, mass, slot) + Lanes::load(simd, moved, slot + 1);
                    if has_skips {
                        here = here + Lanes::load(simd, skipped, slot + 2);
                    }
                    here = here.only(here.abs().above(NEGLIGIBLE_GRADIENT));
                    here.store(by_slot, slot);
                    if has_skips {
                        let jumped_in = here * Lanes::load(simd, shares, slots + slot);
                        jumped_in.store(skipped, slot);
                        if wants_arcs {
                            jumped_in.add_to(skip, slot);
                        }
                        here = here - jumped_in;
                    }
                    let came_in = here * Lanes::load(simd, shares, slot);
                    came_in.store(moved, slot);
                    (here - came_in).store(mass, slot);
                    if wants_arcs {
                        came_in.add_to(enter, slot);
                        (here - came_in).add_to(stay, slot);
                    }
                }
                let by_column = &mut emissions[row * saved.column_count..][..saved.column_count];
                scatter(by_slot, &saved.columns, by_column);
                divide_joins(layout, shape.is_soft, choices, moved, &mut joined, &mut by_input);
            }
            if wants_arcs {
                add_to_arcs(&layout.stay, stay, &mut arcs);
                add_to_arcs(&layout.enter, enter, &mut arcs);
                add_to_arcs(&layout.skip, skip, &mut arcs);
            }
        }
        add_to_arcs(&layout.steps, &by_input, &mut arcs);
        Gradients { emissions, arcs: arcs.into_iter().map(|gradient| gradient as f32).collect() }
    }
}

/// Passes over stretches without mass, which is nearly all of them at temperature 0.
#[inline(never)]
fn scatter(by_slot: &[f32], columns: &[u32], by_column: &mut [f32]) {
    for (masses, columns) in by_slot.chunks_exact(MAX_LANES).zip(columns.chunks_exact(MAX_LANES)) {
        if masses.iter().fold(0, |bits, mass| bits | mass.to_bits()) != 0 {
            masses.iter().zip(columns).for_each(|(mass, &column)| by_column[column as usize] += mass);
        }
    }
}

/// Carries the mass that has `moved` into ports, and that of the junctions, back to the slots of
/// `joined`. `by_input` adds up what passes each input, unless it is empty.
#[inline(never)]
fn divide_joins(
    layout: &Layout,
    is_soft: bool,
    choices: &[f32],
    moved: &mut [f32],
    joined: &mut [f64],
    by_input: &mut [f64],
) {
    for port in layout.ports.iter().map(|&port| port as usize) {
        joined[port] = f64::from(take(&mut moved[port + 1]));
    }
    for level in layout.levels.iter().rev() {
        for (merge, (target, inputs)) in level.merges.clone().zip(layout.joins(level.merges.clone())) {
            let mass = take(&mut joined[target]);
            if mass.abs() <= f64::from(NEGLIGIBLE_GRADIENT) {
                continue;
            }
            if !is_soft {
                pass(layout, choices[merge].to_bits() as usize, mass, joined, by_input);
                continue;
            }
            // Summed again in `f64`: the rounding of the forward sum would build up over the frames.
            let weights = choices[inputs.clone()].iter().copied().map(f64::from);
            let unit = mass / weights.clone().sum::<f64>().max(1.0);
            for (&source, weight) in layout.sources[inputs.clone()].iter().zip(weights.clone()) {
                joined[source as usize] += unit * weight;
            }
            if let Some(totals) = by_input.get_mut(inputs) {
                totals.iter_mut().zip(weights).for_each(|(total, weight)| *total += unit * weight);
            }
        }
        for (target, inputs) in layout.joins(level.links.clone()) {
            pass(layout, inputs.start, take(&mut joined[target]), joined, by_input);
        }
    }
}

#[inline(always)]
fn pass(layout: &Layout, input: usize, mass: f64, joined: &mut [f64], by_input: &mut [f64]) {
    joined[layout.sources[input] as usize] += mass;
    if let Some(total) = by_input.get_mut(input) {
        *total += mass;
    }
}

fn add_to_arcs<T: Copy + Into<f64>>(steps: &[Step], gradients: &[T], arcs: &mut [f64]) {
    for (&step, &gradient) in steps.iter().zip(gradients) {
        if let Step::Arc(arc) = step {
            arcs[arc as usize] += gradient.into();
        }
    }
}
