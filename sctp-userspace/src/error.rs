//! Errors of the public API.
