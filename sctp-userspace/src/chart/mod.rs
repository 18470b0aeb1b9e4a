//! SVG charts. xtask compiles this folder too, so it imports nothing from the rest of the crate.

#[allow(dead_code, reason = "only xtask draws bars")]
pub mod bars;
mod canvas;
mod lines;
mod points;

pub use lines::{Chart, Panel, Series, Style};
pub use points::Points;
