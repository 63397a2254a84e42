//! Says what became of a request, and gives that its names in counters and filter state.

use crate::base::cause::Cause;
use crate::policy::Basis;
use crate::reply::verdict::{Verdict, VerdictKind};

/// This is what the filter did with a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Outcome {
    /// The request was forwarded on this basis.
    Allowed(Basis),
    /// The filter answered the request itself.
    Served(Served),
    Refused(Cause),
    /// A dry run forwarded the request, which would otherwise have been refused.
    Reported(Cause),
}

/// This says which of its own answers the filter gave.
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
    Revocation,
    Readiness,
}

impl Outcome {
    /// Returns the name of the outcome and that of its cause, such as `allowed` and `token`.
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
            Self::Served(Served::Revocation) => ("served", "revocation"),
            Self::Served(Served::Readiness) => ("served", "readiness"),
            Self::Refused(cause) => {
                let verdict = Verdict::of(cause);
                // An upstream that refuses the filter's credentials gives a 502, which is no fault of the client.
                let is_unavailable = verdict.kind == VerdictKind::Unavailable || cause == Cause::UpstreamCredentials;
                let outcome = if is_unavailable { "unavailable" } else { "denied" };
                (outcome, verdict.name)
            }
            Self::Reported(cause) => ("reported", Verdict::of(cause).name),
        }
    }
}
