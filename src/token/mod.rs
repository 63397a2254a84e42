//! From the credentials in a request to the caller whom rules apply to.

pub mod cache;
mod caller;
mod credentials;
pub mod dpop;
pub mod jwt;
pub mod replay;
pub mod unsealed;
mod unverified_contacts;
mod validated;
mod verified_claims;

pub use caller::{Caller, Connection};
pub use credentials::{Accepts, Credentials, Scheme, without_query_token};
pub use validated::{Audience, ValidatedToken};
pub use verified_claims::{Binding, Seal, VerifiedClaims};
