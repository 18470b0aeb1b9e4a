//! An endpoint: a port on some local addresses, and what it offers and accepts in a handshake
//! (RFC 9260 sections 5.1.1 and 5.1.2).

use std::net::IpAddr;
use std::sync::Arc;

use rand::RngExt;
use rand::rngs::StdRng;
use sctp_common::Tsn;
use sctp_common::wire::chunk;

use super::Failure;
use super::buffer::Buffer;
use super::cookie::Offer;
use super::network::Network;
use crate::config::{Config, EcnMode, Hmac, SackFormat};
use crate::wire::auth::{self, Algorithm, AuthParameters};
use crate::wire::{Features, InitFields, Parameters, cause, tlv};

/// The smallest window that RFC 9260 section 3.3.2 allows.
const SMALLEST_WINDOW: u32 = 1500;

/// The longest list of chunk types or HMAC identifiers, which go into the cookie.
const LONGEST_AUTH_LIST: usize = 256;

#[derive(Clone, Debug)]
pub struct Endpoint {
    pub port: u16,
    pub addresses: Vec<IpAddr>,
    pub config: Arc<Config>,
}

/// Which of an endpoint's addresses one of several users of its port has.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub enum LocalAddresses {
    #[default]
    All,
    Ipv4,
    Ipv6,
    Named(Vec<IpAddr>),
}

impl LocalAddresses {
    pub fn contains(&self, address: IpAddr) -> bool {
        match self {
            Self::All => true,
            Self::Ipv4 => address.is_ipv4(),
            Self::Ipv6 => address.is_ipv6(),
            Self::Named(named) => named.contains(&address),
        }
    }
}

/// Why an INIT or INIT ACK is turned down.
#[derive(Debug)]
pub struct Objection {
    /// For the ABORT.
    pub causes: Vec<u8>,
    pub failure: Failure,
}

impl Objection {
    pub fn new(cause: u16, value: &[u8], failure: Failure) -> Self {
        let causes = tlv::encode(cause, value);
        Self { causes, failure }
    }
}

impl Endpoint {
    /// The same endpoint with only the addresses among `share`, in the order that they were named.
    pub fn narrowed(self: &Arc<Self>, share: &LocalAddresses) -> Arc<Self> {
        let mut endpoint: Arc<Self> = self.clone();
        let order: &[IpAddr] = match share {
            LocalAddresses::All => return endpoint,
            LocalAddresses::Named(named) => named,
            _ => &self.addresses,
        };
        let is_kept = |it: &&IpAddr| share.contains(**it) && self.addresses.contains(it);
        if !order.iter().filter(is_kept).eq(&self.addresses) {
            Arc::make_mut(&mut endpoint).addresses =
                order.iter().filter(is_kept).copied().collect();
        }
        endpoint
    }

    /// The addresses to use with `peer`, of those that the host has now: loopback ones with a
    /// loopback peer, the others with any other. An endpoint that has only the wrong kind uses those.
    pub fn addresses_for(&self, peer: IpAddr, network: &dyn Network) -> Vec<IpAddr> {
        let mut present: Vec<IpAddr> = self.addresses.clone();
        present.retain(|&it| network.is_local(it));
        if present.is_empty() {
            return self.addresses.clone();
        }
        let in_scope = |address: &IpAddr| address.is_loopback() == peer.is_loopback();
        if (present.iter()).any(|it| in_scope(it) && it.is_ipv6() == peer.is_ipv6()) {
            present.retain(in_scope);
        }
        present
    }

    pub fn offer(&self, tag: u32, initial_tsn: Tsn, rng: &mut StdRng) -> Offer {
        let config: &Config = &self.config;
        let fields = InitFields {
            tag,
            window: Buffer::new(config.receive_buffer, config).size() as u32,
            outbound_streams: config.outbound_streams,
            inbound_streams: config.inbound_streams,
            initial_tsn,
        };
        let features = Features {
            ecn: config.ecn != EcnMode::Off,
            ecn_without_cwr: config.ecn == EcnMode::NoCwr,
            batched_sacks: config.detects_loss_by_time(),
            incremental_sacks: config.sack_format == SackFormat::Incremental,
            far_resets: config.stream_reconfiguration,
            never_reneges: config.partial_reliability,
            partial_reliability: config.partial_reliability,
            stream_reconfiguration: config.stream_reconfiguration,
            interleaving: config.interleaving,
            auth: config.auth,
            address_reconfiguration: config.address_reconfiguration,
            linux_i_data: false,
        };
        let auth: Option<AuthParameters> = config.auth.then(|| self.auth_parameters(rng));
        Offer {
            fields,
            features,
            auth: auth.unwrap_or_default(),
        }
    }

