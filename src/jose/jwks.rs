//! Reads a JWK set (RFC 7517 section 5).

use std::rc::Rc;

use super::jwk::Jwk;
use crate::base::json::Json;

/// This holds the usable keys of a set. An unusable key is skipped, and does not spoil the others.
#[derive(Clone, Default)]
pub struct Jwks {
    pub keys: Vec<Rc<Jwk>>,
    /// This has one sentence for each key that was left out, which says why.
    pub skipped: Vec<String>,
}

impl Jwks {
    /// Returns the text of a set with the same usable keys, and nothing else that its publisher may have put in.
    pub fn public_text(json: &Json) -> String {
        const PUBLIC_MEMBERS: [&str; 10] = ["kty", "kid", "alg", "use", "key_ops", "crv", "x", "y", "n", "e"];

        let mut public_keys = Vec::new();
        for key in json.get("keys").and_then(Json::items).unwrap_or_default() {
            if Jwk::read(key).is_err() {
                continue;
            }
            let mut members = Vec::new();
            for name in PUBLIC_MEMBERS {
                if let Some(value) = key.get(name) {
                    members.push((name.to_owned(), value.clone()));
                }
            }
            public_keys.push(Json::Object(members));
        }
        Json::object([("keys", Json::List(public_keys))]).to_string()
    }

    /// Reads a set. It must have a usable key, and no more than `max_keys` keys in all.
    pub fn read(json: &Json, max_keys: usize) -> Result<Self, String> {
        let listed = json.get("keys").and_then(Json::items).ok_or("it is not a JWK set: it has no list of keys")?;
        if listed.len() > max_keys {
            return Err(format!("it has {} keys, more than limits.keys", listed.len()));
        }

        let mut set = Self::default();
        for (index, key) in listed.iter().enumerate() {
            match Jwk::read(key) {
                Ok(key) => set.keys.push(Rc::new(key)),
                Err(reason) => {
                    let id: String = key.text_at("kid").unwrap_or_default().chars().take(64).collect();
                    set.skipped.push(format!("keys[{index}] (kid {}) is skipped: {reason}", Json::Text(id)));
                }
            }
        }

        if set.keys.is_empty() {
            let reason = set.skipped.first().map_or("the list is empty", String::as_str);
            return Err(format!("it has no usable key: {reason}"));
        }
        Ok(set)
    }
}
