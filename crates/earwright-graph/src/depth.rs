//! Orders junctions so that each comes after all that lead to it.

use crate::Link;

/// Arcs form a circle of junctions alone.
pub(crate) struct Circle {
    /// The place of one of them among the links.
    pub link: usize,
}

/// `[states]`: 0 for a state that takes frames, and for a junction the longest run of junctions that ends in it.
pub(crate) fn depths(is_junction: &[bool], links: &[Link]) -> Result<Vec<usize>, Circle> {
    let states = is_junction.len();
    let mut successors = vec![Vec::new(); states];
    let mut unsettled_inputs = vec![0_usize; states];
    for link in links.iter().filter(|link| is_junction[link.from] && is_junction[link.to]) {
        successors[link.from].push(link.to);
        unsettled_inputs[link.to] += 1;
    }

    let mut depths: Vec<usize> = is_junction.iter().copied().map(usize::from).collect();
    let mut settled: Vec<usize> =
        (0..states).filter(|&state| is_junction[state] && unsettled_inputs[state] == 0).collect();
    while let Some(junction) = settled.pop() {
        for &next in &successors[junction] {
            depths[next] = depths[next].max(depths[junction] + 1);
            unsettled_inputs[next] -= 1;
            if unsettled_inputs[next] == 0 {
                settled.push(next);
            }
        }
    }
    circle(&unsettled_inputs, links).map_or(Ok(depths), Err)
}

/// An unsettled junction lies on a circle or behind one, so walking back for long enough ends on a circle.
fn circle(unsettled_inputs: &[usize], links: &[Link]) -> Option<Circle> {
    let unsettled = unsettled_inputs.iter().position(|&count| count > 0)?;
    let mut way_in = vec![0; unsettled_inputs.len()];
    for (at, link) in links.iter().enumerate().filter(|(_, link)| unsettled_inputs[link.from] > 0) {
        way_in[link.to] = at;
    }
    let on_circle = (0..way_in.len()).fold(unsettled, |junction, _| links[way_in[junction]].from);
    Some(Circle { link: way_in[on_circle] })
}