    fn auth_parameters(&self, rng: &mut StdRng) -> AuthParameters {
        let config: &Config = &self.config;
        let has = |kind: u8| config.auth_chunks.contains(&kind);
        let is_required = |&kind: &u8| match kind {
            _ if has(kind) => true,
            chunk::ASCONF | chunk::ASCONF_ACK => config.address_reconfiguration,
            // Or interleaving would be a way round the setting.
            chunk::I_DATA => config.interleaving && has(chunk::DATA),
            chunk::I_FORWARD_TSN => config.interleaving && has(chunk::FORWARD_TSN),
            _ => false,
        };
        let algorithms: &[Algorithm] = match config.auth_hmac {
            Hmac::Sha256 => &[Algorithm::Sha256, Algorithm::Sha1],
            Hmac::Sha1 => &[Algorithm::Sha1],
        };
        let chunks: Vec<u8> = (0..=u8::MAX).filter(is_required).collect();
        AuthParameters::new(rng.random(), chunks, algorithms)
    }

    /// The parameters of an INIT or INIT ACK. A lone address is left to the IP header, which a
    /// NAT can rewrite.
    pub fn parameters(&self, offer: &Offer, addresses: &[IpAddr]) -> Parameters<'static> {
        Parameters {
            addresses: match addresses {
                [_] => Vec::new(),
                several => several.to_vec(),
            },
            features: offer.features,
            auth: offer.auth.clone(),
            adaptation: self.config.adaptation,
            ..Parameters::default()
        }
    }

    /// Checks a peer's INIT or INIT ACK, and returns its usable addresses with `source` first.
    pub fn review(
        &self,
        fields: &InitFields,
        parameters: &Parameters<'_>,
        source: IpAddr,
        network: &dyn Network,
    ) -> Result<Vec<IpAddr>, Objection> {
        if fields.tag == 0
            || fields.outbound_streams == 0
            || fields.inbound_streams == 0
            || fields.window < SMALLEST_WINDOW
        {
            let failure =
                Failure::Violation("its handshake has a zero tag, no streams or no window");
            return Err(Objection::new(cause::INVALID_PARAMETER, &[], failure));
        }
        if let Some(name) = parameters.host_name {
            let failure =
                Failure::Violation("its handshake has a host name in place of an address");
            return Err(Objection::new(cause::UNRESOLVABLE_ADDRESS, name, failure));
        }
        self.review_auth(&parameters.auth)?;
        let own = self.addresses_for(source, network);
        // Addresses that are of no use yet must not be what a peer is refused for.
        let keeps_all: bool =
            self.config.is_dual() && parameters.addresses.len() < self.config.max_addresses.into();
        let mut addresses = vec![source];
        for address in without_own(&[&[source], &parameters.addresses[..]].concat(), network) {
            let usable = is_routable_unicast(address)
                && address.is_loopback() == source.is_loopback()
                && (keeps_all || own.iter().any(|it| it.is_ipv6() == address.is_ipv6()));
            if !usable || addresses.contains(&address) {
                continue;
            }
            if addresses.len() == usize::from(self.config.max_addresses) {
                let failure = Failure::Limit("max-addresses");
                return Err(Objection::new(cause::OUT_OF_RESOURCE, &[], failure));
            }
            addresses.push(address);
        }
        Ok(addresses)
    }

    /// RFC 4895 section 6.1.
    fn review_auth(&self, peer: &AuthParameters) -> Result<(), Objection> {
        if !peer.is_offered() && self.config.demands_auth() {
            let missing: Vec<u8> = missing_parameter(auth::RANDOM);
            let failure: Failure = Failure::NoAuthentication;
            return Err(Objection::new(cause::MISSING_PARAMETER, &missing, failure));
        }
        let len = |value: &Option<Vec<u8>>| value.as_ref().map_or(0, Vec::len);
        let is_sound: bool = len(&peer.random) == auth::RANDOM_LEN
            && len(&peer.chunks).max(len(&peer.algorithms)) <= LONGEST_AUTH_LIST
            && peer.algorithms().next().is_some();
        if self.config.auth && peer.is_offered() && !is_sound {
            const WHAT: &str = "its handshake has malformed parameters for authentication";
            let failure: Failure = Failure::Violation(WHAT);
            return Err(Objection::new(
                cause::PROTOCOL_VIOLATION,
                WHAT.as_bytes(),
                failure,
            ));
        }
        Ok(())
    }
}

/// The value of the error cause for one missing parameter.
pub fn missing_parameter(kind: u16) -> Vec<u8> {
    [&1_u32.to_be_bytes()[..], &kind.to_be_bytes()].concat()
}

/// A peer's addresses, less those that this host has too, as it may have Docker's 172.17.0.1.
/// Only if the first is ours is the peer on this host.
pub fn without_own(addresses: &[IpAddr], network: &dyn Network) -> Vec<IpAddr> {
    let is_here: bool = addresses.first().is_some_and(|&it| network.is_local(it));
    let is_peers = |&address: &IpAddr| is_here || !network.is_local(address);
    addresses.iter().copied().filter(is_peers).collect()
}

/// Link-local IPv6 addresses mean nothing without a zone, which SCTP does not carry.
pub fn is_routable_unicast(address: IpAddr) -> bool {
    let special = match address {
        IpAddr::V4(ip) => ip.is_broadcast(),
        IpAddr::V6(ip) => ip.is_unicast_link_local(),
    };
    !(special || address.is_multicast() || address.is_unspecified())
}
