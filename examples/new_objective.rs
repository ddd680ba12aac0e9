//! A new objective, with no derivative written by hand.
//!
//! ```sh
//! cargo run --release --example new_objective -- gradcheck examples/new_objective.toml
//! cargo run --release --example new_objective -- run examples/new_objective.toml
//! ```

use earwright::objective::{Objective, Pass};
use earwright::{Tensor, math::log_softmax, registry::register_objective};

/// The focal loss: MMI that cares less about an utterance the surer it already is of it.
#[derive(serde::Serialize, serde::Deserialize)]
struct Focal {
    focus: f64,
}

impl Objective for Focal {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let log_posterior = pass.labels.pick(log_softmax(pass.scores_per_frame(), 1));
        -(-log_posterior.clone().exp() + 1.0).powf_scalar(self.focus) * log_posterior
    }
}

fn main() -> std::process::ExitCode {
    register_objective::<Focal>("focal");
    earwright_cli::main()
}
