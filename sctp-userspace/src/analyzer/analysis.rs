//! One pass over a capture.

use std::ops::ControlFlow;
use std::time::Duration;

use super::association::{Association, Shared};
use super::capture::{self, Clock, Copies, Decoder, FileFacts, Frame, Moment, Source, SourceError};
use super::lookahead::Lookahead;
use super::omissions::Omissions;
use super::report::Report;
use super::selection::{Selection, Time};
use super::timeline::Timeline;
use super::totals::Totals;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// UDP ports that carry SCTP, beside the registered one.
    pub udp_ports: Vec<u16>,
    /// Keep what a plot needs.
    pub timeline: bool,
    pub selection: Selection,
}

/// All that has been learnt of a capture.
pub(super) struct Outcome {
    pub clock: Clock,
    pub files: Vec<FileFacts>,
    pub decoder: Decoder,
    /// The first and the last frame of the chosen time.
    pub span: Option<(Moment, Moment)>,
    pub totals: Totals,
    pub omissions: Omissions,
    /// In the order of their first packets.
    pub associations: Vec<Association>,
    pub timeline: Option<Timeline>,
}

struct Analysis<'a> {
    options: &'a Options,
    decoder: Decoder,
    copies: Copies,
    totals: Totals,
    table: Lookahead,
    shared: Shared,
    span: Option<(Moment, Moment)>,
}

/// Reads files as one capture, each to its end or to the point where it is damaged.
pub fn analyze(sources: &[Source<'_>], options: &Options) -> Result<Report, SourceError> {
    let mut analysis: Analysis<'_> = Analysis {
        options,
        decoder: Decoder::new(&options.udp_ports),
        copies: Copies::default(),
        totals: Totals::default(),
        table: Lookahead::default(),
        shared: Shared::default(),
        span: None,
    };
    let (clock, files): (Clock, Vec<FileFacts>) =
        capture::read(sources, &options.udp_ports, |frame, clock| {
            analysis.hear(frame, clock)
        })?;
    if analysis.span.is_none() {
        analysis.forget_counts();
    }
    let end: Moment = analysis.span.map_or(clock.now(), |(_, last)| last);
    let (associations, omissions): (Vec<Association>, Omissions) =
        analysis.table.finish(end, &mut analysis.shared);
    let outcome: Outcome = Outcome {
        clock,
        files,
        decoder: analysis.decoder,
        span: analysis.span,
        totals: analysis.totals,
        omissions,
        associations,
        timeline: analysis.shared.timeline,
    };
    Ok(Report::new(outcome, &options.selection))
}

impl Analysis<'_> {
    /// What comes before the chosen time is followed too, so that tags, TSNs and paths are known.
    fn hear(&mut self, frame: Frame<'_>, clock: &Clock) -> ControlFlow<()> {
        let now: Duration = frame.at.since(Moment::default());
        let offset = |time: Time| time.offset(clock.start().unwrap_or_default());
        let Selection { since, until, .. } = self.options.selection;
        if until.is_some_and(|it| offset(it).is_none_or(|until| now > until)) {
            return ControlFlow::Break(());
        }
        if let Some((_, last)) = &mut self.span {
            *last = frame.at;
        } else if since.and_then(offset).is_none_or(|since| now >= since) {
            self.forget_counts();
            self.span = Some((frame.at, frame.at));
            self.shared.timeline = self.options.timeline.then(|| Timeline::new(frame.at));
        }
        self.decoder.decode(frame, &mut |datagram| {
            self.totals.count(datagram);
            let sight = self.copies.recognize(datagram);
            self.table.hear(datagram, sight, &mut self.shared);
        });
        ControlFlow::Continue(())
    }

    fn forget_counts(&mut self) {
        self.table.forget_counts(&mut self.shared);
        self.decoder.forget_counts();
        self.totals = Totals::default();
    }
}
