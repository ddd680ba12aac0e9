//! Just enough plotting for the report's figures, as stand-alone SVG and as PNG.

mod axes;
pub mod colour;
mod glyphs;
mod labels;
mod palette;
mod png;
mod raster;
mod svg;

pub use axes::{Axes, Scale};
pub use labels::{nearest, place_labels};
pub use png::indexed_png;
#[cfg(test)]
pub use png::read_indexed_png;
pub use raster::{Raster, rasterise};
pub use svg::{Anchor, Area, FONT_SIZE, Svg, text_width};

/// The width of most figures, in pixels: a column of a paper, or the screen of a phone.
pub const COLUMN_WIDTH: f64 = 440.0;
