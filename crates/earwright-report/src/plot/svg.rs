//! Shapes and text, in pixels from the top left corner. No element has an id, so figures can share a page.

use std::collections::{BTreeMap, BTreeSet};

use base64::prelude::{BASE64_STANDARD, Engine};

use super::colour::{self, INK, Rgb};
use crate::text::xml;

pub const FONT_SIZE: f64 = 12.0;

/// The steps in a colour ramp; odd, so that one is its middle.
const SHADES: usize = 41;

#[derive(Clone, Copy)]
pub struct Area {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Area {
    pub fn right(&self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(&self) -> f64 {
        self.top + self.height
    }

    pub fn centre(&self) -> [f64; 2] {
        [self.left + self.width / 2.0, self.top + self.height / 2.0]
    }

    fn attributes(&self) -> String {
        let Self { left, top, width, height } = self;
        format!(r#"x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}""#)
    }
}

/// The part of a text that lies at its position.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

impl Anchor {
    /// Centred text is the document's default.
    fn attribute(self) -> &'static str {
        match self {
            Self::Start => r#" text-anchor="start""#,
            Self::Middle => "",
            Self::End => r#" text-anchor="end""#,
        }
    }
}

/// A generous guess, since the font is the viewer's.
pub fn text_width(text: &str) -> f64 {
    const FIRST_WIDE_CHARACTER: char = '\u{2e80}';
    let ems = |c: char| match c {
        FIRST_WIDE_CHARACTER.. => 1.05,
        _ if c.is_uppercase() => 0.75,
        _ => 0.58,
    };
    FONT_SIZE * text.chars().map(ems).sum::<f64>()
}

#[derive(Default)]
pub struct Svg {
    body: String,
}

impl Svg {
    pub fn finish(self, title: &str, width: f64, height: f64) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
             width=\"{width:.0}\" height=\"{height:.0}\" viewBox=\"0 0 {width:.0} {height:.0}\" role=\"img\" \
             font-family=\"Helvetica, Arial, sans-serif\" font-size=\"{FONT_SIZE}\" text-anchor=\"middle\" \
             fill=\"{INK}\"><title>{}</title><rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>{}</svg>\n",
            xml(title),
            self.body
        )
    }

    /// Text whose middle is at the height `y`.
    pub fn text(&mut self, at: [f64; 2], anchor: Anchor, text: &str) {
        self.styled_text(at, FONT_SIZE, anchor.attribute(), text);
    }

