//! Text as outlines in a built-in font, so that a picture does not depend on the machine's fonts.

use std::sync::LazyLock;

use rustybuzz::ttf_parser::{GlyphId, OutlineBuilder};
use rustybuzz::{Direction, Face, UnicodeBuffer};
use tiny_skia::{Path, PathBuilder, Transform};
use unicode_bidi::{Level, ParagraphBidiInfo};

/// Condensed, to be about as wide as the Helvetica that figures are laid out for.
static FONT: LazyLock<Face> = LazyLock::new(|| {
    Face::from_slice(dejavu::sans_condensed::regular(), 0).expect("the built-in font is valid")
});

/// `text` on the baseline `y = 0`, with the share `anchor` of its width left of `x = 0`. `None` if it is blank.
pub fn outline(text: &str, size: f32, anchor: f32) -> Option<Path> {
    if text.is_empty() {
        return None;
    }
    let (mut path, mut width) = (PathBuilder::new(), 0);
    let (levels, runs) = ParagraphBidiInfo::new(text, Some(Level::ltr())).visual_runs(0..text.len());
    for run in runs {
        let mut buffer = UnicodeBuffer::new();
        buffer.set_direction(if levels[run.start].is_rtl() {
            Direction::RightToLeft
        } else {
            Direction::LeftToRight
        });
        buffer.push_str(&text[run]);
        let shaped = rustybuzz::shape(&FONT, &[], buffer);
        for (glyph, place) in shaped.glyph_infos().iter().zip(shaped.glyph_positions()) {
            let mut pen = Pen(PathBuilder::new());
            FONT.outline_glyph(GlyphId(glyph.glyph_id as u16), &mut pen);
            let offset = Transform::from_translate((width + place.x_offset) as f32, place.y_offset as f32);
            if let Some(glyph) = pen.0.finish().and_then(|glyph| glyph.transform(offset)) {
                path.push_path(&glyph);
            }
            width += place.x_advance;
        }
    }
    let scale = size / FONT.units_per_em() as f32;
    path.finish()?.transform(Transform::from_scale(scale, -scale).pre_translate(-anchor * width as f32, 0.0))
}

struct Pen(PathBuilder);

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}
