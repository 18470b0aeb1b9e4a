//! What all charts share: the SVG page, the font and the colours.

use anyhow::{Result, anyhow};
use plotters::coord::Shift;
use plotters::prelude::*;

pub const WIDTH: u32 = 900;
pub const FONT: (&str, u32) = ("sans-serif", 14);
/// Okabe and Ito's palette, which the colour-blind can tell apart.
pub const PALETTE: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(110, 110, 110),
];

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// A white page of this width and height in pixels, with whatever `draw` puts on it.
pub fn svg(size: (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> Result<String> {
    let mut svg: String = String::new();
    let page: Area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    page.fill(&WHITE)
        .and_then(|()| draw(&page))
        .and_then(|()| page.present())
        .map_err(|error| anyhow!("cannot draw the chart: {error}"))?;
    drop(page);
    Ok(svg)
}

/// XML has no way to write most control characters.
pub fn legible(text: &str) -> String {
    text.replace(char::is_control, "?")
}
