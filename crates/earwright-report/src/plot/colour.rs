//! Colours that readers with any common colour blindness can tell apart.

/// Red, green and blue.
pub type Rgb = [u8; 3];

pub const INK: &str = "#222";
pub const GREY: &str = "#999";
pub const FAINT: &str = "#e6e6e6";
pub const BLUE: &str = "#0072b2";
pub const VERMILION: &str = "#d55e00";

/// From Okabe and Ito's palette.
pub const SERIES: [&str; 6] = [BLUE, VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

pub const WHITE_TO_BLUE: &[Rgb] = &[[247, 251, 255], [107, 174, 214], [8, 48, 107]];
pub const BLUE_TO_RED: &[Rgb] = &[[33, 102, 172], [146, 197, 222], [247; 3], [244, 165, 130], [178, 24, 43]];
pub const WHITE_TO_BLACK: &[Rgb] = &[[255; 3], [0; 3]];

pub fn series(index: usize) -> &'static str {
    SERIES[index % SERIES.len()]
}

/// The colour at `fraction` of the way along `ramp`, which has two stops or more.
pub fn along(ramp: &[Rgb], fraction: f64) -> Rgb {
    let position = fraction.clamp(0.0, 1.0) * (ramp.len() - 1) as f64;
    let stop = (position as usize).min(ramp.len() - 2);
    std::array::from_fn(|channel| {
        let (from, to) = (f64::from(ramp[stop][channel]), f64::from(ramp[stop + 1][channel]));
        (from + (to - from) * (position - stop as f64)).round() as u8
    })
}

pub fn hex([red, green, blue]: Rgb) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}
