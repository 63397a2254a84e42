//! Provides what the filter needs to be the authorization server that clients see.
//!
//! MCP clients expect to register themselves, and many issuers do not let them. With `sign_in`, clients register with
//! the filter, and the filter signs their users in at the real issuer as one ordinary client.
//!
//! No step needs anything that the filter has stored, so any replica can serve it. Each hands the client or the browser
//! a *sealed* value: encrypted state that only the filter can open, and that nobody can alter.
//!
//! | Step | Opens | Hands out |
//! |---|---|---|
//! | The client registers | | `Registration`, as the client id |
//! | The browser gets the consent page | `Registration` | `Consent`, in the page's form |
//! | The user allows it, and goes to the issuer | `Consent` | `PendingLogin`, in a cookie |
//! | The issuer sends the browser back | `PendingLogin` | `AuthorizationCode`, to the client |
//! | The client redeems the code | `AuthorizationCode` | `AccessToken` and `RefreshToken` |
//!
//! `sealed` declares these values, and `seal` encrypts them. The steps themselves are in `pipeline`.
//!
//! A client need not register: `clients` also knows those that the config lists, and those with a metadata `document`.
//!
//! A proxy remembers a few things of its own, and can do without each. `generations` and `answers` make refreshes safer.
//! `document_cache`, `machine_secrets` and `anonymous_calls` keep a flood from delaying the clients that it has seen.

pub mod anonymous_calls;
pub mod answers;
pub mod client_authentication;
pub mod client_name;
pub mod clients;
pub mod cookies;
pub mod document;
pub mod document_cache;
pub mod document_urls;
pub mod generations;
pub mod machine_secrets;
pub mod pages;
mod redirect_uris;
mod seal;
pub mod sealed;
mod settings;
pub mod userinfo;

pub use redirect_uris::{AllowedUri, are_same_redirect_uri, is_hosted, opens_application};
pub use seal::{SealingKeys, derive_session_secrets, is_sealed, random_text};
pub use settings::{IssuerEndpoints, LoginTokenKind, SignIn};
