//! Declares what each sealed value holds, in the order in which a sign-in makes them.
//!
//! The values are Protocol Buffers that clients store across releases. Add fields freely, but never change or reuse a
//! tag or a purpose. All times are in seconds since 1970.

use prost::{Enumeration, Message};

use crate::jose::short_digest;

/// A type implements this to be sealed and opened by `SealingKeys`.
pub trait Sealed: Message + Default {
    /// The purpose is authenticated with the value, so that one type never opens as another. A refresh token, for
    /// example, cannot serve as an access token.
    const PURPOSE: &'static str;
}

/// A registration is what a client has said about itself. Sealed, it is the client id.
#[derive(Message)]
pub struct Registration {
    #[prost(string, repeated, tag = "1")]
    pub redirect_uris: Vec<String>,
    /// The client chose this name for the consent page, and nobody has verified it.
    #[prost(string, tag = "2")]
    pub name: String,
    /// This is the `secret_digest` of the secret that the client must give. A public client has none.
    #[prost(bytes = "vec", optional, tag = "3")]
    pub secret_digest: Option<Vec<u8>>,
}

/// This says how a client has become known.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Enumeration)]
pub enum ClientKind {
    /// It has registered itself.
    Registered = 0,
    /// It is an entry of `sign_in.clients`.
    Listed = 1,
    /// Its id is the URL of a metadata document that `sign_in.client_documents` allows.
    Document = 2,
}

/// Returns a short digest of a client id. The upstream and the logs see it in place of the long sealed value.
pub fn client_digest(client_id: &str) -> String {
    short_digest(client_id.as_bytes())
}

/// A grant is what a user allows a client. It travels inside every value from the consent page to the tokens.
#[derive(Clone, Message)]
pub struct Grant {
    /// This is the client's id, or the `client_digest` of that if it has registered itself.
    #[prost(string, tag = "1")]
    pub client: String,
    /// This is the identifier of the one resource that the grant is for.
    #[prost(string, tag = "2")]
    pub resource: String,
    /// These are the scopes, separated by spaces.
    #[prost(string, tag = "3")]
    pub scope: String,
    /// The user signed in at this time. It is 0 until the issuer has sent the browser back.
    #[prost(uint64, tag = "4")]
    pub signed_in: u64,
    /// This random id names the grant in all of its tokens. It is empty until the code is redeemed.
    #[prost(string, tag = "5")]
    pub id: String,
    #[prost(enumeration = "ClientKind", tag = "6")]
    pub client_kind: i32,
}

/// This is a client's authorization request that has passed its checks.
#[derive(Clone, Message)]
pub struct Authorization {
    #[prost(message, required, tag = "1")]
    pub grant: Grant,
    #[prost(string, tag = "2")]
    pub redirect_uri: String,
    /// This is the client's `state`, which goes back to it with the code.
    #[prost(string, tag = "3")]
    pub state: String,
    /// This is the client's PKCE challenge, which is checked when it redeems the code.
    #[prost(string, tag = "4")]
    pub code_challenge: String,
    /// The client asks for this strength of login. It is passed on to the issuer.
    #[prost(string, tag = "5")]
    pub acr_values: String,
    /// The client asks for a login that is at most this many seconds old. It is passed on to the issuer.
    #[prost(string, tag = "6")]
    pub max_age: String,
}

/// This is a request that awaits the user's decision. Sealed, it is a hidden field in the consent page's form.
#[derive(Message)]
pub struct Consent {
    #[prost(message, required, tag = "1")]
    pub authorization: Authorization,
    /// This random id names the sign-in's cookie, and is the filter's `state` at the issuer.
    #[prost(string, tag = "2")]
    pub id: String,
    /// This is the SHA-256 of the cookie's value, so only the browser that got the page can submit its form.
    #[prost(string, tag = "3")]
    pub browser: String,
    #[prost(uint64, tag = "4")]
    pub expires: u64,
}

/// This is a request that the user has allowed. Sealed, it waits in the cookie while the user logs in at the issuer.
#[derive(Clone, Message)]
pub struct PendingLogin {
    #[prost(message, required, tag = "1")]
    pub authorization: Authorization,
    /// This is the `id` of the `Consent`. The `state` that the issuer sends back must equal it.
    #[prost(string, tag = "2")]
    pub id: String,
    /// This is the filter's own PKCE verifier for the issuer, which has nothing to do with the client's.
    #[prost(string, tag = "3")]
    pub code_verifier: String,
    /// This is the OpenID Connect nonce, which the issuer is sent if `openid` is among the scopes.
    #[prost(string, tag = "4")]
    pub nonce: String,
    #[prost(uint64, tag = "5")]
    pub expires: u64,
    /// The browser has been sent to the client with a code. The cookie stays for a moment, so that a repeated click or
    /// a reload is told the truth.
    #[prost(bool, tag = "6")]
    pub is_finished: bool,
    /// The sign-in had finished, and the user has then allowed it once more.
    #[prost(bool, tag = "7")]
    pub is_repeated: bool,
}

impl PendingLogin {
    /// Tells whether the client may have access by this sign-in already.
    pub fn has_given_code(&self) -> bool {
        self.is_finished || self.is_repeated
    }
}

/// This takes the place of a sign-in's cookie once the user has chosen Deny.
#[derive(Message)]
pub struct DeniedConsent {
    /// This is the `id` of the `Consent`.
    #[prost(string, tag = "1")]
    pub id: String,
}

