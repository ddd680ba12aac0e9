//! Just enough plotting for the report's figures, as stand-alone SVG.

mod axes;
pub mod colour;
mod labels;
mod png;
mod svg;

pub use axes::{Axes, Scale};
pub use labels::{nearest, place_labels};
pub use png::indexed_png;
pub use svg::{Anchor, Area, FONT_SIZE, Svg, text_width};

/// The width of most figures, in pixels: a column of a paper, or the screen of a phone.
pub const COLUMN_WIDTH: f64 = 440.0;
