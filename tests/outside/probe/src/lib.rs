//! The RFCs' examples are not access tokens, so the real filter refuses them before it looks at their signatures.
//! This one runs the same code on the key in `x-jwk` and the JWS in `x-jws`, and answers with both verdicts.
#![cfg(target_arch = "wasm32")]

#[path = "../../../../src/host/verify_signature.rs"]
mod verify_signature;

mod envoy {
    pub struct EnvoyHost;
}

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::jose::{self, Jwk, Jws, VerifiedBy, Verifier};
use proxy_wasm::traits::{Context, HttpContext};
use proxy_wasm::types::Action;

use self::envoy::EnvoyHost;

fn verdicts(key: &[u8], token: &[u8]) -> Result<Json, String> {
    let key = Jwk::read(&Json::parse(key)?)?;
    let token = Jws::parse(token).map_err(|error| format!("{error:?}"))?;
    let (auto, by) = Verifier::after_self_test(&EnvoyHost).verify(&EnvoyHost, &key, &token);
    Ok(Json::object([
        ("auto", Json::Bool(auto)),
        ("byHost", Json::Bool(by == VerifiedBy::Host)),
        ("module", Json::Bool(Verifier::default().verify(&EnvoyHost, &key, &token).0)),
        ("thumbprint", key.thumbprint().into()),
    ]))
}

struct Probe;

impl Context for Probe {}

impl HttpContext for Probe {
    fn on_http_request_headers(&mut self, _count: usize, _ends_stream: bool) -> Action {
        let header = |name| self.get_http_request_header_bytes(name).unwrap_or_default();
        let answer = verdicts(&header("x-jwk"), &header("x-jws"))
            .unwrap_or_else(|reason| Json::object([("refused", Json::Text(reason))]));
        self.send_http_response(200, Vec::new(), Some(answer.to_string().as_bytes()));
        Action::Pause
    }
}

proxy_wasm::main! {{
    proxy_wasm::set_http_context(|_, _| Box::new(Probe));
}}
