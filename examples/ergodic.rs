//! Classifies synthetic sequences that differ only in their transitions: by likelihood, and then by MCE.
//!
//! ```sh
//! cargo run --release --example ergodic
//! ```

use earwright::objective::Mce;
use earwright::train::{BaumWelch, Descent};
use earwright::{
    Compute, Example, FrameMatrix, Recogniser, RecogniserConfig, Result, TopologyConfig, decode,
};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// Both classes wander among these points, and are at each equally often.
const CORNERS: [[f32; 2]; 4] = [[0.0, 0.0], [4.0, 0.0], [4.0, 4.0], [0.0, 4.0]];
/// Each class's chance that a move goes to the next corner, and not to the one before.
const CLASSES: [(&str, f64); 2] = [("clockwise", 0.25), ("anticlockwise", 0.75)];
const FRAMES: usize = 40;

fn sequences(count: usize, seed: u64) -> Vec<Example> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let sequence = |&(label, forwards): &(&str, f64)| {
        let (mut corner, mut values) = (random.random_range(0..4), Vec::new());
        for _ in 0..FRAMES {
            values.extend(CORNERS[corner].map(|mean| mean + random.sample::<f32, _>(StandardNormal)));
            if random.random_bool(0.5) {
                corner = (corner + if random.random_bool(forwards) { 1 } else { 3 }) % 4;
            }
        }
        Example::new(FrameMatrix::new(values, 2), label)
    };
    CLASSES.iter().cycle().take(count).map(sequence).collect()
}

fn by_likelihood(topology: TopologyConfig, states: usize, train: &[Example]) -> Result<Recogniser> {
    let mut config = RecogniserConfig::default().for_features(&[2]);
    (config.model.topology, config.model.states, config.model.mixtures) = (topology, states, 1);
    config.decoder.temperature = 1.0;
    let mut recogniser = config.init(CLASSES.map(|class| class.0.into()).into(), Compute::default())?;
    BaumWelch::default().train(&mut recogniser, train, &mut |_| {})?;
    Ok(recogniser)
}

fn by_mce(mut recogniser: Recogniser, splits: [&[Example]; 2]) -> Result<Recogniser> {
    let (mut descent, mut mce) = (Descent::default(), Mce::default());
    descent.rates = [("transitions".into(), 0.05), ("means".into(), 0.02)].into();
    mce.divide_by_length = false;
    descent.train(&mut recogniser, &mce, splits, 0, &mut |_| {})?;
    Ok(recogniser)
}

fn errors(recogniser: &Recogniser, test: &[Example]) -> usize {
    let hypotheses = decode::recognise(recogniser, test);
    test.iter().zip(hypotheses).filter(|(example, hypothesis)| example.label != hypothesis.label).count()
}

/// Each system's errors on 2,000 unseen sequences.
pub fn results() -> Result<[(&'static str, usize); 5]> {
    let (train, dev, test) = (sequences(400, 0), sequences(200, 1), sequences(2000, 2));
    let right = by_likelihood(TopologyConfig::Ergodic, 4, &train)?;
    // With a state too few, the likeliest model is no longer the best classifier, which is what MCE is for.
    let small = by_likelihood(TopologyConfig::Ergodic, 3, &train)?;
    Ok([
        (
            "left-to-right, 4 states, likelihood",
            errors(&by_likelihood(TopologyConfig::LeftToRight, 4, &train)?, &test),
        ),
        ("ergodic, 4 states, likelihood", errors(&right, &test)),
        ("ergodic, 4 states, then MCE", errors(&by_mce(right, [&train, &dev])?, &test)),
        ("ergodic, 3 states, likelihood", errors(&small, &test)),
        ("ergodic, 3 states, then MCE", errors(&by_mce(small, [&train, &dev])?, &test)),
    ])
}

fn main() -> Result<()> {
    for (system, errors) in results()? {
        println!("{system:<36} {errors:>4} errors of 2000");
    }
    Ok(())
}
