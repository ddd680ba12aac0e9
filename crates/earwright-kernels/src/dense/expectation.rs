//! The expected cost of one utterance's paths through a dense graph.
//!
//! Beside its paths, each state carries their *debts*: their probabilities times their costs so far.

use std::f64::consts::LOG2_E;

use pulp::{Simd, WithSimd};

use super::{LOWEST_EMISSION_LOG2, Layout, Weights, normalise, shares_of_largest, times_columns};
use crate::InstructionSet;
use crate::aligned::Aligned;
use crate::expectation::{Expectation, Problem, flushed};

/// `columns` `[states]` has each state's column. `None` wherever [`super::forward`] would decline, or if there is no path.
pub fn expectation(
    set: InstructionSet,
    layout: &Layout,
    columns: &[usize],
    problem: Problem,
) -> Option<Expectation> {
    set.run(Job { layout, columns: &layout.columns_by_place(columns), problem })
}

#[derive(Clone, Copy)]
struct Job<'a> {
    layout: &'a Layout,
    /// Of each place.
    columns: &'a [u32],
    problem: Problem<'a>,
}

impl WithSimd for Job<'_> {
    type Output = Option<Expectation>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        let to_log2 = LOG2_E / f64::from(self.problem.temperature);
        let weights = self.layout.weights(self.problem.arcs, to_log2)?;
        let mut memory = Aligned::stale(2 * self.problem.frames() * self.record_len());
        let records: &mut [f64] = bytemuck::cast_slice_mut(&mut memory);
        self.forward(&weights, to_log2, records)?;

        let [paths, debts, _] = self.record(records, self.problem.frames() - 1);
        let [total, debt] =
            [paths, debts].map(|each| self.layout.ends.iter().map(|&end| each[end]).sum::<f64>());
        if total == 0.0 {
            return None;
        }
        let cost = debt / total;
        let gradients = if self.problem.wants_gradients {
            self.backward(&weights, records, total, cost)
        } else {
            Expectation::default()
        };
        Some(Expectation { cost: cost as f32, ..gradients })
    }
}

impl Job<'_> {
    #[inline(always)]
    fn record_len(&self) -> usize {
        2 * self.layout.width + self.problem.column_count
    }

    /// One frame's paths and debts, and what each column multiplied them by.
    #[inline(always)]
    fn record<'r>(&self, records: &'r [f64], frame: usize) -> [&'r [f64]; 3] {
        let (paths, rest) =
            records[frame * self.record_len()..][..self.record_len()].split_at(self.layout.width);
        let (debts, factors) = rest.split_at(self.layout.width);
        [paths, debts, factors]
    }

    #[inline(always)]
    fn row<'v>(&self, values: &'v [f32], frame: usize) -> &'v [f32] {
        &values[frame * self.problem.column_count..][..self.problem.column_count]
    }

    #[inline(always)]
    fn forward(&self, weights: &Weights, to_log2: f64, records: &mut [f64]) -> Option<()> {
        let Self { layout, columns, problem } = *self;
        for frame in 0..problem.frames() {
            let (before, record) =
                records[..(frame + 1) * self.record_len()].split_at_mut(frame * self.record_len());
            let (both, factors) = record.split_at_mut(2 * layout.width);
            both.fill(0.0);
            let (paths, debts) = both.split_at_mut(layout.width);
            if frame > 0 {
                let [earlier_paths, earlier_debts, _] = self.record(before, frame - 1);
                layout.spread(weights, earlier_paths, paths);
                layout.spread(weights, earlier_debts, debts);
            } else {
                layout.starts.iter().for_each(|&start| paths[start] = 1.0);
            }
            shares_of_largest(self.row(problem.emissions, frame), to_log2, LOWEST_EMISSION_LOG2, factors)?;
            times_columns(paths, factors, columns);
            let share = normalise(paths)?.recip();
            for factor in factors.iter_mut() {
                *factor *= share;
            }
            times_columns(debts, factors, columns);
            add_costs(debts, paths, self.row(problem.costs, frame), columns);
        }
        Some(())
    }

    /// `futures` are the paths that go on from each state, as a share of the `total`. `excesses` are those times how far
    /// their further cost exceeds the expected `cost`.
    #[inline(always)]
    fn backward(&self, weights: &Weights, records: &[f64], total: f64, cost: f64) -> Expectation {
        let Self { layout, columns, problem } = *self;
        let coldness = f64::from(problem.temperature).recip();
        let (mut by_emission, mut by_cost) =
            (vec![0.0; problem.emissions.len()], vec![0.0; problem.costs.len()]);
        let mut by_arc = problem.wants_arcs.then(|| layout.no_arc_earnings());
        let [mut futures, mut excesses, mut spare] = [1, 1, 2].map(|each| vec![0.0; each * layout.width]);
        for &end in &layout.ends {
            futures[end] += total.recip();
            excesses[end] -= cost / total;
        }
        for frame in (0..problem.frames()).rev() {
            let ([paths, debts, factors], first) =
                (self.record(records, frame), frame * problem.column_count);
            let gradients = [&mut by_emission[first..], &mut by_cost[first..]];
            add_gradients([paths, debts], [&futures, &excesses], coldness, columns, gradients);
            if frame > 0 {
                add_costs(&mut excesses, &futures, self.row(problem.costs, frame), columns);
                let [paths, debts, _] = self.record(records, frame - 1);
                for (earnings, carried) in [(&mut futures, debts), (&mut excesses, paths)] {
                    times_columns(earnings, factors, columns);
                    if let Some(sums) = &mut by_arc {
                        layout.add_arc_earnings(carried, earnings, sums);
                    }
                    layout.collect(weights, paths, earnings, &mut spare);
                }
            }
        }
        let by_arc = by_arc.iter().flat_map(|sums| layout.by_arc(weights, sums));
        let by_arc = by_arc.map(|gradient| flushed(gradient * coldness)).collect();
        Expectation { cost: 0.0, by_emission, by_cost, by_arc }
    }
}

// These two are kept out of the wide code, where the compiler would choose slow gather instructions for them.
#[inline(never)]
fn add_costs(debts: &mut [f64], paths: &[f64], costs: &[f32], columns: &[u32]) {
    for ((debt, paths), &column) in debts.iter_mut().zip(paths).zip(columns) {
        *debt += paths * f64::from(costs[column as usize]);
    }
}

#[inline(never)]
fn add_gradients(
    [paths, debts]: [&[f64]; 2],
    [futures, excesses]: [&[f64]; 2],
    coldness: f64,
    columns: &[u32],
    [by_emission, by_cost]: [&mut [f32]; 2],
) {
    for (state, column) in columns.iter().map(|&column| column as usize).enumerate() {
        by_emission[column] +=
            flushed((debts[state] * futures[state] + paths[state] * excesses[state]) * coldness);
        by_cost[column] += flushed(paths[state] * futures[state]);
    }
}
