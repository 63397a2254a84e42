//! The only thing that the host accepts as a reason to forward.

use super::{AuthContext, Mode, Requirements, Target};
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::headers::RequestHead;
use crate::token::Caller;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Permit(pub(super) Basis);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, strum::EnumIter)]
pub enum Basis {
    Token,
    Public,
    /// Public as long as no byte of a body follows.
    PublicWithoutBody,
    Preflight,
    Unmatched,
    PublicHost,
    /// The resource's mode leaves refusing to others.
    Unchecked,
}

impl Permit {
    pub fn basis(self) -> Basis {
        self.0
    }

    pub fn for_requirements(requirements: &Requirements, asker: AuthContext<'_>) -> Result<Self, Cause> {
        requirements.check(asker)?;
        Ok(Self(if asker.caller.is_some() { Basis::Token } else { Basis::Public }))
    }

    /// For what passes without a look at its credentials.
    pub fn without_credentials(target: &Target, head: &RequestHead) -> Option<Self> {
        let takes_no_body = target.takes_no_body && target.resource.mode == Mode::Enforce;
        match target.routes.prohibition() {
            None if target.is_public_path() && takes_no_body => Some(Self(Basis::PublicWithoutBody)),
            None if target.is_public_path() => Some(Self(Basis::Public)),
            None if head.is_preflight() => Some(Self(Basis::Preflight)),
            _ => None,
        }
    }

    /// For a resource whose mode leaves refusing to others.
    pub fn unenforced(target: &Target) -> Option<Self> {
        (target.resource.mode != Mode::Enforce).then_some(Self(Basis::Unchecked))
    }
}

/// The headers may leave; the body may not.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct HeadPermit(());

impl HeadPermit {
    /// Whether the resource's own requirement applies is for the body to say.
    pub fn for_routes(target: &Target, caller: Option<&Caller>, now: Now) -> Result<Self, Cause> {
        target.routes.check(AuthContext { resource: &target.resource, caller, now }).map(Self)
    }
}
