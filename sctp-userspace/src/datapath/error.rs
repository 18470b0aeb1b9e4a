//! Why a datapath could not be set up.

/// Why a datapath could not be set up. Each message names the cause and the cure.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DatapathError {
    /// No route leads to the peer.
    #[error("no route to {0}: check the address, the links and `ip route`")]
    NoRoute(std::net::IpAddr),
}
