//! Names the steps of a request that `explain` and `test` tell of. The module is built without them.

use crate::issuer::Issuer;
use crate::jose::Jwk;
use crate::policy::{AuthContext, Requirements, Resource, Rule};
use crate::sign_in::sealed::Grant;
use crate::token::VerifiedClaims;

/// This is one thing that the filter has found out about a request.
#[derive(Clone, Copy)]
pub enum Trace<'a> {
    /// The request belongs to this resource.
    ResourceFound(&'a Resource),
    /// This rule matches the request, or a message in its body.
    RuleApplies(&'a Rule),
    /// The token is one of the filter's own, and was issued under this grant.
    TokenUnsealed(&'a Grant),
    /// The token is a JWT that names this issuer, with an algorithm and a type that are accepted.
    JwtAccepted(&'a Issuer),
    SignatureVerified(&'a Jwk),
    /// This issuer has answered by introspection that the token is active.
    TokenActive(&'a Issuer),
    /// The token's issuer, time and audience are right.
    TokenValidated(&'a VerifiedClaims),
    /// The token is bound to nothing, or its sender has satisfied its binding.
    BindingSatisfied,
    /// The caller has been held to these requirements.
    RequirementsChecked(&'a Requirements, AuthContext<'a>),
}
