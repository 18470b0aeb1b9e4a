//! Received messages, written to a file or standard output.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use tokio::sync::{mpsc, oneshot};

use crate::{Message, RecvHalf};

pub const BATCH: usize = 1024;

/// Writes on a thread of its own, so that a slow disk or reader closes the receive window and
/// does not stop the protocol.
#[derive(Clone)]
pub struct Output {
    jobs: mpsc::Sender<Job>,
}

type Job = (Vec<Message>, oneshot::Sender<io::Result<()>>);

impl Output {
    pub fn create(path: Option<&Path>) -> Result<Self> {
        let file = match path.filter(|path| *path != Path::new("-")) {
            Some(path) => {
                File::create(path).with_context(|| format!("cannot write {}", path.display()))?
            }
            None => File::from(io::stdout().as_fd().try_clone_to_owned()?),
        };
        let (jobs, mut queue) = mpsc::channel::<Job>(1);
        std::thread::Builder::new().spawn(move || {
            let mut writer = BufWriter::with_capacity(256 << 10, file);
            while let Some((messages, done)) = queue.blocking_recv() {
                let written = messages
                    .iter()
                    .try_for_each(|it| writer.write_all(&it.data));
                let _ = done.send(written.and_then(|()| writer.flush()));
            }
        })?;
        Ok(Self { jobs })
    }

    /// Writes all that arrives, until the peer has finished.
    pub async fn copy_from(&self, receiver: &RecvHalf) -> Result<()> {
        loop {
            let mut messages = Vec::new();
            if receiver.recv_many(&mut messages, BATCH).await? == 0 {
                return Ok(());
            }
            let (done, written) = oneshot::channel();
            let stopped = anyhow!("the output was closed");
            self.jobs
                .send((messages, done))
                .await
                .map_err(|_| stopped)?;
            written.await?.context(WriteFailed)?;
        }
    }
}

/// Marks an error as the output's, and not the association's.
#[derive(Debug, thiserror::Error)]
#[error("cannot write the output")]
pub struct WriteFailed;
