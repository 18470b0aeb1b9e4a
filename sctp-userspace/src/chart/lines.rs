//! Lines and marks, in panels stacked over one horizontal axis.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::Result;
use plotters::prelude::*;

use super::canvas::{self, Area, Drawn, FONT, PALETTE, WIDTH, legible};
use super::points::{Point, Points, extent};

const PANEL_HEIGHT: u32 = 250;
const LEGEND_WIDTH: u32 = 190;
/// Longer labels widen the page.
const LEGEND_CHARACTERS: u32 = 24;
const LEGEND_ROW: u32 = 17;
const LOSS: RGBColor = RGBColor(213, 30, 0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    #[allow(dead_code, reason = "only xtask draws plain lines")]
    Line,
    /// Each value holds until the next.
    Steps,
    Dots,
    Rings,
    Squares,
    Triangles,
    Diamonds,
    /// A line through all panels at each point, under a letter that its colour stands for.
    Lettered,
    /// Always red, for losses.
    Crosses,
}

/// Points that are drawn alike. It takes any number of them in bounded memory.
#[derive(Clone, Debug)]
pub struct Series {
    label: String,
    style: Style,
    colour: usize,
    points: Points,
}

impl Series {
    /// Series with the same `colour`, such as a path's index, get the same one.
    pub fn new(label: impl Into<String>, style: Style, colour: usize) -> Self {
        Self {
            label: label.into(),
            style,
            colour,
            points: Points::default(),
        }
    }

    pub fn push(&mut self, x: f64, y: f64) {
        self.points.push(x, y);
    }

    pub fn with(mut self, points: impl IntoIterator<Item = Point>) -> Self {
        points.into_iter().for_each(|(x, y)| self.push(x, y));
        self
    }

    fn ink(&self) -> RGBColor {
        match self.style {
            Style::Crosses => LOSS,
            Style::Lettered => BLACK,
            _ => PALETTE[self.colour % PALETTE.len()],
        }
    }

    fn letter(&self) -> String {
        char::from(b'A' + (self.colour % 26) as u8).to_string()
    }

    /// The corners of a line, or the places of marks.
    fn shape(&self) -> Vec<Point> {
        let points = self.points.thinned();
        if self.style != Style::Steps {
            return points;
        }
        let steps = points.windows(2).flat_map(|it| [it[0], (it[1].0, it[0].1)]);
        steps.chain(points.last().copied()).collect()
    }
}

#[derive(Clone, Debug)]
pub struct Panel {
    pub y_label: String,
    /// Empty ones are left out.
    pub series: Vec<Series>,
}

#[derive(Clone, Debug)]
pub struct Chart {
    pub title: String,
    pub x_label: String,
    pub panels: Vec<Panel>,
}

impl Chart {
    pub fn to_svg(&self) -> Result<String> {
        let rows = self.panels.iter().map(|it| it.shown().count() as u32 + 1);
        let panel_height: u32 = PANEL_HEIGHT.max(rows.max().unwrap_or(0) * LEGEND_ROW);
        let height: u32 = 30 + panel_height * self.panels.len().max(1) as u32;
        let labels = (self.panels.iter().flat_map(Panel::shown)).map(|it| it.label.len() as u32);
        let excess: u32 = labels.max().unwrap_or(0).saturating_sub(LEGEND_CHARACTERS);
        canvas::svg((WIDTH + 7 * excess, height), |page| self.draw(page))
    }

    fn draw(&self, page: &Area) -> Drawn {
        let body = page.titled(&legible(&self.title), (FONT.0, 20))?;
        let x = extent(self.panels.iter().flat_map(Panel::points).map(|it| it.0));
        let areas = body.split_evenly((self.panels.len().max(1), 1));
        let marks = self.panels.iter().flat_map(Panel::shown);
        let marks: Vec<&Series> = marks.filter(|it| it.style == Style::Lettered).collect();
        for (panel, area) in self.panels.iter().zip(&areas) {
            let (plot, legend) = area.split_horizontally(WIDTH - LEGEND_WIDTH);
            panel.draw(&plot, x.clone(), &self.x_label, &marks)?;
            panel.draw_legend(&legend)?;
        }
        Ok(())
    }
}

impl Panel {
    fn shown(&self) -> impl Iterator<Item = &Series> {
        self.series.iter().filter(|it| !it.points.is_empty())
    }

    fn points(&self) -> impl Iterator<Item = Point> {
        self.series.iter().flat_map(|series| series.points.iter())
    }

