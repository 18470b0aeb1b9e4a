//! A chart as the file that its name asks for: SVG or PNG.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::fontdb::{Database, Family, Query};
use resvg::usvg::{FontdbResolver, Options, Resolvers, Tree};

use crate::chart::Chart;

/// Pixels for each unit of the SVG, so that text stays sharp on a dense screen.
const SCALE: f32 = 1.5;
const OTHER_FORMATS: [&str; 11] = [
    "avif", "bmp", "eps", "gif", "jpeg", "jpg", "pdf", "ps", "tif", "tiff", "webp",
];

pub enum Format {
    Svg,
    /// With the host's fonts.
    Png(Arc<Database>),
}

impl Format {
    /// Fails before any work is done if that file cannot be drawn.
    pub fn of(path: &Path) -> Result<Self> {
        let ending: String = path
            .extension()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        if OTHER_FORMATS.contains(&ending.as_str()) {
            bail!("--plot cannot write .{ending}; end the name in .svg or .png");
        }
        if ending != "png" {
            return Ok(Self::Svg);
        }
        let fonts: Database = fonts().context(
            "--plot cannot write a PNG, since this host has no font; install one \
             (`apt install fonts-dejavu-core`), or end the name in .svg",
        )?;
        Ok(Self::Png(Arc::new(fonts)))
    }

    pub fn draw(&self, chart: &Chart) -> Result<Vec<u8>> {
        let svg: String = chart.to_svg()?;
        let Self::Png(fonts) = self else {
            return Ok(svg.into_bytes());
        };
        let fonts: Arc<Database> = fonts.clone();
        let resolvers: Resolvers<'_> = Resolvers {
            font: &FontdbResolver::new(move || fonts),
            ..Resolvers::default()
        };
        let tree: Tree = Tree::from_str(&svg, &Options::default(), &resolvers)?;
        let size = tree.size().to_int_size().scale_by(SCALE);
        let mut pixels: Pixmap = (size.and_then(|it| Pixmap::new(it.width(), it.height())))
            .context("the plot is too large for a PNG; end its name in .svg")?;
        resvg::render(
            &tree,
            Transform::from_scale(SCALE, SCALE),
            &mut pixels.as_mut(),
        );
        Ok(pixels.encode_png()?)
    }
}

/// The host's fonts, with one that it has as the sans-serif.
fn fonts() -> Option<Database> {
    let mut fonts: Database = Database::new();
    fonts.load_system_fonts();
    let names: [&str; 4] = ["Liberation Sans", "Arial", "Noto Sans", "DejaVu Sans"];
    let families: Vec<Family<'_>> = (names.into_iter().map(Family::Name))
        .chain([Family::SansSerif])
        .collect();
    let query: Query<'_> = Query {
        families: &families,
        ..Query::default()
    };
    let preferred = fonts.query(&query).and_then(|id| fonts.face(id));
    let (name, _) = preferred
        .or(fonts.faces().next())?
        .families
        .first()?
        .clone();
    fonts.set_sans_serif_family(name);
    Some(fonts)
}
