//! Turns the credentials in a request into the caller whom rules apply to.
//!
//! A token goes through four types, each of which proves more than the one before:
//!
//! | Type | What is proved |
//! |---|---|
//! | `Credentials` | The request has exactly one token. |
//! | `VerifiedClaims` | An issuer has said this of the token. The cache holds these. |
//! | `ValidatedToken` | The claims are for this resource, at this time. |
//! | `Caller` | The token is not revoked, and its sender has satisfied its binding. |

mod caller;

pub mod replay;

pub mod dpop;

pub mod cache;

pub mod unsealed;

mod validated;

pub mod jwt;

mod verified_claims;

mod binding;
mod credentials;
mod standing;
mod token_kinds;
mod unverified_contacts;

pub use binding::Binding;
pub use caller::{Caller, Connection};
pub use credentials::{Accepts, Credentials, Scheme, Token, without_query_token};
pub use standing::{Audience, IdentityValues};
pub use unverified_contacts::claim_flagged_by;
pub use validated::ValidatedToken;
pub use verified_claims::{CLIENT_CLAIMS, Seal, VerifiedClaims, granted_scopes};
