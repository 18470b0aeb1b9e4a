//! Options that only report (RFC 6458 section 8.2).

use std::net::SocketAddr;
use std::time::Duration;

use bytemuck::{Zeroable, bytes_of};
use nix::errno::Errno;

use super::argument::{millis, saturate};
use super::{Answer, Handled, Question};
use crate::posix::abi::structs::{AssocStats, PathInfo, PrStatus, Status};
use crate::posix::abi::{address, option, policy, read_start};
use crate::posix::association::{Association, Exposure};
use crate::posix::{AssocId, Call, Style};
use crate::protocol::{PathState, PathStats, State, Stats};
use crate::wire::StreamId;

/// `SCTP_UNCONFIRMED`
const UNCONFIRMED: i32 = 3;
/// `SCTP_PF`
const POTENTIALLY_FAILED: i32 = 1;

fn state_number(state: State) -> i32 {
    match state {
        State::Closed => 1,
        State::CookieWait => 2,
        State::CookieEchoed => 3,
        State::Established => 4,
        State::ShutdownPending => 5,
        State::ShutdownSent => 6,
        State::ShutdownReceived => 7,
        State::ShutdownAckSent => 8,
    }
}

/// The better, the higher.
fn rank(path: &&PathStats) -> (bool, bool, bool) {
    let is = |state: PathState| path.state == state;
    (
        is(PathState::Active),
        is(PathState::PotentiallyFailed),
        path.primary,
    )
}

