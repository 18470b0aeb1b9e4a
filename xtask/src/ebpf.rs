//! Builds the XDP program.
