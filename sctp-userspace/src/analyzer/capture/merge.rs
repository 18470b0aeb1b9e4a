//! Several files as one capture, in the order of their time stamps.

use std::ops::ControlFlow;
use std::time::Duration;

use super::file::{CaptureError, Ending, Reader, Record};
use super::skew::{self, Skew};
use super::{Clock, Frame, Source, SourceError, Tap};

/// Files that cover the same time, and so are open together.
const MAX_OPEN: usize = 64;

/// What came of reading one file.
pub struct FileFacts {
    pub name: String,
    pub frames: u64,
    pub ending: Ending,
    /// What was taken off its time stamps.
    pub skew: Skew,
}

/// An open file, and its next record.
struct Cursor<'a> {
    file: usize,
    reader: Reader<'a>,
    head: Record<'static>,
    bytes: Vec<u8>,
}

impl<'a> Cursor<'a> {
    /// `None` if the file has no record.
    fn open(
        file: usize,
        source: &Source<'a>,
        facts: &mut FileFacts,
    ) -> Result<Option<Self>, SourceError> {
        let mut cursor: Self = Self {
            file,
            reader: source.reader()?,
            head: Record {
                stamp: None,
                link: 0.into(),
                interface: 0,
                snapped: false,
                bytes: &[],
            },
            bytes: Vec::new(),
        };
        Ok(cursor.advance(facts).then_some(cursor))
    }

    fn advance(&mut self, facts: &mut FileFacts) -> bool {
        let outcome: Result<(), Ending> = self.reader.next(|record| {
            self.bytes.clear();
            self.bytes.extend_from_slice(record.bytes);
            self.head = Record {
                bytes: &[],
                ..record
            };
        });
        outcome.map_err(|ending| facts.ending = ending).is_ok()
    }

    fn stamp(&self, files: &[FileFacts]) -> Option<Duration> {
        files[self.file].skew.correct(self.head.stamp)
    }
}

/// A file whose turn has not come. Only a pipe is kept open meanwhile.
struct Waiting<'a> {
    file: usize,
    start: Option<Duration>,
    cursor: Option<Cursor<'a>>,
}

/// Hands over each frame in turn, until `hear` has had enough.
pub fn read(
    sources: &[Source<'_>],
    udp_ports: &[u16],
    mut hear: impl FnMut(Frame<'_>, &Clock) -> ControlFlow<()>,
) -> Result<(Clock, Vec<FileFacts>), SourceError> {
    let facts = |source: &Source<'_>| FileFacts {
        name: source.name.clone(),
        frames: 0,
        ending: Ending::Complete,
        skew: Skew::default(),
    };
    let mut files: Vec<FileFacts> = sources.iter().map(facts).collect();
    let mut clock: Clock = Clock::default();
    let mut deliver = |record: Record<'_>, lane: usize, file: &mut FileFacts| {
        file.frames += 1;
        let frame: Frame<'_> = Frame {
            at: clock.tick(file.skew.correct(record.stamp)),
            link: record.link,
            tap: Tap::default().and(((lane as u64) << 32) | u64::from(record.interface)),
            snapped: record.snapped,
            bytes: record.bytes,
        };
        hear(frame, &clock)
    };
    if let ([source], [file]) = (sources, &mut files[..]) {
        let mut reader: Reader<'_> = source.reader()?;
        file.ending = loop {
            match reader.next(|record| deliver(record, 0, file)) {
                Ok(ControlFlow::Continue(())) => {}
                Ok(ControlFlow::Break(())) => break Ending::Complete,
                Err(ending) => break ending,
            }
        };
    } else {
        let waiting: Vec<Waiting<'_>> = line_up(sources, udp_ports, &mut files)?;
        merge(sources, waiting, &mut files, deliver)?;
    }
    Ok((clock, files))
}

/// The files that have a record, on one clock, with the earliest last.
fn line_up<'a>(
    sources: &[Source<'a>],
    udp_ports: &[u16],
    files: &mut [FileFacts],
) -> Result<Vec<Waiting<'a>>, SourceError> {
    let mut waiting: Vec<Waiting<'a>> = Vec::new();
    for (file, source) in sources.iter().enumerate() {
        match Cursor::open(file, source, &mut files[file]) {
            Ok(cursor) => waiting.extend(cursor.map(|cursor| Waiting {
                file,
                start: cursor.head.stamp,
                cursor: (!source.is_file).then_some(cursor),
            })),
            // tcpdump has only just begun the last file of its series.
            Err(SourceError {
                cause: CaptureError::Empty,
                ..
            }) => files[file].ending = Ending::CutOff,
            Err(error) => return Err(error),
        }
    }
    waiting.sort_by_key(|it| it.start);
    let rereadable = waiting.iter().filter(|it| sources[it.file].is_file);
    let order: Vec<usize> = rereadable.map(|it| it.file).collect();
    for (file, skew) in skew::measure(sources, &order, udp_ports) {
        files[file].skew = skew;
    }
    for it in &mut waiting {
        it.start = files[it.file].skew.correct(it.start);
    }
    waiting.sort_by_key(|it| std::cmp::Reverse((it.start, it.file)));
    Ok(waiting)
}

/// A file that goes on where another ended takes its lane, and so counts as the same tap.
fn merge<'a>(
    sources: &[Source<'a>],
    mut waiting: Vec<Waiting<'a>>,
    files: &mut [FileFacts],
    mut deliver: impl FnMut(Record<'_>, usize, &mut FileFacts) -> ControlFlow<()>,
) -> Result<(), SourceError> {
    let mut lanes: Vec<Option<Cursor<'a>>> = Vec::new();
    loop {
        let heads = (lanes.iter().enumerate())
            .filter_map(|(lane, cursor)| Some((cursor.as_ref()?.stamp(files), lane)));
        let earliest: Option<(Option<Duration>, usize)> = heads.min();
        if let Some(next) = waiting.pop_if(|it| earliest.is_none_or(|(at, _)| it.start < at)) {
            let source: &Source<'a> = &sources[next.file];
            let cursor: Option<Cursor<'a>> = match next.cursor {
                None => Cursor::open(next.file, source, &mut files[next.file])?,
                open => open,
            };
            match lanes.iter().position(Option::is_none) {
                Some(free) => lanes[free] = cursor,
                None if lanes.len() < MAX_OPEN => lanes.push(cursor),
                None => return Err(source.error(CaptureError::TooMany(MAX_OPEN))),
            }
            continue;
        }
        let Some((lane, Some(cursor))) = earliest.map(|(_, lane)| (lane, &mut lanes[lane])) else {
            return Ok(());
        };
        let file: &mut FileFacts = &mut files[cursor.file];
        let record: Record<'_> = Record {
            bytes: &cursor.bytes,
            ..cursor.head
        };
        if deliver(record, lane, file).is_break() {
            return Ok(());
        }
        if !cursor.advance(file) {
            lanes[lane] = None;
        }
    }
}
