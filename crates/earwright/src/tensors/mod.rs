//! What Burn leaves to its users: the choice of device and precision, padding, stable functions and seeding.

mod choices;
pub mod compute;
pub mod lengths;
pub mod math;
pub mod randomness;