/// This is a login that the issuer has completed. Sealed, it is the authorization code that the client gets.
#[derive(Message)]
pub struct AuthorizationCode {
    /// This is the login that led to the code. Its `expires` is the code's own expiry.
    #[prost(message, required, tag = "1")]
    pub login: PendingLogin,
    /// This is the issuer's code, which the filter redeems only when the client redeems the sealed one.
    #[prost(string, tag = "2")]
    pub issuers_code: String,
}

/// Sealed, this is the client's access token. It hides the issuer's token, so the client cannot use that elsewhere.
#[derive(Message)]
pub struct AccessToken {
    #[prost(message, required, tag = "1")]
    pub grant: Grant,
    /// This is the issuer's access token or ID token. It is validated on every request, unless there are `own_claims`.
    /// It is empty in a token for an identity assertion.
    #[prost(string, tag = "2")]
    pub inner: String,
    #[prost(bool, tag = "3")]
    pub is_id_token: bool,
    #[prost(message, optional, tag = "4")]
    pub own_claims: Option<OwnClaims>,
}

/// An access token carries these where no token of the issuer's says who the user is.
#[derive(Clone, Message)]
pub struct OwnClaims {
    /// The claims are a JSON object, without `exp` and `aud`.
    #[prost(string, tag = "1")]
    pub json: String,
    #[prost(uint64, tag = "2")]
    pub expires: u64,
    /// They are those of an identity assertion. Otherwise they are from the userinfo endpoint.
    #[prost(bool, tag = "3")]
    pub is_asserted: bool,
    /// These names were looked for in the userinfo answer. The user has none of them that `json` lacks.
    #[prost(string, repeated, tag = "4")]
    pub looked_for: Vec<String>,
}

impl OwnClaims {
    /// Nothing checks these claims with the issuer again, so a token with them lasts no longer than this.
    pub const MAX_SECONDS: f64 = 3600.0;
}

/// Sealed, this is the client's refresh token.
#[derive(Clone, Message)]
pub struct RefreshToken {
    #[prost(message, required, tag = "1")]
    pub grant: Grant,
    /// This is the issuer's refresh token, unless `holds_access_token`.
    #[prost(string, tag = "2")]
    pub inner: String,
    /// The grant had been refreshed this many times when this token was made.
    #[prost(uint64, tag = "3")]
    pub generation: u64,
    /// The grant's code went to this URI. It is empty if the grant began in format 1.
    #[prost(string, tag = "4")]
    pub redirect_uri: String,
    /// The issuer has said that it granted these scopes. It is empty if the issuer did not say.
    #[prost(string, tag = "5")]
    pub issuers_scope: String,
    /// This names the user, for audit records and for their share of the proxy's memory. It may be empty.
    #[prost(string, tag = "6")]
    pub subject: String,
    /// The issuer gives no refresh token under `token: userinfo`, so `inner` is its access token.
    #[prost(bool, tag = "7")]
    pub holds_access_token: bool,
    /// That access token ends at this time, if the issuer has said so.
    #[prost(double, optional, tag = "8")]
    pub access_token_expires: Option<f64>,
}

/// This is what the issuer has answered to a code or a refresh token. Workers share it sealed, and no client gets it.
#[derive(Clone, Message)]
pub struct IssuersAnswer {
    /// The issuer has refused the refresh token, and the other fields are empty.
    #[prost(bool, tag = "1")]
    pub is_refusal: bool,
    /// This is the token that vouches for the user, of the kind that `sign_in.token` names.
    #[prost(string, optional, tag = "2")]
    pub token: Option<String>,
    #[prost(string, optional, tag = "3")]
    pub refresh_token: Option<String>,
    #[prost(string, optional, tag = "4")]
    pub scope: Option<String>,
    /// The issuer's `expires_in` has `token` end at this time.
    #[prost(double, optional, tag = "5")]
    pub expires: Option<f64>,
    /// This random text makes every worker seal the same tokens for this answer.
    #[prost(string, tag = "6")]
    pub seed: String,
    /// The userinfo endpoint has said this of `token`.
    #[prost(message, optional, tag = "7")]
    pub userinfo: Option<OwnClaims>,
    /// The answer came at this time, in seconds since 1970.
    #[prost(double, tag = "8")]
    pub received: f64,
}

impl IssuersAnswer {
    pub fn refusal() -> Self {
        Self { is_refusal: true, ..Self::default() }
    }

    /// Tells whether it replaces the issuer's refresh token that is inside this one.
    pub fn rotates(&self, used: &RefreshToken) -> bool {
        self.refresh_token.as_ref().is_some_and(|next| *next != used.inner)
    }
}

impl Sealed for Registration {
    const PURPOSE: &'static str = "client";
}

impl Sealed for Consent {
    const PURPOSE: &'static str = "consent";
}

impl Sealed for PendingLogin {
    const PURPOSE: &'static str = "flow";
}

impl Sealed for AuthorizationCode {
    const PURPOSE: &'static str = "code";
}

impl Sealed for AccessToken {
    const PURPOSE: &'static str = "access";
}

impl Sealed for RefreshToken {
    const PURPOSE: &'static str = "refresh";
}

impl Sealed for DeniedConsent {
    const PURPOSE: &'static str = "denied";
}

impl Sealed for IssuersAnswer {
    const PURPOSE: &'static str = "answer";
}
