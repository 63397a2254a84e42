//! What is refused at load.

use oauth_resource_filter::config::Config;
use serde_json::{Value, json};

use super::flow::{SECRET, settings};
use crate::support::{ISSUER, RESOURCE, merged};

fn resource(sign_in: Value, more: &Value) -> Value {
    merged(json!({"resource": RESOURCE, "authorization_servers": ISSUER, "sign_in": settings(sign_in)}), more)
}

fn problems(resources: &[Value]) -> String {
    let loaded = Config::load(json!({"resources": resources}).to_string().as_bytes(), &|_| None);
    Vec::from_iter(loaded.err().unwrap_or_default().iter().map(ToString::to_string)).join("\n")
}

#[track_caller]
fn assert_refused(resources: &[Value], part: &str) {
    let told = problems(resources);
    assert!(told.contains(".sign_in") && told.contains(part), "{part}: {told}");
}

#[test]
fn a_bad_key_is_refused() {
    for (sign_in, part) in [
        (json!({"client_id": null}), "client_id"),
        (json!({"secrets": []}), "secrets"),
        (json!({"secrets": "short"}), "32 bytes"),
        (json!({"path": "/oauth/{id}"}), "path"),
        (json!({"redirect_uris": "http://app.example.com/cb"}), "must be https"),
        (json!({"redirect_uris": "javascript:alert(1)"}), "must be https"),
        (json!({"redirect_uris": "https://*.example.com/cb"}), "only in its path"),
        (json!({"redirect_uris": "https://app.example.com*"}), "only in its path"),
        (json!({"redirect_uris": "https://app.example.com/cb#x"}), "fragment"),
        (json!({"parameters": {"redirect_uri": "https://app.example.com"}}), "sets this parameter itself"),
        (json!({"parameters": {"resource": "x"}, "send_resource": true}), "sets this parameter itself"),
        (json!({"max_session_seconds": 0}), "more than 0"),
        (json!({"client_secret": "\n"}), "nothing but a line break"),
        (json!({"token": "id"}), "say who may with `claims`"),
        (json!({"token": "userinfo"}), "say who may with `claims`"),
        (json!({"client_documents": "https://*.example.com/a"}), "only in its path"),
        (json!({"client_documents": "https://a.example.com*"}), "only in its path"),
        (json!({"client_documents": "*"}), "only in its path"),
        (json!({"client_documents": "claude.ai/oauth/x"}), "must start with https://"),
        (json!({"client_documents": "http://localhost/a"}), "must start with https://"),
        (json!({"client_documents": "https://a.example.com/"}), "must have a path"),
        (json!({"client_documents": "https://a.example.com/a?b"}), "no query"),
        (json!({"client_documents": "https://a.example.com/a%2Fb"}), "encoded slash"),
        (json!({"clients": {"client_id": "https://a.example.com/a"}}), "could get no token"),
        (json!({"clients": {"client_id": "https://a.example.com/*", "secret": SECRET}}), "letter for letter"),
        (json!({"clients": {"client_id": "http://a.example.com/a", "secret": SECRET}}), "must start with https://"),
        (json!({"clients": {"client_id": "orf1_a", "secret": SECRET}}), "registration gave out"),
        (json!({"clients": {"client_id": "a\nb", "secret": SECRET}}), "printable ASCII"),
        (json!({"clients": {"client_id": "a", "secret": "changeme"}}), "16 bytes"),
        (json!({"clients": {"client_id": "a", "secret": "${COPILOT_CLIENT_SECRET}"}}), "placeholder"),
        (json!({"clients": {"client_id": "a", "secret": null, "redirect_uris": "https://a.example/"}}), "null"),
        (
            json!({"clients": {"client_id": "a", "client_secret": SECRET, "redirect_uris": "https://a.example/"}}),
            "did you mean `secret`",
        ),
        (json!({"clients": {"client_id": "a", "redirect_uris": "http://a.example/"}}), "must be https"),
        (json!({"clients": [{"client_id": "a", "secret": SECRET}, {"client_id": "a", "secret": SECRET}]}), "twice"),
        (json!({"clients": {"client_id": "a", "secret": SECRET}, "machine_clients": "a"}), "in `clients`"),
        (json!({"client_documents": "https://a.example/*", "machine_clients": "https://a.example/b"}), "in `clients`"),
        (json!({"clients": {"client_id": "a", "secret": "COPILOT_CLIENT_SECRET"}}), "variable's name"),
        (json!({"secrets": "MCP_GATEWAY_SIGN_IN_SEALING_SECRET"}), "variable's name"),
        (json!({"clients": {"client_id": "a", "secret": SECRET}}), "no application may know"),
        (json!({"client_documents": "https://raw.githubusercontent.com/*"}), "anyone can publish"),
        (json!({"client_documents": "https://a.example/*,https://b.example/*"}), "as a list"),
        (json!({"client_documents": "https://a.example/a%0d%0ab"}), "control character"),
        (json!({"machine_clients": "ci, deploy"}), "as a list"),
        (json!({"redirect_uris": "http://localhost:*/callback"}), "leave the port out"),
        (json!({"machine_clients": "*"}), "letter for letter"),
        (json!({"parameters": {"grant_type": "password"}}), "sets this parameter itself"),
        (json!({"endpoints": {"userinfo": "https://a.example/user"}}), "only with `token: userinfo`"),
        (json!({"endpoints": {"token": "http://a.example/token"}}), "plain http"),
        (json!({"endpoints": {"authorization": "http://a.example/login"}}), "passwords in the clear"),
        (json!({"scope_descriptions": {"read write": "All"}}), "one scope"),
    ] {
        assert_refused(&[resource(sign_in, &json!({}))], part);
    }
}

