//! The filter as the authorization server that clients see, before an issuer at which they cannot register.
//!
//! Nothing is stored: each step hands the client or the browser a sealed value, which a later step opens.
//! `pipeline::endpoints::sign_in` has the steps.

pub mod cookies;
pub mod pages;
mod redirect_uris;
mod seal;
pub mod sealed;
mod settings;

pub use redirect_uris::{AllowedUri, are_same_redirect_uri};
pub use seal::{SealingKeys, derive_session_secrets, is_sealed, random_text};
pub use settings::{LoginTokenKind, SignIn};