impl Call<'_> {
    pub(super) fn get_status(&mut self, name: i32, ask: Question<'_>) -> Handled<Answer> {
        Some(match name {
            option::STATUS => self.status(ask),
            option::GET_PEER_ADDR_INFO => self.peer_info(ask),
            option::GET_ASSOC_STATS => self.counters(ask),
            option::PR_ASSOC_STATUS | option::PR_STREAM_STATUS => self.abandoned(name, ask),
            option::GET_ASSOC_NUMBER | option::GET_ASSOC_ID_LIST
                if self.socket.style() == Style::OneToOne =>
            {
                Err(Errno::EOPNOTSUPP)
            }
            option::GET_ASSOC_NUMBER => ask.whole(self.socket.listed().len() as u32),
            option::GET_ASSOC_ID_LIST => {
                let ids: Vec<AssocId> = self.socket.listed();
                let numbers = [ids.len() as i32]
                    .into_iter()
                    .chain(ids.iter().map(|it| it.0));
                ask.whole_bytes(numbers.flat_map(i32::to_ne_bytes).collect())
            }
            _ => return None,
        })
    }

    fn status(&mut self, ask: Question<'_>) -> Result<Answer, Errno> {
        let Status { id, .. } = ask.read()?;
        let (id, association): (AssocId, &mut Association) = self.association(id)?;
        let (stats, primary): (Stats, SocketAddr) = (association.stats(), association.primary());
        let (state, (unacknowledged, pending), point) =
            association.with(|it| (it.state(), it.pending_chunks(), it.fragmentation_point()));
        let flight: u32 = stats.paths.iter().map(|it| it.flight).sum();
        let outbound_streams: u16 = association.outbound_streams();
        let primary: PathInfo = self.path_info(id, primary, &stats);
        ask.whole(Status {
            id: id.0,
            state: state_number(state),
            peer_window: stats.peer_window.saturating_sub(flight),
            unacknowledged: saturate(unacknowledged),
            pending: saturate(pending),
            inbound_streams: stats.inbound_streams,
            outbound_streams,
            fragmentation_point: point as u32,
            primary,
        })
    }

    fn peer_info(&mut self, ask: Question<'_>) -> Result<Answer, Errno> {
        let own: PathInfo = ask.read()?;
        let (id, peer): (AssocId, SocketAddr) =
            self.path(own.id, &own.address).ok_or(Errno::EINVAL)?;
        let association: &Association = self.socket.association(id);
        let (stats, exposure): (Stats, Exposure) =
            (association.stats(), association.preferences.exposure);
        let info: PathInfo = self.path_info(id, peer, &stats);
        if info.state == POTENTIALLY_FAILED && exposure == Exposure::Hidden {
            return Err(Errno::EACCES);
        }
        ask.whole(info)
    }

    /// Of the best path to one of the peer's addresses.
    fn path_info(&mut self, id: AssocId, peer: SocketAddr, stats: &Stats) -> PathInfo {
        let mut info = PathInfo {
            id: id.0,
            address: self.socket.family.store(peer),
            ..PathInfo::zeroed()
        };
        if let Some(path) = stats
            .paths
            .iter()
            .filter(|it| it.remote == peer)
            .max_by_key(rank)
        {
            // An address stays unconfirmed until it has answered, even one without a route.
            let mut peers = self.socket.association(id).peers();
            let is_unconfirmed: bool = peers.any(|it| it == (peer, PathState::Unconfirmed));
            info.state = match path.state {
                PathState::Inactive if is_unconfirmed => UNCONFIRMED,
                PathState::Inactive => 0,
                PathState::PotentiallyFailed => POTENTIALLY_FAILED,
                PathState::Active => 2,
                PathState::Unconfirmed => UNCONFIRMED,
            };
            info.srtt = path.srtt_us.unwrap_or(0).div_ceil(1000) as u32;
            (info.cwnd, info.rto, info.mtu) =
                (path.cwnd, (path.rto_us / 1000) as u32, path.mtu & !3);
        }
        info
    }

    fn counters(&mut self, ask: Question<'_>) -> Result<Answer, Errno> {
        let id: i32 = ask.read()?;
        let association: &Association = self.association(id)?.1;
        let stats: Stats = association.stats();
        let (timed_out, journal) =
            association.with(|it| (it.journal().longest_rto.take(), it.journal().clone()));
        let present = stats
            .paths
            .iter()
            .map(|it| (Duration::from_micros(it.rto_us), it.remote.ip()));
        let longest = present.chain(timed_out).max();
        let port: u16 = association.primary().port();
        let sum = |count: fn(&PathStats) -> u64| stats.paths.iter().map(count).sum::<u64>();
        let (sent, received) = (journal.sent.get(), journal.received);
        let absorbed: u64 = sum(|it| it.counters.sacks_absorbed);
        let counters = AssocStats {
            id,
            gap: 0,
            longest_rto_address: read_start(
                &longest.map_or(Vec::new(), |it| address::encode((it.1, port).into())),
            ),
            longest_rto: longest.map_or(0, |it| millis(it.0).into()),
            sacks_in: received.sacks + absorbed,
            sacks_out: sent.sacks,
            packets_out: sent.packets,
            packets_in: received.packets + absorbed,
            retransmissions: sum(|it| it.counters.retransmissions),
            out_of_sequence: journal.out_of_sequence,
            duplicates: journal.duplicates,
            gaps: sum(|it| it.counters.gap_blocks),
            unordered_out: sent.unordered,
            unordered_in: received.unordered,
            ordered_out: sent.ordered,
            ordered_in: received.ordered,
            control_out: sent.control,
            control_in: received.control + absorbed,
        };
        Ok(ask.cut(bytes_of(&counters)))
    }

    fn abandoned(&mut self, name: i32, ask: Question<'_>) -> Result<Answer, Errno> {
        let mut own: PrStatus = ask.read()?;
        if ![policy::TTL, policy::RTX, policy::PRIO, policy::ALL].contains(&{ own.policy }) {
            return Err(Errno::EINVAL);
        }
        let association: &Association = self.association(own.id)?.1;
        let stream: Option<StreamId> =
            (name == option::PR_STREAM_STATUS).then_some(StreamId(own.stream));
        if stream.is_some_and(|it| it.0 >= association.outbound_streams()) {
            return Err(Errno::EINVAL);
        }
        (own.unsent, own.sent) = association.abandoned().count(stream, own.policy);
        ask.whole(own)
    }
}
