//! Any number of points, in bounded memory.

use std::ops::Range;

/// At this many they are thinned.
const MOST_POINTS: usize = 8192;
const COLUMNS: f64 = 700.0;

pub type Point = (f64, f64);

#[derive(Clone, Debug, Default)]
pub struct Points(Vec<Point>);

impl Points {
    pub fn push(&mut self, x: f64, y: f64) {
        if self.0.len() == MOST_POINTS {
            self.0 = self.thinned();
        }
        if x.is_finite() && y.is_finite() {
            self.0.push((x, y));
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Point> {
        self.0.iter().copied()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The bytes that they take.
    pub fn size(&self) -> usize {
        self.0.capacity() * size_of::<Point>()
    }

    /// The lowest and the highest point of each column, so that no spike is lost.
    pub fn thinned(&self) -> Vec<Point> {
        let mut points = self.0.clone();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let span = extent(points.iter().map(|point| point.0));
        let column =
            |point: &Point| ((point.0 - span.start) / (span.end - span.start) * COLUMNS) as u32;
        let mut kept = Vec::new();
        for points in points.chunk_by(|a, b| column(a) == column(b)) {
            let lower = |a: &usize, b: &usize| points[*a].1.total_cmp(&points[*b].1);
            let all = 0..points.len();
            let last = Some(points.len() - 1);
            let mut picks = [all.clone().min_by(lower), all.max_by(lower), last];
            picks.sort_unstable();
            kept.extend(picks.into_iter().flatten().map(|index| points[index]));
        }
        kept.dedup();
        kept
    }
}

/// A range that is not empty and holds all `values`.
pub fn extent(values: impl Iterator<Item = f64>) -> Range<f64> {
    let bounds = values.map(|it| (it, it));
    match bounds.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))) {
        Some((low, high)) if high - low > high.abs() * 1e-9 => low..high,
        Some((low, _)) => low..low + 1.0 + low.abs() * 1e-3,
        None => 0.0..1.0,
    }
}