    fn draw(&self, area: &Area, x: Range<f64>, x_label: &str, marks: &[&Series]) -> Drawn {
        let y = extent(self.points().map(|point| point.1).chain([0.0]));
        let mut plot = ChartBuilder::on(area)
            .margin(10)
            .x_label_area_size(36)
            .y_label_area_size(70)
            .build_cartesian_2d(x, y.start..y.end * 1.05)?;
        let short = |value: &f64| ((value * 1e6).round() / 1e6).to_string();
        plot.configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .y_labels(7)
            .x_label_formatter(&short)
            .y_label_formatter(&short)
            .label_style(FONT)
            .x_desc(x_label)
            .y_desc(&self.y_label)
            .draw()?;
        let (left, top) = area.get_base_pixel();
        let (_, rows): (Range<i32>, Range<i32>) = plot.plotting_area().get_pixel_range();
        for (series, (x, _)) in marks
            .iter()
            .flat_map(|it| it.points.iter().map(move |at| (it, at)))
        {
            let x: i32 = plot.backend_coord(&(x, 0.0)).0 - left;
            let line: Vec<(i32, i32)> = vec![(x, rows.start - top), (x, rows.end - top)];
            area.draw(&PathElement::new(line, BLACK.mix(0.4)))?;
            // Each in a row of its own, since they may fall together.
            let y: i32 = rows.start - top + 6 + 13 * series.colour as i32;
            draw_pixels(area, series, vec![(x + 7, y)])?;
        }
        for series in self.series.iter().filter(|it| it.style != Style::Lettered) {
            let pixels = series.shape().into_iter().map(|point| {
                let (x, y) = plot.backend_coord(&point);
                (x - left, y - top)
            });
            draw_pixels(area, series, pixels.collect())?;
        }
        Ok(())
    }

    fn draw_legend(&self, area: &Area) -> Drawn {
        for (y, series) in (20..).step_by(LEGEND_ROW as usize).zip(self.shown()) {
            let sample = match series.style {
                Style::Line | Style::Steps => vec![(2, y), (18, y)],
                _ => vec![(10, y)],
            };
            draw_pixels(area, series, sample)?;
            let label = legible(&series.label);
            area.draw(&Text::new(label, (24, y - 5), FONT))?;
        }
        Ok(())
    }
}

fn draw_pixels(area: &Area, series: &Series, mut pixels: Vec<(i32, i32)>) -> Drawn {
    let ink = series.ink();
    if matches!(series.style, Style::Line | Style::Steps) {
        pixels.dedup();
        match pixels[..] {
            [] => return Ok(()),
            // A line needs two ends to show.
            [(x, y)] => pixels.push((x + 2, y)),
            _ => {}
        }
        return area.draw(&PathElement::new(pixels, ink.stroke_width(2)));
    }
    // Marks that would cover each other only make the file larger.
    let mut taken = HashSet::new();
    pixels.retain(|&(x, y)| taken.insert((x / 3, y / 3)));
    let outline = |(x, y): (i32, i32), corners: &[(i32, i32)]| {
        let corners = corners.iter().chain(corners.first());
        let corners: Vec<(i32, i32)> = corners.map(|&(dx, dy)| (x + dx, y + dy)).collect();
        area.draw(&PathElement::new(corners, ink))
    };
    pixels.into_iter().try_for_each(|at| match series.style {
        Style::Squares => outline(at, &[(-4, -4), (4, -4), (4, 4), (-4, 4)]),
        Style::Triangles => outline(at, &[(0, -3), (3, 3), (-3, 3)]),
        Style::Diamonds => outline(at, &[(0, -5), (5, 0), (0, 5), (-5, 0)]),
        Style::Lettered => area.draw(&Text::new(series.letter(), (at.0 - 4, at.1 - 5), FONT)),
        Style::Rings => area.draw(&Circle::new(at, 4, ink)),
        Style::Crosses => area.draw(&Cross::new(at, 4, ink.stroke_width(2))),
        _ => area.draw(&Circle::new(at, 2, ink.filled())),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_series_stays_small_and_keeps_its_spike() {
        let mut series = Series::new("window", Style::Steps, 0);
        for x in 0..200_000 {
            series.push(f64::from(x), if x == 777 { 99.0 } else { 1.0 });
        }
        assert!(series.points.iter().count() <= 8192);
        assert!(series.shape().contains(&(777.0, 99.0)));
    }

    #[test]
    fn a_lone_point_and_an_awkward_label_are_drawn() {
        let mut series = Series::new("a<b", Style::Dots, 9);
        series.push(1e18, 0.0);
        series.push(f64::NAN, 1.0);
        let chart = Chart {
            title: "one".into(),
            x_label: "x".into(),
            panels: vec![Panel {
                y_label: "y".into(),
                series: vec![series, Series::new("absent", Style::Line, 0)],
            }],
        };
        let svg = chart.to_svg().unwrap();
        assert!(svg.contains("a&lt;b") && !svg.contains("absent"));
    }
}
