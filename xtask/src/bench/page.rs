//! A suite's part of docs/performance.md.

use std::fmt::Display;
use std::fs;
use std::os::unix::fs::{MetadataExt, chown};
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::contest::{Bench, Figure};
use super::usage;
use crate::chart::bars::{Bar, BarChart};
use crate::command::workspace;
use crate::spread::Spread;

/// The limit that a figure has to keep.
#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
    Under(f64),
    Between(f64, f64),
}

#[derive(Default)]
pub struct Section {
    targets: Vec<String>,
    blocks: Vec<String>,
    /// For the top of the page.
    summary: Option<String>,
    chart: BarChart,
}

impl Section {
    /// Adds a row to the table that opens the section.
    pub fn target(&mut self, what: &str, target: Target, measured: Option<f64>) {
        let value = measured.unwrap_or(f64::NAN);
        let (limit, met) = match target {
            Target::AtLeast(least) => (format!("at least {least}"), value >= least),
            Target::AtMost(most) => (format!("at most {most}"), value <= most),
            Target::Under(most) => (format!("under {most}"), value < most),
            Target::Between(least, most) => (
                format!("{least} to {most}"),
                (least..=most).contains(&value),
            ),
        };
        let verdict = match measured {
            None => "not measured",
            Some(_) if met => "met",
            Some(_) => "**missed**",
        };
        self.targets.push(format!(
            "{what} | {limit} | {} | {verdict}",
            shown(measured)
        ));
    }

    /// The header and each row have ` | ` between their cells.
    pub fn table(&mut self, header: &str, rows: impl IntoIterator<Item = String>) {
        self.blocks.extend(table(header, rows));
    }

    /// As [`table`](Self::table), for the one that opens the page.
    pub fn summary(&mut self, header: &str, rows: impl IntoIterator<Item = String>) {
        self.summary = table(header, rows);
    }

    /// Adds a bar to the section's chart. Those whose labels start with `sctpx` stand out.
    pub fn bar(&mut self, panel: &str, label: impl ToString, spread: Spread) {
        let label: String = label.to_string();
        let bar: Bar = Bar {
            stands_out: label.starts_with("sctpx"),
            label,
            median: spread.median,
            min: spread.min,
            max: spread.max,
            figure: Figure(spread.median).to_string(),
        };
        self.chart.push(panel, bar);
    }

    pub fn note(&mut self, text: impl Display) {
        self.blocks.push(format!("{text}\n"));
    }

    pub fn text(&self) -> String {
        let targets = table("Figure | Target | Measured | Result", self.targets.clone());
        let blocks: Vec<_> = targets.into_iter().chain(self.blocks.clone()).collect();
        blocks.join("\n")
    }

    /// Writes the chart, and replaces what stands between the suite's marks.
    pub fn publish(&self, suite: &str, bench: &Bench) -> Result<()> {
        let docs = workspace().join("docs");
        let chart = format!("performance-{suite}.svg");
        write(&docs, &chart, &self.chart.to_svg()?)?;

        let (runs, seconds) = (bench.runs, bench.time.as_secs_f64());
        let mut text = format!("{}\n![Chart of the table above]({chart})\n\n", self.text());
        let failures = bench.failures();
        if !failures.is_empty() {
            text += &format!("Failed runs, left out: `{}`.\n\n", failures.join("`, `"));
        }
        text += &format!(
            "Medians, with the least and the greatest in brackets, from\n\
             `cargo xtask bench {suite} --runs {runs} --time {seconds}` on\n{}.\n",
            usage::hardware()?
        );
        let mut page: String = fs::read_to_string(docs.join("performance.md"))
            .context("cannot read docs/performance.md")?;
        if let Some(summary) = &self.summary {
            page = splice(&page, "summary", summary)?;
        }
        write(&docs, "performance.md", &splice(&page, suite, &text)?)
    }
}

/// One figure over another, if both were measured.
pub fn ratio(figure: Option<f64>, base: Option<f64>) -> Option<f64> {
    Some(figure? / base?)
}

pub fn shown(figure: Option<f64>) -> String {
    figure.map_or("-".to_owned(), |value| Figure(value).to_string())
}

fn table(header: &str, rows: impl IntoIterator<Item = String>) -> Option<String> {
    let rule = " --- |".repeat(header.split('|').count());
    let rows: String = rows.into_iter().map(|row| format!("| {row} |\n")).collect();
    (!rows.is_empty()).then(|| format!("| {header} |\n|{rule}\n{rows}"))
}

fn splice(page: &str, suite: &str, text: &str) -> Result<String> {
    let begin = format!("<!-- begin {suite}: written by cargo xtask bench -->\n");
    let end = format!("<!-- end {suite} -->\n");
    let Some((before, rest)) = page.split_once(&begin) else {
        return Ok(format!("{page}\n{begin}{text}{end}"));
    };
    let Some((_, after)) = rest.split_once(&end) else {
        bail!("docs/performance.md lacks the line {}", end.trim());
    };
    Ok(format!("{before}{begin}{text}{end}{after}"))
}

/// The file belongs to whoever owns the directory, although root writes it.
fn write(directory: &Path, name: &str, text: &str) -> Result<()> {
    let (path, owner) = (directory.join(name), directory.metadata()?);
    fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))?;
    Ok(chown(path, Some(owner.uid()), Some(owner.gid()))?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suite_rewrites_only_its_own_part() -> Result<()> {
        let page = splice("Before.\n", "loss", "old\n")? + "Between.\n";
        let page = splice(&page, "speed", "other\n")?;
        assert_eq!(splice(&page, "loss", "new\n")?, page.replace("old", "new"));
        assert!(splice(&page.replace("end loss", ""), "loss", "new\n").is_err());
        Ok(())
    }

    #[test]
    fn a_missing_figure_meets_no_target() {
        let mut section = Section::default();
        for measured in [Some(1.0), Some(2.0), None] {
            section.target("x", Target::Under(2.0), measured);
        }
        let verdicts = section.targets.iter().map(|row| row.rsplit("| ").next());
        assert!(verdicts.eq(["met", "**missed**", "not measured"].map(Some)));
    }
}
