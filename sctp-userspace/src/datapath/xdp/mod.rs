//! The XDP datapath.
