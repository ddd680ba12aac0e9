//! A gradient derived by hand, compared with autodiff.
//!
//! For the loss `−g / T`, minus the right word's score for each frame, and one Gaussian in each state:
//!
//! ```text
//! ∂loss/∂μ[j,q] = −(1/T) Σ_t occupancy[t,j] (x[t,q] − μ[j,q]) / σ[j,q]²
//! ```
//!
//! ```sh
//! cargo run --release --example hand_gradient
//! ```

use earwright::math::values;
use earwright::objective::Likelihood;
use earwright::objective::Pass;
use earwright::train::BaumWelch;
use earwright::{Compute, Example, Parameters, RecogniserConfig};
use earwright_corpus::{Audio, Corpus, Item, Split};
use earwright_experiment::gradcheck::GradientCheck;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut config = RecogniserConfig::default();
    (config.model.mixtures, config.frontend.delta_order) = (1, 0);
    let corpus = Corpus::synthetic(0);
    let mut recogniser = config.init(corpus.labels(), Compute::default().double_precision())?;
    let analyser = recogniser.analyser().clone();
    let analyse =
        |item: &Item, audio: Audio| Example::new(analyser.magnitudes(&audio.samples), item.label.as_str());
    let (examples, _) =
        corpus.map_audio(Some(config.audio.sample_rate_hz), |item| item.split == Split::Dev, analyse)?;
    BaumWelch::default().train(&mut recogniser, &examples, &mut |_| {})?;

    let (parameters, batch) = (recogniser.parameters(), &examples[..1]);
    let pass = Pass::of(&recogniser, parameters, batch, 1.0);
    let ([_, frames, states], [.., dims]) = (pass.emissions.dims(), pass.streams[0].dims());
    let (x, occupancy) = (values(&pass.streams[0]), values(&pass.occupancies()));
    let (mean, log_sigma) = (parameters["means.0"].values(), parameters["variances.0"].values());
    let slope = |at: usize| {
        let (state, q) = (at / dims, at % dims);
        let pull: f64 =
            (0..frames).map(|t| occupancy[t * states + state] * (x[t * dims + q] - mean[at])).sum();
        -pull / (2.0 * log_sigma[at]).exp() / frames as f64
    };
    let mut by_hand = Parameters::new(parameters.compute().clone());
    by_hand.insert("means.0", &[states, 1, dims], (0..states * dims).map(slope));

    for check in GradientCheck::new(&recogniser, &Likelihood::default(), batch, 1.0).against(&by_hand) {
        println!("{}: by hand and by autodiff differ by {:.1e}", check.name, check.relative_error);
        if !check.passed {
            return Err("the derivation is wrong".into());
        }
    }
    Ok(())
}
