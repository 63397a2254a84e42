//! Checks DPoP proofs. The comments number the checks as does RFC 9449 section 4.3.

use percent_encoding::percent_decode;
use sha2::{Digest, Sha256};

use super::validated::ValidatedToken;
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::headers::RequestHead;
use crate::base::json::Json;
use crate::base::web_url::WebUrl;
use crate::jose::{Jwk, Jws, sha256_base64url};

/// A proof's `iat` may be this far from now, either way.
const WINDOW_SECONDS: f64 = 60.0;

/// This proof has passed every check but the one for replay, which `replay.rs` makes.
pub struct Proof {
    key: Jwk,
    /// This is a hash of its key and its `jti`, by which a second use is known.
    pub(super) fingerprint: [u8; 32],
    /// Its window closes at this time, in seconds since 1970.
    pub(super) good_until: f64,
}

/// This is the request that a proof has to fit.
pub struct Presentation<'a> {
    pub head: &'a RequestHead,
    pub token: &'a [u8],
    /// The resource's identifier gives the origin by which clients know this server. `Host` would not do: the client
    /// chooses it, and proxies change it.
    pub resource: &'a WebUrl,
    pub max_proof_bytes: usize,
}

impl Proof {
    pub fn check(
        presented: &Presentation<'_>,
        validated: &ValidatedToken,
        now: Now,
        verifies: impl FnOnce(&Jwk, &Jws<'_>) -> bool,
    ) -> Result<Self, Cause> {
        let bound_to = validated.verified().binding.proof_key.as_deref().ok_or(Cause::NotProofBound)?;

        // There is one `DPoP` header, and it holds a JWT with a supported algorithm (checks 1, 2 and 5).
        let Ok(Some(header)) = presented.head.headers.single("dpop") else { return Err(Cause::MalformedProof) };
        if header.len() > presented.max_proof_bytes {
            return Err(Cause::MalformedProof);
        }
        let jws = Jws::parse(header).map_err(|_| Cause::MalformedProof)?;
        let claims = Json::parse_object(&jws.payload).ok_or(Cause::MalformedProof)?;

        // It has every required claim, and the right type (checks 3 and 4).
        let id = required_text(&claims, "jti")?;
        let method = required_text(&claims, "htm")?;
        let url = required_text(&claims, "htu")?;
        let token_hash = required_text(&claims, "ath")?;
        let issued = claims.get("iat").and_then(Json::as_number).ok_or(Cause::MalformedProof)?;
        if jws.media_type().as_deref() != Some("dpop+jwt") {
            return Err(Cause::MalformedProof);
        }

        // It is for this request's method and URL (checks 8 and 9).
        if method.as_bytes() != presented.head.method() || !names_request(url, presented) {
            return Err(Cause::ProofTarget);
        }

        // It is recent (check 11). The filter issues no nonce, so check 10 does not apply.
        if (now.unix_seconds - issued).abs() > WINDOW_SECONDS {
            return Err(Cause::ProofStale);
        }

        // It is for this token, and has the public key that the token is bound to (checks 7 and 12).
        if token_hash != sha256_base64url(presented.token) {
            return Err(Cause::ProofToken);
        }
        let key = jws.header.get("jwk").ok_or(Cause::MalformedProof)?;
        let key = Jwk::read(key).map_err(|_| Cause::MalformedProof)?;
        if key.thumbprint() != bound_to {
            return Err(Cause::ProofKey);
        }

        // That key has signed it (check 6). This comes last, because it costs most.
        if !verifies(&key, &jws) {
            return Err(Cause::ProofSignature);
        }
        let fingerprint = Sha256::new().chain_update(bound_to).chain_update(id).finalize().into();
        Ok(Self { key, fingerprint, good_until: issued + WINDOW_SECONDS })
    }

    pub fn key_thumbprint(&self) -> &str {
        self.key.thumbprint()
    }
}

fn required_text<'a>(claims: &'a Json, name: &str) -> Result<&'a str, Cause> {
    match claims.text_at(name) {
        Some(text) if !text.is_empty() => Ok(text),
        _ => Err(Cause::MalformedProof),
    }
}

/// Tells whether a proof's `htu` is this request's URL. Both are compared without query and fragment, and after the
/// normalisations of RFC 3986 sections 6.2.2 and 6.2.3.
fn names_request(url: &str, presented: &Presentation<'_>) -> bool {
    let url = url.split(['?', '#']).next().unwrap_or_default();
    let path = presented.head.target().0;
    // Nearly every proof has the URL exactly as the request does, which needs no parsing.
    if url.strip_prefix(presented.resource.written_origin()).is_some_and(|rest| rest.as_bytes() == path) {
        return true;
    }
    let Ok(url) = url::Url::parse(url) else { return false };
    let segments = |path: &[u8]| -> Vec<Vec<u8>> {
        path.split(|&byte| byte == b'/').map(|segment| percent_decode(segment).collect()).collect()
    };
    url.scheme() == presented.resource.scheme()
        && url.host_str() == Some(presented.resource.host())
        && url.port_or_known_default() == Some(presented.resource.port())
        && url.username().is_empty()
        && segments(url.path().as_bytes()) == segments(path)
}
