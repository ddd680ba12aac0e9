//! A graph's arcs as two sparse matrices, one for each direction, and the step across them.

use super::sparse::{Pattern, Values};
use super::{LOWEST_ARC_LOG2, shares_of_largest};

/// The structure of a graph, without its scores.
///
/// Within the kernel the states have *places*, in the order that suits the arcs into them.
#[derive(Clone, Debug)]
pub struct Layout {
    /// Their rows are the states that the arcs lead into, and out of. Arcs from a state to itself are in neither.
    into: Pattern,
    out_of: Pattern,
    /// `[width]`: where a product of `out_of` has each place's value.
    out_places: Vec<u32>,
    /// `[arcs]`: for one from a state to itself, that state's place.
    loops: Vec<Option<u32>>,
    /// The places, of which some may have no state.
    pub(super) width: usize,
    pub(super) starts: Vec<usize>,
    pub(super) ends: Vec<usize>,
}

/// The arcs' probabilities, as shares of the largest.
pub(super) struct Weights {
    into: Box<Values>,
    out_of: Box<Values>,
    /// `[width]`.
    stay: Vec<f64>,
    /// `[arcs]`.
    shares: Vec<f64>,
    pub largest_log2: f64,
}

/// What each arc has earned, for each unit of its weight.
pub(super) struct ArcEarnings {
    moving: Vec<f64>,
    staying: Vec<f64>,
}

impl Layout {
    /// `arcs` are `(from, to)`, in any order. `None` if two are parallel.
    pub fn new(states: usize, arcs: &[(usize, usize)], starts: &[usize], ends: &[usize]) -> Option<Self> {
        let mut sorted = arcs.to_vec();
        sorted.sort_unstable();
        if sorted.windows(2).any(|pair| pair[0] == pair[1]) {
            return None;
        }
        let moving = || arcs.iter().copied().filter(|(from, to)| from != to);
        let mut into = Pattern::new(states, &Vec::from_iter(moving().map(|(from, to)| (to, from))));
        let mut out_of = Pattern::new(states, &Vec::from_iter(moving()));
        let (places, width) = (into.row_places.clone(), into.width());
        into.move_columns(&places);
        out_of.move_columns(&places);
        let mut out_places = vec![0; width];
        places.iter().zip(&out_of.row_places).for_each(|(&place, &own)| out_places[place as usize] = own);
        let [starts, ends] =
            [starts, ends].map(|some| some.iter().map(|&own| places[own] as usize).collect());
        let loops = arcs.iter().map(|&(from, to)| (from == to).then(|| places[from])).collect();
        Some(Self { into, out_of, out_places, loops, width, starts, ends })
    }

    /// From the states' `columns` to the places', `[width]`.
    pub(super) fn columns_by_place(&self, columns: &[usize]) -> Vec<u32> {
        let mut by_place = vec![0; self.width];
        for (&place, &column) in self.into.row_places.iter().zip(columns) {
            by_place[place as usize] = column as u32;
        }
        by_place
    }

    /// Of `2^(arcs × to_log2)`. `None` if they lie too far apart.
    #[inline(always)]
    pub(super) fn weights(&self, arcs: &[f32], to_log2: f64) -> Option<Weights> {
        let (mut shares, mut stay) = (vec![0.0; arcs.len()], vec![0.0; self.width]);
        let largest_log2 = shares_of_largest(arcs, to_log2, LOWEST_ARC_LOG2, &mut shares)?;
        let mut moving = Vec::with_capacity(arcs.len());
        for (own, &share) in self.loops.iter().zip(&shares) {
            match own {
                Some(place) => stay[*place as usize] = share,
                None => moving.push(share as f32),
            }
        }
        let [into, out_of] = [&self.into, &self.out_of].map(|own| own.values(moving.iter().copied()));
        Some(Weights { into, out_of, stay, shares, largest_log2 })
    }

    /// Writes as `now` what the arcs bring from `before`.
    #[inline(always)]
    pub(super) fn spread(&self, weights: &Weights, before: &[f64], now: &mut [f64]) {
        self.into.multiply(&weights.into, before, now);
        for ((now, before), stay) in now.iter_mut().zip(before).zip(&weights.stay) {
            *now += before * stay;
        }
    }

    /// Takes the `earnings` of what the arcs bring back to those of the places that have paths `before`.
    #[inline(always)]
    pub(super) fn collect(&self, weights: &Weights, before: &[f64], earnings: &mut [f64], spare: &mut [f64]) {
        let (product, moved) = spare.split_at_mut(self.width);
        self.out_of.multiply(&weights.out_of, earnings, product);
        gather(product, &self.out_places, moved);
        for ((own, &paths), (moved, stay)) in
            earnings.iter_mut().zip(before).zip(moved.iter().zip(&weights.stay))
        {
            // Those of a state that no path reaches could grow without bound.
            *own = if paths > 0.0 { *own * stay + moved } else { 0.0 };
        }
    }

    pub(super) fn no_arc_earnings(&self) -> ArcEarnings {
        ArcEarnings { moving: vec![0.0; self.into.places()], staying: vec![0.0; self.width] }
    }

    /// Adds to `sums` what each arc earns by what it `carried`.
    #[inline(always)]
    pub(super) fn add_arc_earnings(&self, carried: &[f64], earnings: &[f64], sums: &mut ArcEarnings) {
        self.into.add_outer_product(earnings, carried, &mut sums.moving);
        for ((sum, carried), earnings) in sums.staying.iter_mut().zip(carried).zip(earnings) {
            *sum += carried * earnings;
        }
    }

    /// `[arcs]`: the gradients of their scores.
    pub(super) fn by_arc(&self, weights: &Weights, sums: &ArcEarnings) -> Vec<f64> {
        let mut moving = self.into.by_entry(&sums.moving);
        let earned = self.loops.iter().filter_map(|own| match own {
            Some(place) => Some(sums.staying[*place as usize]),
            None => moving.next(),
        });
        earned.zip(&weights.shares).map(|(earned, share)| earned * share).collect()
    }
}

/// It is kept out of the wide code, where the compiler would choose slow gather instructions.
#[inline(never)]
fn gather(values: &[f64], places: &[u32], gathered: &mut [f64]) {
    gathered.iter_mut().zip(places).for_each(|(own, &place)| *own = values[place as usize]);
}
