//! `sctpx doctor`

use anyhow::{Result, ensure};
use serde_json::json;

use super::terminal::{print, printable, printable_json};
use super::wrap::wrap;
use crate::doctor::{Check, Host, Status, examine};

const CURE: &str = "cure:";

#[derive(clap::Args)]
pub struct Args {
    /// Check only these interfaces, and fail if one is down
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    iface: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let checks = examine(&Host::read(&args.iface)?, !args.iface.is_empty());
    let problems = checks.iter().filter(|it| it.status == Status::Problem);
    let problems: Vec<_> = problems.map(|it| it.check).collect();
    print(&if args.json {
        printable_json(&format!(
            "{:#}\n",
            json!({"ok": problems.is_empty(), "checks": checks})
        ))
    } else {
        text(&checks)
    })?;
    ensure!(
        problems.is_empty(),
        "cannot run here until this is cured: {}",
        problems.join(", ")
    );
    Ok(())
}

fn text(checks: &[Check]) -> String {
    let names = checks.iter().map(|it| it.check.len());
    let width: usize = names.max().unwrap_or_default().max(CURE.len());
    let mut text = String::new();
    for group in checks.chunk_by(|a, b| a.interface == b.interface) {
        text += &printable(group[0].interface.as_deref().unwrap_or("host"));
        text.push('\n');
        for check in group {
            let status = match check.status {
                Status::Ok => "ok",
                Status::Warning => "warning",
                Status::Problem => "PROBLEM",
            };
            let lead = format!("  {status:8} {:width$} ", check.check);
            text += &wrap(&lead, &printable(&check.text));
            let cure = printable(check.cure.as_deref().unwrap_or_default());
            text += &wrap(&format!("  {:8} {CURE:width$} ", ""), &cure);
        }
    }
    text
}

#[test]
fn the_texts_line_up_behind_the_longest_name() {
    let check = |check, status, cure: Option<&str>| Check {
        check,
        interface: Some("eth0".to_owned()),
        status,
        text: "text".to_owned(),
        cure: cure.map(str::to_owned),
    };
    let checks = [
        check("mtu", Status::Warning, Some("lower it")),
        check("receiving-core", Status::Ok, None),
    ];
    let lines = [
        "eth0",
        "  warning  mtu            text",
        "           cure:          lower it",
        "  ok       receiving-core text",
    ];
    assert_eq!(Vec::from_iter(text(&checks).lines()), lines);
}
