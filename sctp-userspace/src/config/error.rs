//! What can be wrong with a setting.

/// A setting that cannot be used. The message names the cause and the cure.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// No setting has this key.
    #[error("unknown setting `{}`: the nearest is `{nearest}`", key.escape_debug())]
    #[non_exhaustive]
    UnknownKey {
        /// The key as given.
        key: String,
        /// The most similar key that exists.
        nearest: &'static str,
    },
    /// The value does not suit its key.
    #[error("`{key}` cannot be `{}`: {cure}", value.escape_debug())]
    #[non_exhaustive]
    BadValue {
        /// The setting.
        key: &'static str,
        /// The value as given.
        value: String,
        /// What would do instead.
        cure: String,
    },
    /// The settings are out of range, or make no sense together.
    #[error("{0}")]
    Conflict(String),
}

/// The candidate that `given` was most likely meant to be.
pub(crate) fn nearest<'a>(given: &str, candidates: impl IntoIterator<Item = &'a str>) -> &'a str {
    let given: String = given.chars().take(64).collect();
    let likeness = |candidate: &str| {
        strsim::normalized_damerau_levenshtein(&given, candidate)
            + strsim::sorensen_dice(&given, candidate)
    };
    candidates
        .into_iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
        .unwrap_or_default()
}
