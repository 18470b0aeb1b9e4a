//! The socket datapaths against the real kernel, in network namespaces of their own.

mod claims;
mod device;
mod lab;
mod marking;
mod routes;
mod tap;
mod traffic;
mod xdp;
