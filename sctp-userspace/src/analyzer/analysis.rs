//! One pass over a capture.

use std::ops::ControlFlow;
use std::time::Duration;

use super::association::Association;
use super::capture::{
    self, Clock, Decoder, FileFacts, Frame, Moment, Source, SourceError, StampLag,
};
use super::follower::{Feed, Followed, Follower};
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
    /// By how much the time stamps are late, if that spoils them.
    pub stamp_lag: Option<Duration>,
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
    stamp_lag: StampLag,
    totals: Totals,
    span: Option<(Moment, Moment)>,
}

/// Reads files as one capture, each to its end or to the point where it is damaged.
pub fn analyze(sources: &[Source<'_>], options: &Options) -> Result<Report, SourceError> {
    let mut analysis: Analysis<'_> = Analysis {
        options,
        decoder: Decoder::new(&options.udp_ports),
        stamp_lag: StampLag::default(),
        totals: Totals::default(),
        span: None,
    };
    let (follower, read): (Follower, Result<_, SourceError>) =
        Follower::follow(|feed| analysis.read(sources, feed));
    let (clock, files): (Clock, Vec<FileFacts>) = read?;
    let end: Moment = analysis.span.map_or(clock.now(), |(_, last)| last);
    let Followed {
        omissions,
        mut associations,
        timeline,
    } = follower.finish(end);
    let stamp_lag: Option<Duration> = analysis.stamp_lag.excess();
    if stamp_lag.is_some() {
        associations.iter_mut().for_each(Association::forget_times);
    }
    let outcome: Outcome = Outcome {
        clock,
        files,
        decoder: analysis.decoder,
        stamp_lag,
        span: analysis.span,
        totals: analysis.totals,
        omissions,
        associations,
        timeline,
    };
    Ok(Report::new(outcome, &options.selection))
}

impl Analysis<'_> {
    fn read(
        &mut self,
        sources: &[Source<'_>],
        feed: &mut Feed<'_>,
    ) -> Result<(Clock, Vec<FileFacts>), SourceError> {
        let outcome: Result<(Clock, Vec<FileFacts>), SourceError> =
            capture::read(sources, &self.options.udp_ports, |frame, clock| {
                self.hear(frame, clock, feed)
            });
        if self.span.is_none() {
            self.begin_report(None, feed);
        }
        outcome
    }

    /// What comes before the chosen time is followed too, so that tags, TSNs and paths are known.
    fn hear(&mut self, frame: Frame<'_>, clock: &Clock, feed: &mut Feed<'_>) -> ControlFlow<()> {
        let now: Duration = frame.at.since(Moment::default());
        let offset = |time: Time| time.offset(clock.start().unwrap_or_default());
        let Selection { since, until, .. } = self.options.selection;
        if until.is_some_and(|it| offset(it).is_none_or(|until| now > until)) {
            return ControlFlow::Break(());
        }
        if let Some((_, last)) = &mut self.span {
            *last = frame.at;
        } else if since.and_then(offset).is_none_or(|since| now >= since) {
            self.begin_report(self.options.timeline.then(|| Timeline::new(frame.at)), feed);
            self.span = Some((frame.at, frame.at));
        }
        self.stamp_lag.hear(&frame, clock);
        self.decoder.decode(frame, &mut |datagram| {
            self.totals.count(datagram);
            feed.hear(datagram);
        });
        ControlFlow::Continue(())
    }

    fn begin_report(&mut self, timeline: Option<Timeline>, feed: &mut Feed<'_>) {
        feed.begin_report(timeline);
        self.decoder.forget_counts();
        self.totals = Totals::default();
    }
}
