//! One line for each association.

use std::net::{IpAddr, SocketAddr};

use foldhash::HashMap;

use crate::analyzer::AssociationReport;
use crate::cli::table::{count, render};
use crate::cli::wrap::COLUMNS;

/// What the longest IPv4 address and its port take.
const END_WIDTH: usize = 21;

/// An association, or the attempts of one client to reach one server that all ended alike.
pub struct Line {
    /// The first.
    pub association: u64,
    pub attempts: u64,
    ends: [Option<SocketAddr>; 2],
    state: String,
    carries: String,
    packets: u64,
    findings: usize,
}

impl Line {
    fn new(it: &AssociationReport) -> Self {
        let ends = it
            .paths
            .first()
            .map(|path| [path.row.local, path.row.remote]);
        let commonest = it.ppids.iter().max_by_key(|it| it.messages);
        let name = commonest.map(|it| it.name.map_or(format!("PPID {}", it.ppid), str::to_owned));
        Self {
            association: it.association,
            attempts: 1,
            ends: ends.unwrap_or_default(),
            state: it.state.to_string(),
            carries: name.unwrap_or_else(|| "-".to_owned()),
            packets: it.packets,
            findings: it.findings,
        }
    }

    fn cells(&self, end: fn(SocketAddr) -> String) -> Vec<String> {
        let [from, to]: [String; 2] = self.ends.map(|it| it.map(end).unwrap_or_default());
        let state: String = match self.attempts {
            1 => self.state.clone(),
            attempts => format!("{} {}", count(attempts), self.state),
        };
        let found: String = match self.findings {
            0 => "-".to_owned(),
            findings => findings.to_string(),
        };
        let number: String = self.association.to_string();
        vec![
            number,
            from,
            to,
            state,
            self.carries.clone(),
            count(self.packets),
            found,
        ]
    }
}

/// With `folds`, repeated attempts share a line.
pub fn lines(associations: impl Iterator<Item = AssociationReport>, folds: bool) -> Vec<Line> {
    let mut lines: Vec<Line> = Vec::new();
    let mut places: HashMap<(Option<IpAddr>, Option<SocketAddr>, String), usize> =
        HashMap::default();
    for association in associations {
        let line: Line = Line::new(&association);
        let mut place: usize = lines.len();
        if folds && !association.opened {
            let [client, server]: [Option<SocketAddr>; 2] = line.ends;
            let key = (client.map(|it| it.ip()), server, line.state.clone());
            place = *places.entry(key).or_insert(place);
        }
        match lines.get_mut(place) {
            Some(first) => {
                first.attempts += 1;
                first.packets += line.packets;
                first.findings = first.findings.max(line.findings);
            }
            None => lines.push(line),
        }
    }
    lines
}

/// Where that would be too wide, it drops the payload, and then the middle of long addresses.
pub fn table(lines: &[Line]) -> String {
    const CARRIES: usize = 4;
    let draw = |end: fn(SocketAddr) -> String, has_payload: bool| {
        let header: &str = "# FROM TO STATE CARRIES PACKETS FOUND";
        let mut rows: Vec<Vec<String>> = vec![header.split(' ').map(str::to_owned).collect()];
        rows.extend(lines.iter().map(|it| it.cells(end)));
        if !has_payload {
            rows.iter_mut().for_each(|row| drop(row.remove(CARRIES)));
        }
        render(&rows, CARRIES + usize::from(has_payload))
    };
    let fits = |table: &String| table.lines().all(|line| line.len() <= COLUMNS);
    let whole: fn(SocketAddr) -> String = |it| it.to_string();
    (Some(draw(whole, true)).filter(fits))
        .or_else(|| Some(draw(whole, false)).filter(fits))
        .unwrap_or_else(|| draw(shortened, false))
}

/// Long addresses differ at their ends.
fn shortened(end: SocketAddr) -> String {
    let whole: String = end.to_string();
    if whole.len() <= END_WIDTH {
        return whole;
    }
    format!("[..{}", &whole[whole.len() - (END_WIDTH - "[..".len())..])
}
