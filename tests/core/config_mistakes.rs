use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::{Config, SecretPurpose};
use prost::Message;
use prost_types::value::Kind;
use serde_json::{Value, json};

use crate::support::{ISSUER, RESOURCE};
use crate::upstream::KEY;

fn problems(bytes: &[u8]) -> Vec<String> {
    Config::load(bytes, &|_| None).err().unwrap_or_default().iter().map(ToString::to_string).collect()
}

fn with_resource(keys: &Value) -> Vec<String> {
    let mut resource = json!({"resource": RESOURCE, "authorization_servers": ISSUER});
    resource.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
    problems(json!({"resources": [resource]}).to_string().as_bytes())
}

#[test]
fn each_mistake_is_told_once_with_its_place() {
    let told = with_resource(&json!({"scoeps": [], "routes": [{"path": "admin", "scopes": null}], "mode": "enforced"}));
    let expected = [
        "resources[0].scoeps: unknown key; did you mean `scopes`?",
        "resources[0].routes[0].scopes: must be a list, but is null (no value)",
        "resources[0].routes[0].path: must be absolute, starting with /",
        "resources[0].mode: must be one of enforce, challenge, report; did you mean `enforce`?",
    ];
    assert_eq!(told, expected);
}

#[test]
fn what_would_be_silently_ignored_is_refused() {
    for (keys, place) in [
        (json!({"routes": [{"path": "/mcp/a?x=1", "deny": true}]}), "resources[0].routes[0].path"),
        (json!({"routes": [{"path": "/mcp", "methods": "GET, POST", "deny": true}]}), "resources[0].routes[0].methods"),
        (json!({"routes": [{"path": "/mcp", "public": true, "scopes": "a"}]}), "resources[0].routes[0]:"),
        (json!({"paths": "/mcp/*"}), "resources[0].paths"),
        (json!({"paths": "/other", "mcp": {}}), "resources[0].mcp.paths"),
        (json!({"hosts": "*.example.com"}), "resources[0].hosts"),
        (json!({"claims": {"realm_access": {"roles": "admin"}}}), "resources[0].claims.realm_access"),
        (json!({"mode": "challenge", "routes": [{"path": "/mcp", "scopes": "a"}]}), "resources[0].routes"),
    ] {
        let told = with_resource(&keys);
        assert!(told.len() == 1 && told[0].starts_with(place), "{keys}: {told:?}");
    }
}

#[test]
fn a_message_holds_no_value_and_no_raw_line_break() {
    let told = with_resource(
        &json!({"resource": "https://user:hunter2@example.com", "a\nb": "hunter2", "realm": "hunter2\""}),
    );
    assert_eq!(told.len(), 3);
    assert!(told.iter().all(|line| !line.contains("hunter2") && !line.contains('\n')), "{told:?}");
}

fn binary(value: &Value) -> Kind {
    let wrap = |value| prost_types::Value { kind: Some(binary(value)) };
    match value {
        Value::Object(members) => Kind::StructValue(prost_types::Struct {
            fields: members.iter().map(|(key, value)| (key.clone(), wrap(value))).collect(),
        }),
        _ => Kind::StringValue(value.as_str().unwrap().to_owned()),
    }
}

#[test]
fn a_struct_loads_whatever_its_length_spells() {
    let mut starts_like_json = false;
    for padding in 0..60 {
        let resource =
            json!({"resource": format!("https://r/{}", "a".repeat(padding)), "authorization_servers": "https://i"});
        let Kind::StructValue(document) = binary(&json!({"resources": resource})) else { panic!("not an object") };
        let bytes = document.encode_to_vec();
        starts_like_json |= bytes.starts_with(b"\n{");
        assert_eq!(problems(&bytes), [""; 0]);
    }
    assert!(starts_like_json);
}

#[test]
fn an_issuers_claims_are_refused_if_no_token_of_it_is_checked() {
    let resources = json!([{"resource": RESOURCE, "authorization_servers": ISSUER, "mode": "challenge"}]);
    let document = json!({"resources": resources, "issuers": [{"issuer": ISSUER, "claims": {"a": "b"}}]});
    let told = problems(document.to_string().as_bytes());
    assert!(told.len() == 1 && told[0].starts_with("issuers[0].claims: cannot be enforced"), "{told:?}");
}

#[test]
fn a_null_does_not_inherit_a_default_that_lets_more_in() {
    let defaults = json!({"authorization_servers": ISSUER, "audiences": "other", "implies": {"read": "admin"}});
    let document =
        json!({"defaults": defaults, "resources": [{"resource": RESOURCE, "audiences": null, "implies": null}]});
    let resource = &crate::support::config(&document).resources[0];
    assert!(resource.audiences.is_empty() && resource.implied_by.is_empty());
}

