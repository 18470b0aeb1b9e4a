//! A file or standard input, cut into messages as it arrives.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::os::fd::AsFd;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bytes::{Bytes, BytesMut};
use tokio::sync::mpsc;

pub const DEFAULT_MESSAGE_SIZE: usize = 16 << 10;
/// When the peer shuts down first, how long the input has to end or to show that it has more.
pub const LAST_INPUT: Duration = Duration::from_millis(200);
const BLOCK: usize = 256 << 10;
/// A read this large comes from a program that writes in bulk, so more is likely on its way.
const BULK_READ: usize = 4096;
/// How long the start of a message waits for the rest of it.
const PATIENCE: Duration = Duration::from_millis(20);

pub struct Input {
    blocks: mpsc::Receiver<io::Result<BytesMut>>,
    pending: BytesMut,
    more_likely: bool,
    message_size: usize,
    /// A regular file's length.
    pub len: Option<u64>,
    pub is_terminal: bool,
}

impl Input {
    pub fn open(path: Option<&Path>, message_size: usize) -> Result<Self> {
        let file = match path.filter(|path| *path != Path::new("-")) {
            Some(path) => {
                File::open(path).with_context(|| format!("cannot read {}", path.display()))?
            }
            None => File::from(io::stdin().as_fd().try_clone_to_owned()?),
        };
        let (metadata, is_terminal) = (file.metadata()?, file.is_terminal());
        ensure!(!metadata.is_dir(), "the input is a directory: give a file");
        let (sender, blocks) = mpsc::channel(4);
        // A plain thread, because a read from a terminal cannot be cancelled.
        std::thread::Builder::new().spawn(move || read_blocks(file, &sender))?;
        Ok(Self {
            blocks,
            pending: BytesMut::new(),
            more_likely: false,
            message_size,
            is_terminal,
            len: metadata.is_file().then_some(metadata.len()),
        })
    }

    /// The next messages; none at the end. This is cancel safe.
    pub async fn next(&mut self) -> Result<VecDeque<Bytes>> {
        while self.pending.len() < self.message_size {
            let block = match () {
                () if self.pending.is_empty() || self.len.is_some() => self.blocks.recv().await,
                () if self.more_likely => {
                    let block = tokio::time::timeout(PATIENCE, self.blocks.recv());
                    block.await.ok().flatten()
                }
                () => None,
            };
            let Some(block) = block else {
                let rest = self.pending.split().freeze();
                return Ok((!rest.is_empty()).then_some(rest).into_iter().collect());
            };
            let block = block.context("cannot read the input")?;
            self.more_likely = block.len() >= BULK_READ;
            self.pending.unsplit(block);
        }
        let count = (self.pending.len() / self.message_size).min(4096);
        let messages = (0..count).map(|_| self.pending.split_to(self.message_size).freeze());
        Ok(messages.collect())
    }
}

fn read_blocks(mut file: File, blocks: &mpsc::Sender<io::Result<BytesMut>>) {
    let mut buffer = BytesMut::new();
    loop {
        if buffer.len() < BLOCK / 4 {
            buffer = BytesMut::zeroed(BLOCK);
        }
        let block = match file.read(&mut buffer) {
            Ok(0) => return,
            Ok(len) => Ok(buffer.split_to(len)),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) => Err(error),
        };
        let failed = block.is_err();
        if blocks.blocking_send(block).is_err() || failed {
            return;
        }
    }
}
