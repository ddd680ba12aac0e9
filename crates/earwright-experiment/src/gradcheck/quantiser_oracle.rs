//! Puts a quantiser's problem to the oracle: Nitta and Kawamura's equations 11 and 13.

use earwright::math::values;
use earwright::objective::Pass;
use earwright::objective::{Level, Mce, Rivals, Shape};
use earwright::registry::Part;
use earwright::{Example, FrameMatrix, Parameters, Recogniser};
use earwright_oracle::quantiser;

/// The hand-derived gradient of the mean loss of `examples` for the projection and the centroids. `None` unless the
/// first branch ends in those two layers and the objective is the paper's at η = ∞.
pub(super) fn gradient(
    recogniser: &Recogniser,
    objective: &Part,
    examples: &[Example],
) -> Option<Parameters> {
    let is_the_papers = |mce: &Mce| {
        (mce.level, mce.rivals, mce.shape, mce.margin) == (Level::Segment, Rivals::Best, Shape::Sigmoid, 0.0)
    };
    let mce: Mce = objective.read().ok().filter(|mce| objective.kind == "mce" && is_the_papers(mce))?;
    if !recogniser.front_end().other_inputs().is_empty() {
        return None;
    }
    let mut cut_off = recogniser.config().clone();
    let layers = &mut cut_off.frontend.branches.first_mut()?.layers;
    let at = layers.len().checked_sub(2)?;
    layers.truncate(at);
    let ours = recogniser.parameters().to(recogniser.parameters().compute().clone().double_precision());
    let (projection, centroids) = (
        ours.get(&format!("transform.0.{at}.matrix"))?,
        ours.get(&format!("centroids.0.{}.codebook", at + 1))?,
    );
    let stacker = cut_off.init(vec!["a".into(), "b".into()], ours.compute().clone()).ok()?;

    let mut problem = quantiser::Problem::default();
    (problem.alpha, problem.beta) = (mce.alpha, mce.offset);
    [problem.projection, problem.centroids] =
        [projection, centroids].map(|array| columns(&array.values(), array.shape()[1]));
    let mut sums = [projection, centroids].map(|array| vec![0.0; array.values().len()]);
    for example in examples {
        let classes =
            Pass::of(recogniser, &ours, std::slice::from_ref(example), 0.0).segment_classes().remove(0);
        let (magnitudes, lengths) =
            FrameMatrix::pad(&[example.magnitudes.stretched_to(classes.len())], ours.compute());
        let segments = values(&stacker.streams(&ours, magnitudes, &lengths)[0]);
        let share = 1.0 / (examples.len() * classes.iter().flatten().count()) as f64;
        for (segment, class) in segments
            .chunks(projection.shape()[0])
            .zip(classes)
            .filter_map(|(segment, class)| Some((segment, class?)))
        {
            (problem.segment, problem.class) = (segment.to_vec(), class);
            let solution = quantiser::solve(&problem);
            for (sum, theirs) in sums.iter_mut().zip([solution.by_projection, solution.by_centroid]) {
                sum.iter_mut()
                    .enumerate()
                    .for_each(|(at, sum)| *sum += share * theirs[at % theirs.len()][at / theirs.len()]);
            }
        }
    }
    let mut mean = Parameters::new(ours.compute().clone());
    [projection, centroids]
        .into_iter()
        .zip(sums)
        .for_each(|(array, sum)| mean.insert(array.name(), array.shape(), sum));
    Some(mean)
}

/// The columns of a row-major matrix that has `count` of them.
fn columns(matrix: &[f64], count: usize) -> Vec<Vec<f64>> {
    (0..count).map(|column| matrix.iter().skip(column).step_by(count).copied().collect()).collect()
}