#[test]
fn a_comment_in_json_is_named() {
    for text in ["{\n  // why\n  \"resources\": []\n}", "{\"resources\": [] /* why */}", "# why\n{}", "{}\n// why"] {
        let told = problems(text.as_bytes());
        assert!(told.len() == 1 && told[0].contains("JSON has no comments"), "{told:?}");
    }
    assert!(!problems(br#"{"resources": "https://a" x}"#)[0].contains("comments"));
}

#[test]
fn the_list_of_mistakes_is_bounded_and_says_so() {
    let told = problems(json!({"resources": vec![1; 5000]}).to_string().as_bytes());
    assert_eq!((told.len(), told[100].as_str()), (101, "there are more mistakes than these 100"));
}

#[test]
fn a_missing_variable_names_the_vm_that_an_older_envoy_reuses() {
    let told = with_resource(&json!({"mcp": {"session_secrets": {"env": "NEW"}}}));
    assert!(told.len() == 1 && told[0].contains("NEW") && told[0].contains("before 1.39"), "{told:?}");
}

#[test]
fn a_condition_that_is_unknown_or_can_never_hold_is_a_mistake() {
    for (arguments, words) in [
        (json!({"a": {"undr": "/a"}}), "did you mean `under`"),
        (json!({"a": {"min": 2, "max": 1}}), "`min` is above `max`"),
        (json!({"a": {"min": 1, "under": "/a"}}), "both a number and text"),
        (json!({"a": {"hosts": "a.test", "under": "/a"}}), "more than one of"),
        (json!({"a": {"one_of": [5], "max": 1}}), "no value meets"),
        (json!({"a": {"absent": true, "max": 1}}), "stands alone"),
        (json!({"a": {"absent": true}, "/a/b": 1}), "can never hold"),
        (json!({"a": {"max": "many"}}), "a number"),
        (json!({"a": {"under": "~/home"}}), "must be a folder"),
        (json!({"a": {"under": "/home/*"}}), "no * and no .."),
        (json!({"a": {"under": "/home/{claim:sub"}}), "closing brace"),
        (json!({"a": {"hosts": "https://a.test"}}), "must be a host"),
        (json!({"a": {"hosts": "*"}}), "must be a host"),
        (json!({"a": {"hosts": "a*.test"}}), "must be a host"),
        (json!({"a": {"hosts": "a.test:0443"}}), "must be a host"),
        (json!({"a": {"hosts": "a.test:"}}), "must be a host"),
        (json!({"a": {"domains": "@a.test"}}), "must be a host"),
        (json!({"a": {"domains": "a.test:25"}}), "without a port"),
        (json!({"a": []}), "arguments.a"),
        (json!({"a": null}), "arguments.a"),
        (json!({"a": {"max": null}}), "arguments.a.max"),
        (json!({"*": 1}), "takes only"),
        (json!(null), "arguments"),
    ] {
        let told = with_resource(&json!({"mcp": {"tools": [{"name": "t", "arguments": arguments}]}}));
        assert!(told.len() == 1 && told[0].contains(words), "{arguments}: {told:?}");
    }
}

#[test]
fn alternatives_rates_and_claims_in_the_wrong_place_are_mistakes() {
    let rate = json!({"requests": 1, "per_seconds": 1});
    for (keys, words) in [
        (json!({"any_of": []}), "any_of"),
        (json!({"any_of": [{}, {"scopes": "a"}]}), "asks for nothing"),
        (json!({"any_of": [{"scopes": "a", "any_of": [{"scopes": "b"}]}]}), "unknown key"),
        (json!({"any_of": [{"arguments": {"a": 1}}]}), "only a rule under"),
        (json!({"routes": [{"path": "/mcp/a", "arguments": {"a": 1}}]}), "only a rule under"),
        (json!({"mcp": {"methods": [{"name": "ping", "arguments": {"a": 1}}]}}), "only a rule under"),
        (json!({"mcp": {"resources": [{"uri": "a://{claim:sub}", "deny": true}]}}), "can have no {claim:NAME}"),
        (json!({"mcp": {"tools": [{"name": "a", "deny": true, "rate_limit": rate}]}}), "only one of the three"),
        (json!({"mcp": {"tools": [{"name": "a", "deny": true, "arguments": {"a": 1}}]}}), "what is allowed instead"),
        (json!({"rate_limit": {"requests": 0, "per_seconds": 1}}), "rate_limit.requests"),
        (json!({"rate_limit": {"requests": 1, "per_seconds": 40_000_000}}), "rate_limit.per_seconds"),
        (json!({"rate_limit": {"requests": 1, "per_seconds": 1, "by": "ip"}}), "rate_limit.by"),
        (json!({"rate_limit": null}), "rate_limit"),
        (json!({"mode": "challenge", "rate_limit": rate}), "rate_limit"),
        (json!({"audit": {"log": "debug"}}), "audit.log"),
        (json!({"audit": "yes"}), "audit"),
    ] {
        let told = with_resource(&keys);
        assert!(told.len() == 1 && told[0].contains(words), "{keys}: {told:?}");
    }
}

#[test]
fn an_audit_record_that_goes_nowhere_is_a_mistake() {
    for (audit, mistakes) in [(json!(true), 1), (json!({"log": "info"}), 0), (json!(false), 0)] {
        let resource = json!({"resource": RESOURCE, "authorization_servers": ISSUER, "audit": audit});
        let document = json!({"resources": [resource], "filter_state": false});
        assert_eq!(problems(document.to_string().as_bytes()).len(), mistakes, "{audit}");
    }
}

/// Compiles a config as the tool does. Only the variable `SET` has a value.
fn with_placeholders(document: &Value) -> Config {
    let document = Json::parse(document.to_string().as_bytes()).unwrap();
    let environment = |name: &str| if name == "SET" { Some("s".repeat(32)) } else { None };
    Config::compile_with_placeholders(&document, &environment).unwrap_or_else(|problems| panic!("{problems:?}"))
}

#[test]
fn an_unset_variable_is_an_error_for_the_filter_and_is_recorded_for_the_tool() {
    let secrets = json!([{"env": "SET"}, {"env": "UNSET"}]);
    let resource = json!({"resource": RESOURCE, "authorization_servers": ISSUER, "mcp": {"session_secrets": secrets}});
    let document = json!({"resources": [resource]});

    let told = problems(document.to_string().as_bytes());
    assert!(told.len() == 2 && told.iter().all(|line| line.contains("is not set")), "{told:?}");

    let record = with_placeholders(&document).secrets;
    assert_eq!(record.variables().collect::<Vec<_>>(), ["SET", "UNSET"]);
    assert!(!record.is_unresolved_at("resources[0].mcp.session_secrets[0]"));
    assert!(record.is_unresolved_at("resources[0].mcp.session_secrets[1]"));
    assert!(record.has_unresolved(SecretPurpose::SessionBinding));
    assert!(!record.has_unresolved(SecretPurpose::Sealing));
    assert!(!record.has_inline());
}

#[test]
fn a_default_secret_is_needed_only_if_a_resource_inherits_it() {
    let defaults = json!({"authorization_servers": ISSUER, "mcp": {"session_secrets": {"env": "UNSET"}}});
    let overriding = json!({"resource": RESOURCE, "mcp": {"session_secrets": "s".repeat(32)}});
    let inheriting = json!({"resource": "https://other.example.com/mcp"});

    let record = with_placeholders(&json!({"defaults": defaults, "resources": [overriding]})).secrets;
    assert!(!record.has_unresolved(SecretPurpose::SessionBinding));
    assert!(record.has_inline());

    let record = with_placeholders(&json!({"defaults": defaults, "resources": [overriding, inheriting]})).secrets;
    assert!(record.has_unresolved(SecretPurpose::SessionBinding));
}

#[test]
fn a_signing_key_is_read_in_each_usual_form_of_pem() {
    let with_key = |key: &str| with_resource(&json!({"upstream": {"assertion": {"keys": key}}}));
    for line_break in ["\n", "\r\n", "\\n", " "] {
        let told = with_key(&format!("{}{line_break}", KEY.replace('\n', line_break)));
        assert!(told.is_empty(), "{line_break:?}: {told:?}");
    }
    for key in [KEY.replace("PRIVATE", "PUBLIC"), KEY.replace("MC4C", "MC4")] {
        let told = with_key(&key);
        assert!(told.len() == 1 && told[0].contains("in PKCS#8 PEM"), "{key}: {told:?}");
    }
}

#[test]
fn a_revocation_time_is_read_in_each_form_of_rfc_3339() {
    for (time, errors) in [
        ("2026-12-01T00:00:00Z", 0),
        ("2026-12-01t00:00:00z", 0),
        ("2026-12-01 00:00:00.123456789012+05:45", 0),
        ("2026-12-01T00:00:00+25:00", 1),
        ("2026-02-30T00:00:00Z", 1),
        ("2026-12-01", 1),
    ] {
        let resource = json!({"resource": RESOURCE, "authorization_servers": ISSUER});
        let document = json!({"resources": [resource], "issuers": [{"issuer": ISSUER, "revoked": {"before": time}}]});
        assert_eq!(problems(document.to_string().as_bytes()).len(), errors, "{time}");
    }
}

#[test]
fn a_secret_file_is_for_run_alone() {
    let told = with_resource(&json!({"mcp": {"session_secrets": {"file": "/run/secret"}}}));
    assert!(told[0].contains("only `oauth-resource run` reads"), "{told:?}");
}

#[test]
fn readiness_path_is_one_path_that_no_resource_has() {
    for path in ["ready", "/", "/ready/", "/ready?x", "/ready/*", "/.well-known/jwks.json", "/mcp"] {
        let resources = json!([{"resource": RESOURCE, "authorization_servers": ISSUER}]);
        let told = problems(json!({"readiness_path": path, "resources": resources}).to_string().as_bytes());
        assert!(told.len() == 1 && told[0].starts_with("readiness_path: "), "{path}: {told:?}");
    }
}

#[test]
fn naming_the_server_does_not_drop_the_credentials_of_defaults_in_silence() {
    let defaults = json!({"authorization_servers": ISSUER, "upstream": {"headers": {"x-api-key": "secret"}}});
    let resources = json!([{"resource": RESOURCE, "upstream": {"url": "http://server"}}]);
    let told = problems(json!({"defaults": defaults, "resources": resources}).to_string().as_bytes());
    assert!(told.len() == 1 && told[0].starts_with("resources[0].upstream"), "{told:?}");
}
