//! Puts the program on interfaces and takes it off, and deals their rings out to the workers.

use aya::Ebpf;
use tokio::sync::mpsc::UnboundedSender;

use super::attachment::{Attachment, Rings};
use super::obstacle::Obstacle;
use super::queues::Queues;
use super::setup::Setup;
use super::tuning::Tuning;
use crate::datapath::InterfaceStats;
use crate::datapath::host::{Link, LinkIndex};

/// What a worker is told.
pub enum News {
    Attached(LinkIndex, Box<Rings>, Tuning),
    Tuned(LinkIndex, Tuning),
    Removed(LinkIndex),
    /// The gate is open again.
    Reopened,
}

pub struct Hooks {
    pub ebpf: Ebpf,
    pub queues: Queues,
    pub workers: Vec<UnboundedSender<News>>,
}

impl Hooks {
    pub fn attach(&mut self, link: &Link, plan: (Setup, Tuning)) -> Result<Attachment, Obstacle> {
        let (ebpf, workers) = (&mut self.ebpf, self.workers.len());
        let (attachment, shares) = Attachment::new(ebpf, link, plan, &mut self.queues, workers)
            .inspect_err(|_| {
                self.queues
                    .remove(link.index, &mut InterfaceStats::default())
            })?;
        for (worker, rings) in self.workers.iter().zip(shares) {
            let news = News::Attached(link.index, Box::new(rings), attachment.tuning.clone());
            // A worker that has stopped needs no news.
            worker.send(news).ok();
        }
        Ok(attachment)
    }

    /// Adds what the program has counted there to `counted`.
    pub fn detach(&mut self, link: LinkIndex, it: Attachment, counted: &mut InterfaceStats) {
        // The program lets go of the sockets before the workers close them.
        self.queues.remove(link, counted);
        drop(it);
        self.tell(|| News::Removed(link));
    }

    /// Follows the link's address and settings.
    pub fn tune(&mut self, link: &Link, attachment: &mut Attachment, tuning: Tuning) {
        self.queues.tune(link, &tuning, attachment.depth);
        if attachment.tuning != tuning {
            self.tell(|| News::Tuned(link.index, tuning.clone()));
            attachment.tuning = tuning;
        }
    }

    pub fn tell(&self, news: impl Fn() -> News) {
        for worker in &self.workers {
            worker.send(news()).ok();
        }
    }
}
