//! What every floor needs, and no tensor: errors, interruption, schedules and registered parts.

pub mod code;
pub mod error;
pub mod interruption;
pub mod part;
pub mod schedule;
