//! Finds private keys in an inline JWKS. The filter would skip them, but whoever reads the output could sign tokens.

use oauth_resource_filter::base::json::Json;

use crate::finding::Finding;
use crate::load::listed;

/// These members of a JWK are secret: those of RFC 7518 section 6, and `priv` of the AKP key type.
const PRIVATE_MEMBERS: [&str; 9] = ["d", "p", "q", "dp", "dq", "qi", "oth", "k", "priv"];

const MESSAGE: &str = "holds a private or symmetric key, which would be in the output: give only public keys";

/// Returns an error for each entry of `issuers` whose `jwks` holds a private or symmetric key.
pub fn find(document: &Json) -> Vec<Finding> {
    let is_list = matches!(document.get("issuers"), Some(Json::List(_)));
    let mut errors = Vec::new();
    for (index, issuer) in listed(document, "issuers").iter().enumerate() {
        if issuer.get("jwks").is_some_and(jwks_holds_private_key) {
            let place = if is_list { format!("issuers[{index}].jwks") } else { "issuers.jwks".into() };
            errors.push(Finding::error(place, MESSAGE));
        }
    }
    errors
}

/// Searches a JWKS, which may be given as an object or as JSON text.
fn jwks_holds_private_key(jwks: &Json) -> bool {
    if let Json::Text(text) = jwks
        && let Ok(parsed) = Json::parse(text.as_bytes())
    {
        return holds_private_key(&parsed);
    }
    holds_private_key(jwks)
}

/// Searches a value at every depth, for a JWK's private member or for a private key in PEM.
fn holds_private_key(value: &Json) -> bool {
    match value {
        Json::Object(members) => {
            members.iter().any(|(name, member)| PRIVATE_MEMBERS.contains(&name.as_str()) || holds_private_key(member))
        }
        Json::List(items) => items.iter().any(holds_private_key),
        Json::Text(text) => text.contains("PRIVATE KEY-----"),
        Json::Null | Json::Bool(_) | Json::Number(_) => false,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn places(issuers: &Value) -> Vec<String> {
        let document = Json::parse(json!({ "issuers": issuers }).to_string().as_bytes()).unwrap();
        find(&document).into_iter().map(|finding| finding.place).collect()
    }

    #[test]
    fn a_private_key_is_found_in_each_form_and_a_public_one_is_not() {
        let private = json!({"keys": [{"kty": "OKP", "x": "a", "d": "b"}]});
        let issuers = json!([
            {"jwks": {"keys": [{"kty": "OKP", "x": "a"}]}},
            {"jwks": private},
            {"jwks": private.to_string()},
            {"jwks": {"keys": [{"kty": "OKP", "pem": "-----BEGIN PRIVATE KEY-----"}]}},
            {"claims": {"d": "a claim, and not a key"}},
        ]);
        assert_eq!(places(&issuers), ["issuers[1].jwks", "issuers[2].jwks", "issuers[3].jwks"]);
    }

    #[test]
    fn an_issuer_that_is_not_in_a_list_has_no_index() {
        assert_eq!(places(&json!({"jwks": {"keys": [{"kty": "oct", "k": "a"}]}})), ["issuers.jwks"]);
    }
}
