//! Names for parts, so that experiment files and saved models can refer to them.
//!
//! Register a part once, at the start of `main`. Its type holds its settings, which are read from the table
//! that names it. A later registration of the same kind replaces an earlier one.

pub use crate::acoustic::registered::register_emission_model;
pub use crate::base::part::Part;
pub use crate::frontend::registered::{register_front_end, register_layer};
pub use crate::objective::registered::{register_objective, register_objective_with};
pub use crate::train::registered::register_stage;
