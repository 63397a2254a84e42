//! A config with every key, and each sealed value, of each released format. These files never change: users have
//! their like in production.

mod sealed;

use oauth_resource_filter::config::Config;
use serde_json::json;

use crate::support::{Proxy, Request, SigningKey, Site};

#[test]
fn the_config_of_format_1_loads_and_means_what_it_did() {
    // Its one upgrade step: a session secret has 32 bytes or more.
    let upgraded = include_str!("config-1.json").replace("an older secret", &"an older secret".repeat(3));
    let config = Config::load(upgraded.as_bytes(), &|_| Some("a secret".repeat(4)));
    let config = config.unwrap_or_else(|problems| panic!("{problems:?}"));
    let mut site = Site { proxy: Proxy::new(config, 0), key: SigningKey::new("k1", 1) };
    let member = |request: Request| request.claims(json!({"scope": "write", "org": {"id": 7}, "aud": "api://rs"}));
    for (request, verdict) in [
        (Request::call("search"), (200, "public")),
        (Request::call("edit"), (401, "no_token")),
        (Request::call("edit").scope("read"), (403, "claims")),
        (member(Request::call("edit")), (200, "token")),
        (member(Request::call("delete_all")), (403, "insufficient_scope")),
        (member(Request::read("file:///hr/pay")), (403, "rule")),
        (Request::get("/mcp/docs/a"), (200, "public")),
        (Request::get("/old"), (200, "no_token")),
        (Request::get("/other"), (404, "unmatched")),
        (Request::get("/other").header(":authority", "www.example.com"), (200, "public_host")),
        (Request::get("/.well-known/oauth-protected-resource"), (200, "metadata")),
    ] {
        assert_eq!(site.send(request).verdict(), verdict);
    }
}
