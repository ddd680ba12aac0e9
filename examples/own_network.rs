//! earwright's filter-bank and word models around a network of your own, trained by your own loop.
//!
//! ```sh
//! cargo run --release --example own_network
//! ```

use earwright::burn::module::Module;
use earwright::burn::nn::{Linear, LinearConfig};
use earwright::burn::optim::{AdamConfig, GradientsParams};
use earwright::burn::tensor::{Device, activation::tanh};
use earwright::frontend::AudioConfig;
use earwright::math::{log_softmax, values};
use earwright::nn::{GaussianFilterbank, GaussianFilterbankConfig, WordModels, WordModelsConfig};
use earwright::{Compute, FrameMatrix, Lengths, Tensor, burn, ops};
use earwright_corpus::{Audio, Corpus, Item, Split};
use rand::{SeedableRng, rngs::ChaCha8Rng, seq::SliceRandom};

const CHANNELS: usize = 20;
const HIDDEN: usize = 48;

/// Magnitudes `[frames, bins]`, and the word's number.
type Utterance = (FrameMatrix, usize);

#[derive(Module, Debug)]
struct Model {
    filters: GaussianFilterbank,
    hidden: Linear,
    output: Linear,
    words: WordModels,
}

impl Model {
    /// From `magnitudes` `[batch, frames, bins]` to each word's score for each frame, `[batch, words]`.
    fn forward(&self, magnitudes: Tensor<3>, lengths: &Lengths) -> Tensor<2> {
        let compute = Compute::of(&magnitudes);
        let energies = self.filters.forward(magnitudes);
        let centred = energies.clone() - lengths.mean(energies, &compute);
        let features = Tensor::cat(vec![ops::deltas(centred.clone(), lengths, 2) * 4.0, centred], 2);
        let emissions = log_softmax(self.output.forward(tanh(self.hidden.forward(features))), 2);
        self.words.forward(emissions, lengths, 1.0) / lengths.column(&compute)
    }

    /// The scores of `batch`, and its words.
    fn hear(&self, batch: &[Utterance]) -> (Tensor<2>, Vec<usize>) {
        let (matrices, labels): (Vec<_>, _) = batch.iter().cloned().unzip();
        let (magnitudes, lengths) = FrameMatrix::pad(&matrices, &Compute::default());
        (self.forward(magnitudes, &lengths), labels)
    }

    fn errors(&self, test: &[Utterance]) -> usize {
        let (scores, labels) = self.valid().hear(test);
        let heard = values(&scores.argmax(1).float());
        heard.iter().zip(labels).filter(|&(&heard, label)| heard as usize != label).count()
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (corpus, audio) = (Corpus::synthetic(0), AudioConfig::default());
    let (labels, analyser) = (corpus.labels(), audio.init()?);
    let analyse = |item: &Item, audio: Audio| {
        let word = labels.iter().position(|label| *label == item.label).unwrap_or_default();
        (analyser.magnitudes(&audio.samples), word)
    };
    let read = |split| corpus.map_audio(Some(audio.sample_rate_hz), |item| item.split == split, analyse);
    let (mut train, test) = (read(Split::Train)?.0, read(Split::Test)?.0);

    let device = Device::flex().autodiff();
    device.seed(0);
    let words = WordModelsConfig::new(labels.len(), 5).init(&device)?;
    let mut model = Model {
        filters: GaussianFilterbankConfig::new(audio.clone(), CHANNELS).init(&device)?,
        hidden: LinearConfig::new(2 * CHANNELS, HIDDEN).init(&device),
        output: LinearConfig::new(HIDDEN, words.states()).init(&device),
        words,
    };
    let (start, errors_before) = (model.clone(), model.errors(&test));

    let (mut optimiser, mut random) =
        (AdamConfig::new().with_epsilon(1e-8).init(), ChaCha8Rng::seed_from_u64(0));
    for epoch in 1..=12 {
        train.shuffle(&mut random);
        for batch in train.chunks(16) {
            let (scores, labels) = model.hear(batch);
            let loss = ops::mce_loss(scores, &labels, 2.0, 2.0).mean();
            let gradients = GradientsParams::from_grads(loss.backward(), &model);
            model = optimiser.step(5e-3 / f64::sqrt(epoch.into()), model, gradients);
        }
    }

    let errors_after = model.errors(&test);
    let centres = start.filters.filters().into_iter().zip(model.filters.filters());
    let moved_hz =
        centres.map(|(before, after)| (after.centre_hz - before.centre_hz).abs()).fold(0.0, f64::max);
    let moved_weight = values(&(model.hidden.weight.val() - start.hidden.weight.val()).abs().max())[0];
    println!(
        "test errors on synthetic speech: {errors_before} before, {errors_after} after, of {}",
        test.len()
    );
    println!("a filter moved by up to {moved_hz:.0} Hz, and a weight by up to {moved_weight:.2}");
    if errors_after * 2 > errors_before || moved_hz == 0.0 || moved_weight == 0.0 {
        return Err("the model did not learn".into());
    }
    Ok(())
}