    /// Text that reads upwards.
    pub fn upright_text(&mut self, [x, y]: [f64; 2], anchor: Anchor, text: &str) {
        let style = format!(r#"{} transform="rotate(-90 {x:.1} {y:.1})""#, anchor.attribute());
        self.styled_text([x, y], FONT_SIZE, &style, text);
    }

    /// Centred text of its own size and colour.
    pub fn small_text(&mut self, at: [f64; 2], size: f64, colour: &str, text: &str) {
        self.styled_text(at, size, &format!(r#" font-size="{size:.1}" fill="{colour}""#), text);
    }

    fn styled_text(&mut self, [x, y]: [f64; 2], size: f64, style: &str, text: &str) {
        let baseline = y + 0.35 * size;
        self.body += &format!(r#"<text x="{x:.1}" y="{baseline:.1}"{style}>{}</text>"#, xml(text));
    }

    /// A line through `points`, broken wherever one is not finite.
    pub fn line(&mut self, points: &[[f64; 2]], colour: &str, width: f64) {
        let mut path = String::new();
        for piece in points.split(|point| !is_finite(point)) {
            let piece: Vec<_> = piece.iter().map(tenths).collect();
            for (index, &[x, y]) in piece.iter().enumerate() {
                // A filter is flat over most of the spectrum.
                let is_level = index > 0 && piece[index - 1][1] == y;
                if !(is_level && piece.get(index + 1).is_some_and(|next| next[1] == y)) {
                    path += &format!("{}{} {}", if index == 0 { 'M' } else { ' ' }, pixels(x), pixels(y));
                }
            }
        }
        self.stroke(&path, colour, width, r#"stroke-linejoin="round""#);
    }

    pub fn dots(&mut self, points: &[[f64; 2]], colour: &str, diameter: f64) {
        let distinct: BTreeSet<_> = points.iter().filter(|point| is_finite(point)).map(tenths).collect();
        let path: String =
            distinct.iter().map(|&[x, y]| format!("M{} {}h.01", pixels(x), pixels(y))).collect();
        self.stroke(&path, colour, diameter, r#"stroke-linecap="round""#);
    }

    fn stroke(&mut self, path: &str, colour: &str, width: f64, style: &str) {
        if !path.is_empty() {
            self.body += &format!(
                r#"<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}" {style}/>"#
            );
        }
    }

    pub fn outline(&mut self, area: Area, colour: &str, width: f64) {
        let place = area.attributes();
        self.body += &format!(r#"<rect {place} fill="none" stroke="{colour}" stroke-width="{width}"/>"#);
    }

    /// Fills `area` with a grid of `[row][column]` fractions of `ramp`. NaN leaves a cell empty.
    pub fn heat_map(&mut self, area: Area, fractions: &[Vec<f64>], ramp: &[Rgb]) {
        let mut paths = BTreeMap::<usize, String>::new();
        for (y, row) in fractions.iter().enumerate() {
            for (x, fraction) in row.iter().enumerate().filter(|(_, fraction)| !fraction.is_nan()) {
                let shade = (fraction.clamp(0.0, 1.0) * (SHADES - 1) as f64).round() as usize;
                *paths.entry(shade).or_default() += &format!("M{x} {y}h1v1h-1z");
            }
        }
        let columns = fractions.iter().map(Vec::len).max().unwrap_or(0);
        let (width, height) =
            (area.width / columns.max(1) as f64, area.height / fractions.len().max(1) as f64);
        self.body += &format!(
            r#"<g transform="matrix({width:.3} 0 0 {height:.3} {:.1} {:.1})" shape-rendering="crispEdges">"#,
            area.left, area.top
        );
        for (shade, path) in paths {
            let fill = colour::hex(colour::along(ramp, shade as f64 / (SHADES - 1) as f64));
            self.body += &format!(r#"<path d="{path}" fill="{fill}"/>"#);
        }
        self.body += "</g>";
    }

    /// A bar of `ramp` between the labels of its two ends, 150 pixels wide without them and centred on `at`.
    pub fn colour_bar(&mut self, [x, y]: [f64; 2], ramp: &[Rgb], ends: [&str; 2], title: &str) {
        let bar = Area { left: x - 75.0, top: y - 4.0, width: 150.0, height: 8.0 };
        self.heat_map(bar, &[(0..SHADES).map(|shade| shade as f64 / (SHADES - 1) as f64).collect()], ramp);
        self.outline(bar, INK, 0.5);
        self.text([bar.left - 6.0, y], Anchor::End, ends[0]);
        self.text([bar.right() + 6.0, y], Anchor::Start, ends[1]);
        self.text([x, y + 16.0], Anchor::Middle, title);
    }

    /// Coloured keys in rows from `area`'s top left corner. Returns the height that they take.
    pub fn legend(&mut self, area: Area, entries: &[(String, &str)]) -> f64 {
        const ROW_HEIGHT: f64 = 16.0;
        let (mut x, mut y) = (area.left, area.top + ROW_HEIGHT / 2.0);
        for (label, colour) in entries {
            let width = text_width(label) + 26.0;
            if x > area.left && x + width > area.right() {
                (x, y) = (area.left, y + ROW_HEIGHT);
            }
            self.line(&[[x, y], [x + 14.0, y]], colour, 3.0);
            self.text([x + 18.0, y], Anchor::Start, label);
            x += width;
        }
        y + ROW_HEIGHT / 2.0 - area.top
    }

    pub fn png(&mut self, area: Area, png: &[u8]) {
        self.body += &format!(
            r#"<image {} preserveAspectRatio="none" xlink:href="data:image/png;base64,{}"/>"#,
            area.attributes(),
            BASE64_STANDARD.encode(png)
        );
    }
}

fn is_finite([x, y]: &[f64; 2]) -> bool {
    x.is_finite() && y.is_finite()
}

fn tenths(point: &[f64; 2]) -> [i32; 2] {
    point.map(|value| (value * 10.0).round() as i32)
}

/// Integers print several times faster than floats. Nothing is drawn at a negative position.
fn pixels(tenths: i32) -> String {
    let tenths = tenths.max(0);
    format!("{}.{}", tenths / 10, tenths % 10)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_breaks_at_nan_and_skips_level_points() {
        let mut svg = Svg::default();
        svg.line(&[[0.0, 1.0], [1.0, 1.0], [2.0, 1.0], [3.0, f64::NAN], [4.0, 2.26], [5.0, 3.0]], INK, 1.0);
        assert!(svg.body.contains(r#"d="M0.0 1.0 2.0 1.0M4.0 2.3 5.0 3.0""#), "{}", svg.body);
    }
}
