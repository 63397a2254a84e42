//! Reads what a token is bound to, from its `cnf` claim (RFC 7800).

use crate::base::json::Json;

/// These members of `cnf` each name a way to bind a token. Only the first two can be checked here.
const CONFIRMATION_METHODS: [&str; 7] = ["jkt", "x5t#S256", "jwk", "jwe", "jku", "kid", "osc"];

/// This says what the sender of a token must prove to have. The default is a bearer token, which is bound to nothing.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Binding {
    /// This is the thumbprint of the key that must sign a DPoP proof (RFC 9449).
    pub proof_key: Option<String>,
    /// This is the digest of the client certificate that the TLS connection must have (RFC 8705).
    pub certificate: Option<String>,
    /// The token is bound by some means that cannot be checked here, so nobody can use it.
    pub unknown: bool,
}

impl Binding {
    pub(super) fn read(claims: &Json) -> Self {
        let Some(confirmation) = claims.non_null("cnf") else { return Self::default() };
        let Some(members) = confirmation.members() else { return Self { unknown: true, ..Self::default() } };
        let proof_key = confirmation.text_at("jkt").map(str::to_owned);
        let certificate = confirmation.text_at("x5t#S256").map(str::to_owned);
        let understood = usize::from(proof_key.is_some()) + usize::from(certificate.is_some());

        let mut stated = 0;
        for (name, value) in members {
            // A member that is no known method, such as Keycloak's `kc-jkt-type`, is ignored beside a method that is
            // understood (section 3.1). With none understood, it may be the binding itself.
            let is_method = understood == 0 || CONFIRMATION_METHODS.contains(&name.as_str());
            if is_method && *value != Json::Null {
                stated += 1;
            }
        }
        Self { proof_key, certificate, unknown: stated != understood }
    }
}
