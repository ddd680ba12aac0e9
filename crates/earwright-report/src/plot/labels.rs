//! Places for the names of points, clear of the marks and of one another.

use super::svg::{Area, FONT_SIZE, text_width};

const HEIGHT: f64 = FONT_SIZE + 2.0;
const GRID_PIXELS: usize = 3;
/// The detour worth making to avoid a mark, since a name beyond one reads as that mark's.
const CROSSING_PIXELS: f64 = 100.0;

/// For each of `names`, the free box in `panel` that is nearest its point, or else one beside the panel.
pub fn place_labels(panel: Area, points: &[[f64; 2]], names: &[String], marks: &[Area]) -> Vec<Area> {
    let (mut taken, mut labels) = (marks.to_vec(), Vec::new());
    for (row, (&point, name)) in points.iter().zip(names).enumerate() {
        let width = text_width(name) + 4.0;
        let steps = |room: f64| (0..room as usize).step_by(GRID_PIXELS).map(|step| step as f64);
        let boxes = steps(panel.width - width).flat_map(|x| {
            steps(panel.height - HEIGHT).map(move |y| Area {
                left: panel.left + x,
                top: panel.top + y,
                width,
                height: HEIGHT,
            })
        });
        let others: Vec<_> = taken.iter().filter(|other| nearest(other, point) != point).collect();
        let remoteness = |label: &Area| {
            let end = nearest(label, point);
            let crossings = others.iter().filter(|other| overlap(&between(point, end), other)).count();
            // The pull on the centre keeps a name level with its point.
            distance(point, end) + 0.2 * distance(point, label.centre()) + CROSSING_PIXELS * crossings as f64
        };
        let beside =
            Area { left: panel.right() + 8.0, top: panel.top + row as f64 * HEIGHT, width, height: HEIGHT };
        let label = boxes
            .filter(|label| !taken.iter().any(|other| overlap(label, other)))
            .min_by(|a, b| remoteness(a).total_cmp(&remoteness(b)))
            .unwrap_or(beside);
        taken.push(label);
        labels.push(label);
    }
    labels
}

/// The point of `area` that is nearest to the given one.
pub fn nearest(area: &Area, [x, y]: [f64; 2]) -> [f64; 2] {
    [x.max(area.left).min(area.right()), y.max(area.top).min(area.bottom())]
}

fn between(a: [f64; 2], b: [f64; 2]) -> Area {
    Area {
        left: a[0].min(b[0]),
        top: a[1].min(b[1]),
        width: (a[0] - b[0]).abs(),
        height: (a[1] - b[1]).abs(),
    }
}

fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

fn overlap(a: &Area, b: &Area) -> bool {
    a.left < b.right() && b.left < a.right() && a.top < b.bottom() && b.top < a.bottom()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_of_one_place_do_not_overlap_even_in_a_full_panel() {
        let panel = Area { left: 0.0, top: 0.0, width: 200.0, height: 60.0 };
        let mark = Area { left: 95.0, top: 0.0, width: 10.0, height: 60.0 };
        let labels = place_labels(panel, &[[100.0, 30.0]; 12], &vec!["kl-24-trained".into(); 12], &[mark]);
        assert!(labels[0].right() <= panel.right() && labels[11].left > panel.right());
        for (index, label) in labels.iter().enumerate() {
            assert!(!labels[..index].iter().chain([&mark]).any(|other| overlap(label, other)));
        }
    }
}