#[test]
fn what_it_cannot_stand_beside_is_refused() {
    let by_tenant = json!({
        "resource": "https://rs.example.com/{tenant}",
        "authorization_servers": "https://as.example.com/{tenant}",
        "variables": {"tenant": ["a"]},
    });
    for (more, part) in [
        (json!({"mode": "report"}), "mode: enforce"),
        (json!({"resource": "http://rs.example.com/mcp"}), "https resource"),
        (json!({"authorization_servers": "http://as.example.com"}), "https issuer"),
        (by_tenant, "an issuer that has a variable"),
        (json!({"resource": "https://{tenant}.example.com/mcp"}), "each host has its own callback"),
        (json!({"dpop": "required"}), "dpop: required"),
        (json!({"relay_server_metadata": true}), "relay_server_metadata"),
        (json!({"serve_introspection": {"path": "/oauth/token", "scopes": "ask"}}), "already serves"),
        (json!({"claims": {"hd": "a"}, "forward_token": true}), "no access token"),
    ] {
        let token = if more.get("claims").is_some() { "id" } else { "access" };
        assert_refused(&[resource(json!({"token": token}), &more)], part);
    }
}

#[test]
fn resources_share_a_path_only_with_the_same_sign_in_and_issuer() {
    let pair = |sign_in, more| {
        let second = merged(json!({"resource": "https://rs.example.com/other"}), &more);
        [resource(json!({}), &json!({})), resource(sign_in, &second)]
    };
    assert_refused(&pair(json!({"client_id": "other"}), json!({})), "its own `path`");
    assert_refused(&pair(json!({}), json!({"authorization_servers": "https://other.example.com"})), "its own `path`");
    assert_eq!(problems(&pair(json!({}), json!({}))), "");
    assert_eq!(problems(&pair(json!({"client_id": "other", "path": "/other-oauth"}), json!({}))), "");
}

#[test]
fn loopback_and_listed_hosts_load() {
    for more in [
        json!({"resource": "http://localhost:8080/mcp", "authorization_servers": "http://127.0.0.1:9000"}),
        json!({"resource": "https://{tenant}.example.com/mcp", "variables": {"tenant": ["a", "b"]}}),
    ] {
        assert_eq!(problems(&[resource(json!({}), &more)]), "");
    }
}

#[test]
fn a_resources_own_sign_in_must_not_drop_the_default_session_limit() {
    let loads = |own: Value| {
        let defaults = json!({"sign_in": settings(json!({"max_session_seconds": 3600}))});
        let document = json!({"defaults": defaults, "resources": [resource(own, &json!({}))]});
        Config::load(document.to_string().as_bytes(), &|_| None).map(|_| ()).map_err(|problems| problems[0].to_string())
    };
    assert!(loads(json!({})).unwrap_err().contains("drops `max_session_seconds`"));
    assert_eq!(loads(json!({"max_session_seconds": 7200})), Ok(()));
}

#[test]
fn a_redirect_uri_that_no_client_has_gets_a_warning() {
    for (uri, part) in [
        ("https://a.example.com/${TEAM}", "braces"),
        ("https://a.example.com/cb,https://b.example.com/cb", "as a list"),
        ("localhost:3000/cb", "no scheme"),
        ("com.example.app:/cb", ""),
    ] {
        let config =
            crate::support::config(&json!({"resources": [resource(json!({"redirect_uris": uri}), &json!({}))]}));
        let warnings = String::from_iter(config.warnings.iter().map(ToString::to_string));
        assert!(warnings.contains(part) && warnings.is_empty() == part.is_empty(), "{uri}: {warnings}");
    }
}

