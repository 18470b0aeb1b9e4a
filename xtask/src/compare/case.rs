//! One network, and the contest on it.

use std::fs;
use std::path::Path;

use anyhow::Result;

use super::network;
use crate::command::workspace;
use crate::papers::sim::Sim;

/// Whether a scenario's text gives a setting anything to act on.
type Applies = fn(&str) -> bool;

const ALWAYS: Applies = |_| true;
const TWO_PATHS: Applies = |text| text.matches("[[path]]").count() > 1;
const CHANGEOVER: Applies = |text| text.contains("\nprimary = ");
const RED: Applies = |text| text.contains("\nred = ");

pub const CONTENDERS: [(&str, &str, Applies); 12] = [
    ("changeover", "c-cacc", CHANGEOVER),
    ("changeover", "sfr-cacc", CHANGEOVER),
    ("fast-retransmit", "modified", ALWAYS),
    ("rtx-path", "alternate", TWO_PATHS),
    ("rtx-path", "model", TWO_PATHS),
    ("small-window", "true", ALWAYS),
    ("ecn", "standard", RED),
    ("spurious", "undo", ALWAYS),
    ("spurious", "adapt", ALWAYS),
    ("multipath", "ipcc", ALWAYS),
    ("cc", "cubic", ALWAYS),
    ("loss-detection", "time", ALWAYS),
];

pub struct Case {
    name: String,
    text: String,
    sim: Sim,
}

/// Rates are goodput in Mbit/s.
pub struct Verdict {
    pub name: String,
    pub default: f64,
    pub standard: f64,
    pub best: f64,
    pub winner: String,
}

impl Verdict {
    pub fn share(&self) -> f64 {
        self.default / self.best
    }
}

impl Case {
    pub fn of_paper(name: &str) -> Result<Self> {
        let text = fs::read_to_string(workspace().join(format!("scenarios/{name}.toml")))?;
        let is_buffer =
            |line: &&str| line.starts_with("receive-buffer") || line.starts_with("send-buffer");
        let buffers: Vec<&str> = text.lines().filter(is_buffer).collect();
        let sim = Sim::new(name).with("sctp", format!("{{{}}}", buffers.join(",")));
        let name = name.to_owned();
        Ok(Self { name, text, sim })
    }

    pub fn random(seed: u64, directory: &Path) -> Result<Self> {
        let (text, file) = (
            network::scenario(seed),
            directory.join(format!("{seed}.toml")),
        );
        fs::write(&file, &text)?;
        let (name, sim) = (seed.to_string(), Sim::from_file(&file));
        Ok(Self { name, text, sim })
    }

    pub fn default_with(&self, key: &str, value: &str) -> Result<f64> {
        goodput(&self.sim.set(key, value))
    }

    pub fn judge(&self) -> Result<Verdict> {
        let base = self.sim.set("profile", "rfc9260");
        let standard = goodput(&base)?;
        let (mut best, mut winner) = (standard, "rfc9260".to_owned());
        for (key, value, _) in CONTENDERS
            .iter()
            .filter(|(.., applies)| applies(&self.text))
        {
            let rate = goodput(&base.set(key, value))?;
            if rate > best {
                (best, winner) = (rate, format!("{key} = {value}"));
            }
        }
        Ok(Verdict {
            name: self.name.clone(),
            default: goodput(&self.sim)?,
            standard,
            best,
            winner,
        })
    }
}

fn goodput(sim: &Sim) -> Result<f64> {
    Ok(sim.run()?.megabits())
}
