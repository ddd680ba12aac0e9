//! A figure as a PNG, for viewers that show no SVG. It draws just the elements that [`super::Svg`] writes.

use base64::prelude::{BASE64_STANDARD, Engine};
use roxmltree::{Document, Node};
use svgtypes::{SimplePathSegment, SimplifyingPathParser};
use tiny_skia::{
    Color, FillRule, FilterQuality, IntSize, LineCap, LineJoin, Paint, Path, PathBuilder, Pattern, Pixmap,
    Rect, SpreadMode, Stroke, Transform,
};

use super::png::{indexed_png, read_indexed_png};
use super::{glyphs, palette};

/// Pixels for each of the figure's own, so that small text is legible.
const SCALE: f32 = 1.5;
/// A figure of thousands of systems is drawn smaller.
const MAX_PIXELS: f32 = 16e6;

pub struct Raster {
    pub png: Vec<u8>,
    /// The width and height at which to show it.
    pub size: [u32; 2],
}

/// `None` if `svg` is not a figure.
pub fn rasterise(svg: &str) -> Option<Raster> {
    let document = Document::parse(svg).ok()?;
    let root = document.root_element();
    let size = [number(root, "width")?, number(root, "height")?];
    let scale = SCALE.min((MAX_PIXELS / (size[0] * size[1])).sqrt());
    let [width, height] = size.map(|length| (length * scale).ceil() as u32);
    let mut canvas = Pixmap::new(width, height)?;
    canvas.fill(Color::WHITE);
    for node in root.descendants().filter(Node::is_element) {
        let placement =
            node.ancestors().fold(Transform::identity(), |inner, node| inner.post_concat(transform(node)));
        draw(&mut canvas, node, placement.post_scale(scale, scale));
    }
    let pixels: Vec<_> =
        canvas.data().as_chunks().0.iter().map(|&[red, green, blue, _]| [red, green, blue]).collect();
    let (indices, palette) = palette::indexed(&pixels);
    let rows: Vec<_> = indices.chunks(width as usize).map(<[u8]>::to_vec).collect();
    Some(Raster { png: indexed_png(&rows, &palette), size: size.map(|length| length as u32) })
}

/// `None` if the element shows nothing.
fn draw(canvas: &mut Pixmap, node: Node, placement: Transform) -> Option<()> {
    let path = match node.tag_name().name() {
        "path" => path(node.attribute("d")?)?,
        "rect" => PathBuilder::from_rect(area(node)?),
        "text" => text(node)?,
        "image" => return draw_image(canvas, node, placement),
        _ => return None,
    };
    if let Some(paint) = paint(node, "fill") {
        canvas.fill_path(&path, &paint, FillRule::Winding, placement, None);
    }
    let is_round = |name| inherited(node, name) == Some("round");
    let stroke = Stroke {
        width: number(node, "stroke-width")?,
        line_cap: if is_round("stroke-linecap") { LineCap::Round } else { LineCap::Butt },
        line_join: if is_round("stroke-linejoin") { LineJoin::Round } else { LineJoin::Miter },
        ..Stroke::default()
    };
    canvas.stroke_path(&path, &paint(node, "stroke")?, &stroke, placement, None);
    Some(())
}

fn draw_image(canvas: &mut Pixmap, node: Node, placement: Transform) -> Option<()> {
    let (_, encoded) = node.attribute(("http://www.w3.org/1999/xlink", "href"))?.split_once(',')?;
    let rows = read_indexed_png(&BASE64_STANDARD.decode(encoded).ok()?)?;
    let size = IntSize::from_wh(rows.first()?.len() as u32, rows.len() as u32)?;
    let opaque = rows.iter().flatten().flat_map(|&[red, green, blue]| [red, green, blue, u8::MAX]);
    let (image, area) = (Pixmap::from_vec(opaque.collect(), size)?, area(node)?);
    let fit = Transform::from_bbox(area.to_non_zero_rect()?)
        .pre_scale(1.0 / size.width() as f32, 1.0 / size.height() as f32);
    // Unsmoothed, it compresses far better.
    let shader = Pattern::new(image.as_ref(), SpreadMode::Pad, FilterQuality::Nearest, 1.0, fit);
    canvas.fill_rect(area, &Paint { shader, ..Paint::default() }, placement, None);
    Some(())
}

