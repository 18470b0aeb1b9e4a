//! What a packet capture says about the SCTP in it.
//!
//! `capture` turns a file into SCTP packets, `table` finds each one's association, `association`
//! follows what both ends do, and `report` presents the outcome.

mod association;
mod capture;
mod chunks;
mod extensions;
mod finding;
pub mod names;
mod notes;
mod omissions;
mod plot;
mod report;
mod table;
mod timeline;
mod totals;

use std::io::Read;

pub use capture::CaptureError;
pub use extensions::{EndReport, ExtensionReport};
pub use finding::Finding;
pub use plot::chart;
pub use report::{AssociationReport, DirectionReport, PathReport, Report};

use self::association::Shared;
use self::capture::{Carriage, Decoder};
use self::table::Table;
use self::timeline::Timeline;
use self::totals::Totals;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// UDP ports that carry SCTP, beside the registered one.
    pub udp_ports: Vec<u16>,
    /// Keep what a plot needs.
    pub timeline: bool,
}

/// Reads a capture to its end, or to the point where it is damaged.
pub fn analyze(source: impl Read, options: &Options) -> Result<Report, CaptureError> {
    let mut decoder = Decoder::new(&options.udp_ports);
    let mut totals = Totals::default();
    let mut table = Table::default();
    let mut shared = Shared::new(options.timeline.then(Timeline::default));
    let file = capture::read(source, |frame| {
        decoder.decode(frame, &mut |datagram| {
            totals.count(datagram);
            match datagram.carriage {
                Carriage::Quoted { mtu } => table.hear_icmp(datagram, mtu),
                Carriage::Whole | Carriage::Fragmented => table.hear(datagram, &mut shared),
            }
        });
    })?;
    if let Some(timeline) = &mut shared.timeline {
        timeline.reach(file.end);
    }
    let omissions = table.omissions;
    let associations = table.finish(file.end);
    Ok(Report::new(
        &file,
        &decoder.undecoded(),
        totals,
        omissions,
        associations,
        shared.timeline,
    ))
}
