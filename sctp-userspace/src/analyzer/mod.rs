//! What a packet capture says about the SCTP in it.
//!
//! `capture` turns files into SCTP packets, `table` finds each one's association, `association`
//! follows what both ends do, and `report` presents the outcome.

mod analysis;
mod association;
mod capture;
mod chunks;
mod extensions;
mod finding;
mod follower;
mod lookahead;
pub mod names;
mod notes;
mod omissions;
mod path_report;
mod plot;
mod report;
mod selection;
mod table;
mod timeline;
mod totals;

pub use analysis::{Options, analyze};
pub use capture::Source;
pub use extensions::{EndReport, ExtensionReport};
pub use finding::{Finding, Severity};
pub use path_report::{DirectionReport, PathReport};
pub use plot::chart;
pub use report::{AssociationReport, Report};
pub use selection::{Selection, Time};