fn path(data: &str) -> Option<Path> {
    let mut path = PathBuilder::new();
    for segment in SimplifyingPathParser::from(data).map_while(Result::ok) {
        match segment {
            SimplePathSegment::MoveTo { x, y } => path.move_to(x as f32, y as f32),
            SimplePathSegment::LineTo { x, y }
            | SimplePathSegment::Quadratic { x, y, .. }
            | SimplePathSegment::CurveTo { x, y, .. } => path.line_to(x as f32, y as f32),
            SimplePathSegment::ClosePath => path.close(),
        }
    }
    path.finish()
}

fn text(node: Node) -> Option<Path> {
    let anchor = match inherited(node, "text-anchor") {
        Some("middle") => 0.5,
        Some("end") => 1.0,
        _ => 0.0,
    };
    glyphs::outline(node.text()?, number(node, "font-size")?, anchor)?
        .transform(Transform::from_translate(number(node, "x")?, number(node, "y")?))
}

fn area(node: Node) -> Option<Rect> {
    Rect::from_xywh(number(node, "x")?, number(node, "y")?, number(node, "width")?, number(node, "height")?)
}

fn paint(node: Node, name: &str) -> Option<Paint<'static>> {
    let colour: svgtypes::Color = inherited(node, name)?.parse().ok()?;
    let mut paint = Paint { anti_alias: inherited(node, "shape-rendering").is_none(), ..Paint::default() };
    paint.set_color_rgba8(colour.red, colour.green, colour.blue, colour.alpha);
    Some(paint)
}

fn transform(node: Node) -> Transform {
    let svgtypes::Transform { a, b, c, d, e, f } =
        node.attribute("transform").and_then(|text| text.parse().ok()).unwrap_or_default();
    Transform::from_row(a as f32, b as f32, c as f32, d as f32, e as f32, f as f32)
}

fn number(node: Node, name: &str) -> Option<f32> {
    inherited(node, name)?.parse().ok()
}

fn inherited<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    node.ancestors().find_map(|node| node.attribute(name))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plot::{Anchor, Area, Svg};

    /// The left, top, right and bottom of what `draw` leaves on a blank figure, in the figure's pixels.
    fn inked(draw: impl Fn(&mut Svg)) -> [f32; 4] {
        let mut svg = Svg::default();
        draw(&mut svg);
        let rows = read_indexed_png(&rasterise(&svg.finish("", 100.0, 100.0)).unwrap().png).unwrap();
        let is_dark = |x: usize, y: usize| rows[y][x][0] < 160;
        let span = |is_inked: &dyn Fn(&usize) -> bool| {
            let mut lines = (0..rows.len()).filter(is_inked);
            [lines.next().unwrap(), lines.next_back().unwrap() + 1].map(|line| line as f32 / SCALE)
        };
        let [left, right] = span(&|&x| (0..rows.len()).any(|y| is_dark(x, y)));
        let [top, bottom] = span(&|&y| (0..rows.len()).any(|x| is_dark(x, y)));
        [left, top, right, bottom]
    }

    #[test]
    fn everything_that_a_figure_can_hold_is_drawn_in_its_place() {
        let area = Area { left: 20.0, top: 30.0, width: 40.0, height: 10.0 };
        for (found, expected) in [
            (inked(|svg| svg.line(&[[20.0, 35.0], [60.0, 35.0]], "#000", 10.0)), [20.0, 30.0, 60.0, 40.0]),
            (inked(|svg| svg.dots(&[[25.0, 35.0], [55.0, 35.0]], "#000", 10.0)), [20.0, 30.0, 60.0, 40.0]),
            (inked(|svg| svg.outline(area, "#000", 2.0)), [19.0, 29.0, 61.0, 41.0]),
            (
                inked(|svg| svg.heat_map(area, &[vec![0.0, 1.0]], &[[255; 3], [0; 3]])),
                [40.0, 30.0, 60.0, 40.0],
            ),
            (
                inked(|svg| svg.png(area, &indexed_png(&[vec![0, 1]], &[[255; 3], [0; 3]]))),
                [40.0, 30.0, 60.0, 40.0],
            ),
            (inked(|svg| svg.text([50.0, 50.0], Anchor::Start, "HHH")), [51.0, 45.0, 73.0, 54.0]),
            (inked(|svg| svg.text([50.0, 50.0], Anchor::Middle, "HHH")), [39.0, 45.0, 61.0, 54.0]),
            (inked(|svg| svg.upright_text([50.0, 50.0], Anchor::End, "HHH")), [45.0, 51.0, 54.0, 73.0]),
        ] {
            assert!(
                found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1.5),
                "{found:?}, not {expected:?}"
            );
        }
    }
}