#[test]
fn without_the_issuers_scopes_something_must_say_who_may_enter() {
    let known = json!({
        "clients": {"client_id": "copilot", "redirect_uris": "https://a.example/"},
        "client_documents": "https://claude.ai/oauth/*",
        "machine_clients": "ci",
    });
    let team = json!({"claims": {"groups": "eng"}});
    for (more, says_who) in [
        (team.clone(), true),
        (json!({"claims": {"client_id": "ci"}}), true),
        (json!({"any_of": [team, {"claims": {"client_id": "ci"}}]}), true),
        (json!({"any_of": [team, {"claims": {"iss": ISSUER}}]}), false),
        (json!({"any_of": [team, {"acr": "strong"}]}), false),
        (json!({"claims": {"iss": ISSUER, "aud": "gateway", "email_verified": true}}), false),
        (json!({"claims": {"verified_email": true, "amr": "mfa", "company": "acme"}}), false),
        (json!({"claims": {"/azp": "gateway"}}), false),
        (json!({"claims": {"client_id": ["ci", "copilot"]}}), false),
        (json!({"claims": {"client_id": "https://claude.ai/oauth/a"}}), false),
    ] {
        for token in ["id", "userinfo"] {
            let sign_in = merged(known.clone(), &json!({"token": token}));
            let told = problems(&[resource(sign_in.clone(), &more)]);
            assert!(if says_who { told.is_empty() } else { told.contains("admit_anyone") }, "{more}: {told}");
            assert_eq!(problems(&[resource(merged(sign_in, &json!({"admit_anyone": true})), &more)]), "");
        }
    }
}

#[test]
fn a_guard_that_a_new_way_in_would_undo_is_refused() {
    let by = |by: Value| json!({"rate_limit": {"requests": 1, "per_seconds": 1, "by": by}});
    let exchange = json!({"upstream": {"exchange": {"client_id": "a", "client_secret": "b", "audience": "c"}}});
    let admin_with = |claims: Value| json!({"routes": {"path": "/mcp/admin", "scopes": "admin", "claims": claims}});
    let anyone = json!({"token": "userinfo", "admit_anyone": true});
    for (sign_in, more, part) in [
        (json!({"identity_assertions": true}), json!({"forward_token": true}), "no access token"),
        (json!({"identity_assertions": true}), exchange, "no access token"),
        (anyone.clone(), json!({"routes": {"path": "/mcp/admin", "scopes": "admin"}}), "a scope alone"),
        (anyone.clone(), admin_with(json!({"azp": "gateway", "email_verified": true})), "a scope alone"),
        (json!({}), by(json!({"claim": "azp"})), "anyone can register"),
        (
            json!({"registration": false, "client_documents": "https://a.example/*"}),
            by(json!("client")),
            "list each URL",
        ),
    ] {
        let told = problems(&[resource(sign_in, &more)]);
        assert!(told.contains(part), "{part}: {told}");
    }

    assert_eq!(problems(&[resource(anyone.clone(), &admin_with(json!({"iss": ISSUER})))]), "");

    let tenants = json!({"issuer": ISSUER, "accepted_issuers": format!("{ISSUER}/{{tenantid}}"), "tenants": "a"});
    let defaults = json!({"sign_in": settings(json!({"registration": false}))});
    for (document, part) in [
        (json!({"resources": resource(anyone, &json!({})), "issuers": tenants}), "which tenant"),
        (json!({"resources": resource(json!({}), &json!({})), "defaults": defaults}), "drops `registration`"),
    ] {
        let problems = Config::load(document.to_string().as_bytes(), &|_| None).err().unwrap();
        assert!(problems[0].to_string().contains(part), "{problems:?}");
    }
}

#[test]
fn a_key_that_can_do_nothing_gets_a_warning() {
    for (sign_in, part) in [
        (json!({"registration": false}), "no client can connect"),
        (
            json!({"registration": false, "machine_clients": "ci", "redirect_uris": "https://a.example/"}),
            "only for clients that register",
        ),
        (json!({"identity_assertions": true}), "no client can use this"),
        (json!({"clients": {"client_id": "a", "secret": "a secret of its very own"}}), "can get no token"),
        (json!({"admit_anyone": true}), "is only for"),
    ] {
        let config = crate::support::config(&json!({"resources": [resource(sign_in, &json!({}))]}));
        assert!(
            matches!(config.warnings.as_slice(), [only] if only.to_string().contains(part)),
            "{:?}",
            config.warnings
        );
    }
}
