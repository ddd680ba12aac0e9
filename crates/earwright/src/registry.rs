//! Names for parts, so that experiment files and saved models can refer to them.
//!
//! Register a part once, at the start of `main`. Its type holds its settings, which are read from the table
//! that names it. A later registration of the same kind replaces an earlier one.

use crate::acoustic::registered::EMISSION_MODELS;
pub use crate::acoustic::registered::{register_emission_model, register_emission_model_with};
pub use crate::base::code::{Code, code_of, note_code};
pub use crate::base::part::{Part, note_source};
use crate::frontend::registered::{FRONT_ENDS, LAYERS};
pub use crate::frontend::registered::{
    register_front_end, register_front_end_with, register_layer, register_layer_with,
};
use crate::objective::registered::OBJECTIVES;
pub use crate::objective::registered::{register_objective, register_objective_with};
pub use crate::train::registered::register_stage;

/// Whether a layer, a front-end, an emission model or an objective has the name `kind`.
pub fn is_registered(kind: &str) -> bool {
    LAYERS.has(kind) || FRONT_ENDS.has(kind) || EMISSION_MODELS.has(kind) || OBJECTIVES.has(kind)
}
