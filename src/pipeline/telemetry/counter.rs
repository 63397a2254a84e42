//! Lists the filter's counters, and gives each its name in the proxy.

use super::outcome::Outcome;
use crate::jose::VerifiedBy;

/// This names one counter. A variant with a flag stands for two.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, strum::EnumIter)]
pub enum Counter {
    /// A request has been decided.
    #[strum(disabled)]
    Outcome(Outcome),
    /// A fetch of an issuer's discovery document or JWKS has ended.
    Fetch { succeeded: bool },
    /// A fetch has found that a tenant does not exist.
    IssuerNotFound,
    /// A token exchange has ended.
    Exchange { succeeded: bool },
    /// The filter has cut off an open stream.
    StreamEnded,
    /// An introspection callout has ended.
    Introspection { succeeded: bool },
    /// A token has been looked up in the cache.
    Cache { hit: bool },
    /// A signature has been checked.
    #[strum(disabled)]
    Verified(VerifiedBy),
    /// The filter has repaired a denial that it did not make itself.
    Repaired,
    /// A list in a response could not be rewritten, and was either replaced or passed on unchanged.
    NotRewritten { is_replaced: bool },
}

impl Counter {
    pub fn name(self) -> String {
        let (group, name) = match self {
            Self::Outcome(outcome) => outcome.names(),
            Self::Fetch { succeeded: true } => ("fetch", "succeeded"),
            Self::Fetch { succeeded: false } => ("fetch", "failed"),
            Self::IssuerNotFound => ("fetch", "not_found"),
            Self::Exchange { succeeded: true } => ("exchange", "succeeded"),
            Self::Exchange { succeeded: false } => ("exchange", "failed"),
            Self::StreamEnded => ("streams", "ended"),
            Self::Introspection { succeeded: true } => ("introspection", "succeeded"),
            Self::Introspection { succeeded: false } => ("introspection", "failed"),
            Self::Cache { hit: true } => ("cache", "hit"),
            Self::Cache { hit: false } => ("cache", "miss"),
            Self::Verified(VerifiedBy::Host) => ("verified", "host"),
            Self::Verified(VerifiedBy::Module) => ("verified", "module"),
            Self::Repaired => ("responses", "repaired"),
            Self::NotRewritten { is_replaced: true } => ("responses", "replaced"),
            Self::NotRewritten { is_replaced: false } => ("responses", "unchanged"),
        };
        format!("oauth_resource.{group}.{name}")
    }
}
