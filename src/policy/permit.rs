//! Defines the permits, without which the host forwards nothing. Only a check in `policy` can make one.

use super::resource::Mode;
use super::rules::requirement::AuthContext;
use super::rules::requirements::Requirements;
use super::target::Target;
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::headers::RequestHead;
use crate::token::Caller;

/// The whole request may go to the upstream.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Permit(pub(super) Basis);

/// This says why a request has its permit. Counters and access logs name it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, strum::EnumIter)]
pub enum Basis {
    /// It has a token that meets every requirement.
    Token,
    /// It asks only for what needs no token.
    Public,
    /// It is public as long as no byte of a body follows.
    PublicWithoutBody,
    Preflight,
    /// It belongs to no resource, and the config lets such requests pass.
    Unmatched,
    /// Its host is among the config's `public_hosts`.
    PublicHost,
    /// The resource's mode leaves refusing to others.
    Unchecked,
}

impl Permit {
    pub fn basis(self) -> Basis {
        self.0
    }

    /// Gives a permit if the caller, or a request without one, meets all of the requirements.
    pub fn for_requirements(requirements: &Requirements, auth: AuthContext<'_>) -> Result<Self, Cause> {
        requirements.check(auth)?;
        Ok(Self(if auth.caller.is_some() { Basis::Token } else { Basis::Public }))
    }

    /// Gives a permit if the request passes without a look at its credentials: on a public path, or as a preflight.
    pub fn without_credentials(target: &Target, head: &RequestHead) -> Option<Self> {
        if target.routes.prohibition().is_some() {
            return None;
        }
        if target.is_public_path() {
            let refuses_body = target.takes_no_body && target.resource.mode == Mode::Enforce;
            return Some(Self(if refuses_body { Basis::PublicWithoutBody } else { Basis::Public }));
        }
        if head.is_preflight() {
            return Some(Self(Basis::Preflight));
        }
        None
    }

    /// Gives a permit if the resource's mode leaves refusing to others, as `challenge` and `report` do.
    pub fn unenforced(target: &Target) -> Option<Self> {
        match target.resource.mode {
            Mode::Challenge | Mode::Report => Some(Self(Basis::Unchecked)),
            Mode::Enforce => None,
        }
    }
}

/// The request's headers may go to the upstream, but its body may not.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct HeadPermit(());

impl HeadPermit {
    /// Gives a permit if the route rules are met. The resource's own requirement is left out, because only the body
    /// can tell whether it applies: the messages may all be public.
    pub fn for_routes(target: &Target, caller: Option<&Caller>, now: Now) -> Result<Self, Cause> {
        target.routes.check(AuthContext { resource: &target.resource, caller, now })?;
        Ok(Self(()))
    }
}
