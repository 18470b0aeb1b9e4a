//! The socket datapaths against the real kernel, in network namespaces of their own.

mod claims;
mod lab;
mod routes;
mod traffic;
mod xdp;
