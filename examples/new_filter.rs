//! A new filter shape: gammatone filters with trainable centres and widths.
//!
//! ```sh
//! cargo run --release --example new_filter -- gradcheck examples/new_filter.toml
//! cargo run --release --example new_filter -- run examples/new_filter.toml
//! ```

use earwright::frontend::{Layer, LayerSetup, LayerValues, project};
use earwright::registry::register_layer;
use earwright::{Lengths, Result, Tensor};

#[derive(serde::Serialize, serde::Deserialize)]
struct Gammatone {
    order: f64,
}

impl Layer for Gammatone {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        let centres_hz = setup.centres_hz().to_vec();
        let auditory_width_hz = |centre_hz: &f64| 24.7 + 0.108 * centre_hz;
        setup.insert("log_centre", &[1, centres_hz.len()], centres_hz.iter().map(|hertz| hertz.ln()));
        setup.insert(
            "log_width",
            &[1, centres_hz.len()],
            centres_hz.iter().map(auditory_width_hz).map(f64::ln),
        );
        Ok(centres_hz.len())
    }

    fn forward(&self, own: &LayerValues, magnitudes: Tensor<3>, _: &Lengths) -> Tensor<3> {
        let detuning = (own.bins_hz() - own.tensor("log_centre").exp()) / own.tensor("log_width").exp();
        project(magnitudes, (detuning.square() + 1.0).powf_scalar(-self.order / 2.0))
    }
}

fn main() -> std::process::ExitCode {
    register_layer::<Gammatone>("gammatone");
    earwright_cli::main()
}
