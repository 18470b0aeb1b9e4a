//! Horizontal bars for medians, with whiskers from the least to the greatest.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{self, Area, Drawn, FONT, PALETTE, legible};

const BARS_START: i32 = 360;
const LONGEST_BAR: f64 = 450.0;
const ROW: i32 = 20;
const TITLE_ROW: i32 = 30;
const MUTED: RGBColor = RGBColor(181, 181, 181);

pub struct Bar {
    pub label: String,
    pub median: f64,
    pub min: f64,
    pub max: f64,
    /// The median, as it is written beside the bar.
    pub figure: String,
    pub stands_out: bool,
}

/// Panels, one below the other, each with a scale of its own that starts at zero.
#[derive(Default)]
pub struct BarChart {
    panels: Vec<(String, Vec<Bar>)>,
}

impl BarChart {
    pub fn push(&mut self, panel: &str, bar: Bar) {
        match self.panels.iter_mut().find(|(title, _)| title == panel) {
            Some((_, bars)) => bars.push(bar),
            None => self.panels.push((panel.to_owned(), vec![bar])),
        }
    }

    pub fn to_svg(&self) -> Result<String> {
        let heights = (self.panels.iter()).map(|(_, bars)| TITLE_ROW + ROW * bars.len() as i32);
        let height: i32 = heights.sum::<i32>() + ROW;
        canvas::svg((canvas::WIDTH, height as u32), |page| self.draw(page))
    }

    fn draw(&self, page: &Area) -> Drawn {
        let bold: FontDesc = FONT.into_font().style(FontStyle::Bold);
        let mut y: i32 = 0;
        for (title, bars) in &self.panels {
            y += TITLE_ROW;
            write(page, title, &bold, (10, y), HPos::Left)?;
            let ends = bars.iter().map(|bar| bar.max);
            let greatest: f64 = ends.fold(f64::MIN_POSITIVE, f64::max);
            for bar in bars {
                y += ROW;
                bar.draw(page, greatest, y)?;
            }
        }
        Ok(())
    }
}

impl Bar {
    fn draw(&self, page: &Area, greatest: f64, y: i32) -> Drawn {
        let x =
            |value: f64| BARS_START + ((value / greatest).max(0.0) * LONGEST_BAR).round() as i32;
        let (min, max): (i32, i32) = (x(self.min), x(self.max));
        let ink: RGBColor = if self.stands_out { PALETTE[4] } else { MUTED };
        let corners: [(i32, i32); 2] = [(BARS_START, y - 7), (x(self.median), y + 8)];
        page.draw(&Rectangle::new(corners, ink.filled()))?;
        let whisker: [(i32, i32); 6] = [
            (min, y - 4),
            (min, y + 4),
            (min, y),
            (max, y),
            (max, y - 4),
            (max, y + 4),
        ];
        page.draw(&PathElement::new(whisker, BLACK))?;
        let font: FontDesc = FONT.into_font();
        write(page, &self.label, &font, (BARS_START - 8, y), HPos::Right)?;
        write(page, &self.figure, &font, (max + 6, y), HPos::Left)
    }
}

fn write(page: &Area, text: &str, font: &FontDesc, at: (i32, i32), side: HPos) -> Drawn {
    let style: TextStyle = font.color(&BLACK).pos(Pos::new(side, VPos::Center));
    page.draw_text(&legible(text), &style, at)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_panel_has_its_own_scale() {
        let mut chart: BarChart = BarChart::default();
        for (panel, median, max) in [("a<b", 1.0, 2.0), ("c", 20.0, 100.0), ("a<b", 0.0, 0.0)] {
            let bar: Bar = Bar {
                label: String::new(),
                median,
                min: 0.0,
                max,
                figure: String::new(),
                stands_out: false,
            };
            chart.push(panel, bar);
        }
        let svg: String = chart.to_svg().unwrap();
        assert_eq!(svg.matches("a&lt;b").count(), 1);
        assert!(svg.contains(r#"width="225""#) && svg.contains(r#"width="90""#));
    }
}
