//! The PNG beside each of a notebook's figures.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::*;
use crate::plot::read_indexed_png;

#[test]
fn every_figure_has_a_small_png_that_is_not_blank() {
    let labels = [HOSTILE, "نعم 12", "да", "はい\u{1}\u{FFFF}", " "].map(String::from);
    let comparison =
        GradientComparison { ours: vec![1.0, 2.0], theirs: vec![1.0, 2.0], ..Default::default() };
    for files in [run(2, &labels).notebook(), gradient_notebook(&[comparison])] {
        let notebook: Value = serde_json::from_slice(&files[0].bytes).unwrap();
        let outputs = notebook["cells"].as_array().unwrap().iter().map(|cell| &cell["outputs"][0]["data"]);
        let figures: Vec<_> = outputs.filter(|data| data["image/svg+xml"].is_string()).collect();
        assert!(figures.len() >= 2);
        for figure in figures {
            let png = BASE64_STANDARD.decode(figure["image/png"].as_str().unwrap()).unwrap();
            let pixels = read_indexed_png(&png).unwrap().concat();
            let dark = pixels.iter().filter(|pixel| pixel[0] < 128).count();
            assert!(pixels[0] == [255; 3] && dark > 500 && png.len() < 30_000, "{dark}, {}", png.len());
        }
    }
}
