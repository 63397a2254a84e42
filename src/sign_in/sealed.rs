//! What each sealed value holds, as Protocol Buffers. This is a stored format: add fields, and never reuse a tag.

use prost::Message;

use crate::jose::sha256_base64url;

pub trait Sealed: Message + Default {
    /// Part of the associated data, so that no value serves as another.
    const PURPOSE: &'static str;
}

/// A client id.
#[derive(Message)]
pub struct Registration {
    #[prost(string, repeated, tag = "1")]
    pub redirect_uris: Vec<String>,
    #[prost(string, tag = "2")]
    pub name: String,
}

/// The client id that the upstream and the logs see.
pub fn client_digest(client_id: &str) -> String {
    sha256_base64url(client_id.as_bytes()).chars().take(22).collect()
}

/// What a user allows a client.
#[derive(Clone, Message)]
pub struct Grant {
    /// Its digest.
    #[prost(string, tag = "1")]
    pub client: String,
    #[prost(string, tag = "2")]
    pub resource: String,
    /// Space-separated.
    #[prost(string, tag = "3")]
    pub scope: String,
    /// In seconds since 1970, as all times here. 0 until the issuer has answered.
    #[prost(uint64, tag = "4")]
    pub signed_in: u64,
}

/// An authorization request that has passed its checks.
#[derive(Clone, Message)]
pub struct Authorization {
    #[prost(message, required, tag = "1")]
    pub grant: Grant,
    #[prost(string, tag = "2")]
    pub redirect_uri: String,
    #[prost(string, tag = "3")]
    pub state: String,
    #[prost(string, tag = "4")]
    pub code_challenge: String,
    #[prost(string, tag = "5")]
    pub acr_values: String,
    #[prost(string, tag = "6")]
    pub max_age: String,
}

/// In the consent page's form.
#[derive(Message)]
pub struct Consent {
    #[prost(message, required, tag = "1")]
    pub authorization: Authorization,
    /// Names the cookie, and is our `state` at the issuer.
    #[prost(string, tag = "2")]
    pub id: String,
    /// The digest of that cookie's value.
    #[prost(string, tag = "3")]
    pub browser: String,
    #[prost(uint64, tag = "4")]
    pub expires: u64,
}

/// In the cookie of a browser whose user has consented.
#[derive(Message)]
pub struct PendingLogin {
    #[prost(message, required, tag = "1")]
    pub authorization: Authorization,
    #[prost(string, tag = "2")]
    pub id: String,
    /// Ours, for the issuer.
    #[prost(string, tag = "3")]
    pub code_verifier: String,
    #[prost(string, tag = "4")]
    pub nonce: String,
    #[prost(uint64, tag = "5")]
    pub expires: u64,
}

/// An authorization code.
#[derive(Message)]
pub struct AuthorizationCode {
    #[prost(message, required, tag = "1")]
    pub flow: PendingLogin,
    #[prost(string, tag = "2")]
    pub issuers_code: String,
}

#[derive(Message)]
pub struct AccessToken {
    #[prost(message, required, tag = "1")]
    pub grant: Grant,
    /// The issuer's access token, or its ID token.
    #[prost(string, tag = "2")]
    pub inner: String,
    #[prost(bool, tag = "3")]
    pub is_id_token: bool,
}

#[derive(Message)]
pub struct RefreshToken {
    #[prost(message, required, tag = "1")]
    pub grant: Grant,
    #[prost(string, tag = "2")]
    pub inner: String,
}

macro_rules! purposes {
    ($($type:ty = $purpose:literal),*) => {$(
        impl Sealed for $type {
            const PURPOSE: &'static str = $purpose;
        }
    )*};
}

purposes!(
    Registration = "client",
    Consent = "consent",
    PendingLogin = "flow",
    AuthorizationCode = "code",
    AccessToken = "access",
    RefreshToken = "refresh"
);
