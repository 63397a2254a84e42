//! What became of a request, by the names in counters and filter state.

use crate::base::cause::Cause;
use crate::policy::Basis;
use crate::reply::verdict::{Verdict, VerdictKind};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Outcome {
    Allowed(Basis),
    Served(Served),
    Refused(Cause),
    /// It would have been refused.
    Reported(Cause),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, strum::EnumIter)]
pub enum Served {
    Metadata,
    ServerMetadata,
    Redirect,
    Preflight,
    Introspection,
    Jwks,
    Registration,
    ConsentPage,
    Consent,
    Code,
    Token,
}

impl Outcome {
    /// The outcome's and the cause's.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Allowed(Basis::Token) => ("allowed", "token"),
            Self::Allowed(Basis::Public | Basis::PublicWithoutBody) => ("allowed", "public"),
            Self::Allowed(Basis::Preflight) => ("allowed", "preflight"),
            Self::Allowed(Basis::Unmatched) => ("allowed", "unmatched"),
            Self::Allowed(Basis::PublicHost) => ("allowed", "public_host"),
            Self::Allowed(Basis::Unchecked) => ("allowed", "unchecked"),
            Self::Served(Served::Metadata) => ("served", "metadata"),
            Self::Served(Served::ServerMetadata) => ("served", "server_metadata"),
            Self::Served(Served::Redirect) => ("served", "redirect"),
            Self::Served(Served::Preflight) => ("served", "preflight"),
            Self::Served(Served::Introspection) => ("served", "introspection"),
            Self::Served(Served::Jwks) => ("served", "jwks"),
            Self::Served(Served::Registration) => ("served", "registration"),
            Self::Served(Served::ConsentPage) => ("served", "consent_page"),
            Self::Served(Served::Consent) => ("served", "consent"),
            Self::Served(Served::Code) => ("served", "code"),
            Self::Served(Served::Token) => ("served", "token"),
            Self::Refused(cause @ Cause::UpstreamCredentials) => ("unavailable", Verdict::of(cause).name),
            Self::Refused(cause) => match Verdict::of(cause) {
                Verdict { kind: VerdictKind::Unavailable, name, .. } => ("unavailable", name),
                Verdict { name, .. } => ("denied", name),
            },
            Self::Reported(cause) => ("reported", Verdict::of(cause).name),
        }
    }
}
