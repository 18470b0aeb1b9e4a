//! Whether this host suits sctpx, and the cure where it does not.

mod check;
mod host;
mod interface;
#[cfg(test)]
mod tests;

pub use check::{Check, Status};
pub use host::Host;

/// Judges the host, then each interface. One that was `named` has to be usable.
pub fn examine(host: &Host, named: bool) -> Vec<Check> {
    let mut checks = host.checks();
    for survey in &host.interfaces {
        checks.extend(
            interface::checks(survey, &host.napi_polling, named)
                .into_iter()
                .map(|check| Check {
                    interface: Some(survey.link.name.clone()),
                    ..check
                }),
        );
    }
    checks
}
