//! Fills in the settings that a config's author left out, where the right value depends on the proxy.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::{Mode, Resource};
use serde_json::{Map, Value, json};

use crate::load::{listed, setting};
use crate::sessions::is_unstated;

/// Writes `hold_headers: true` into a config that has `mcp.set_headers`, and would not compile without it.
pub fn hold_headers_where_needed(document: &mut Json) {
    let sets_headers = |resource| {
        let mcp = setting(document, resource, "mcp");
        mcp.is_some_and(|mcp| mcp.get("set_headers") == Some(&Json::Bool(true)))
    };
    let is_needed = listed(document, "resources").iter().any(sets_headers) && document.get("hold_headers").is_none();
    if is_needed && let Json::Object(members) = document {
        members.push(("hold_headers".into(), Json::Bool(true)));
    }
}

/// Writes `rendered_from` into a document that has been completed, so that the filter reports the digest which `check`
/// prints for the source.
pub fn keep_digest(document: &mut Value, source: &Json, source_config: &Config) {
    if *document == json!(source) {
        return;
    }
    let Value::Object(members) = document else { return };
    members.shift_remove("rendered_from");
    if let Some(own_digest) = digest_of(members) {
        members.insert("rendered_from".into(), json!(format!("{}/{own_digest}", source_config.digest)));
    }
}

fn digest_of(members: &Map<String, Value>) -> Option<u64> {
    let mut document = Json::parse(json!(members).to_string().as_bytes()).ok()?;
    hold_headers_where_needed(&mut document);
    Some(Config::compile_with_placeholders(&document, &|_| None).ok()?.digest)
}

/// Writes `session_secrets: auto` for each resource that has an `mcp` section and no secrets.
pub fn bind_sessions(document: &mut Value, config: &Config) {
    set_in_mcp(document, config, "session_secrets", &json!("auto"), is_unstated);
}

/// Writes `set_headers: true` for each resource that `lacks_set_headers`.
pub fn set_headers(document: &mut Value, config: &Config) {
    set_in_mcp(document, config, "set_headers", &json!(true), lacks_set_headers);
}

/// Tells whether the resource is an MCP server that could have `set_headers`, and does not.
pub fn lacks_set_headers(resource: &Resource) -> bool {
    resource.mcp.is_some() && resource.mode == Mode::Enforce && !resource.sets_mcp_headers()
}

/// Sets a key in the `mcp` section of each resource that `needs_it`, whether the section is its own or is inherited.
fn set_in_mcp(document: &mut Value, config: &Config, key: &str, value: &Value, needs_it: fn(&Resource) -> bool) {
    let default_mcp = document.pointer("/defaults/mcp").cloned().unwrap_or_default();

    let mut inheriting = Vec::new();
    // Under `defaults`, the key must suit all that inherit it, and no resource's own section may leave it out.
    let mut suits_defaults = true;
    for (settings, resource) in resources(document).iter_mut().zip(&config.resources) {
        match settings.get_mut("mcp") {
            None | Some(Value::Null) if needs_it(resource) => inheriting.push(settings),
            None | Some(Value::Null) => suits_defaults = false,
            Some(own) if needs_it(resource) => set(own, key, value.clone()),
            Some(own) => suits_defaults &= !own.is_object() || own.get(key).is_some(),
        }
    }

    if inheriting.is_empty() {
        return;
    }
    if !suits_defaults {
        for settings in inheriting {
            let mut own = default_mcp.clone();
            set(&mut own, key, value.clone());
            set(settings, "mcp", own);
        }
    } else if let Some(mcp) = document.pointer_mut("/defaults/mcp") {
        set(mcp, key, value.clone());
    }
}

/// Writes `log: warn` into each `audit` that has no `log`. The access logs of Istio and Envoy Gateway do not have the
/// audit record, so it has to go to the proxy's own log, and `warn` is the level at which their proxies log.
pub fn log_audits(document: &mut Value) {
    if let Some(defaults) = document.get_mut("defaults") {
        log_audit(defaults);
    }
    for settings in resources(document) {
        log_audit(settings);
    }
}

fn log_audit(settings: &mut Value) {
    let Some(audit) = settings.get_mut("audit") else { return };
    if *audit == json!(true) {
        *audit = json!({});
    }
    if audit.get("log").is_none_or(Value::is_null) {
        set(audit, "log", json!("warn"));
    }
}

/// Returns the document's resources. A single resource may stand for a list of one.
fn resources(document: &mut Value) -> &mut [Value] {
    match document.get_mut("resources") {
        Some(Value::Array(items)) => items,
        Some(single) => std::slice::from_mut(single),
        None => &mut [],
    }
}

/// Sets a member of an object. Any other value, such as the `false` of `audit: false`, stays as it is.
fn set(object: &mut Value, key: &str, value: Value) {
    if let Value::Object(members) = object {
        members.insert(key.into(), value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::config_of;

    fn two_resources() -> Value {
        config_of(&["https://a.example.com/mcp", "https://b.example.com/mcp"])
    }

    fn with_bound_sessions(mut document: Value) -> Value {
        let parsed = Json::parse(document.to_string().as_bytes()).unwrap();
        let config = Config::compile(&parsed, &|_| Some("0123456789abcdefghijklmnopqrstuvwxyz".into())).unwrap();
        bind_sessions(&mut document, &config);
        document
    }

    #[test]
    fn only_a_section_without_secrets_gets_auto() {
        let mut document = two_resources();
        document["resources"][0]["mcp"] = json!({});
        document["resources"][1]["mcp"] = json!({ "session_secrets": "none" });

        let document = with_bound_sessions(document);
        assert_eq!(document["resources"][0]["mcp"], json!({ "session_secrets": "auto" }));
        assert_eq!(document["resources"][1]["mcp"], json!({ "session_secrets": "none" }));
    }

    #[test]
    fn an_inherited_section_gets_auto_under_defaults() {
        let mut document = two_resources();
        document["defaults"]["mcp"] = json!({});

        let document = with_bound_sessions(document);
        assert_eq!(document["defaults"]["mcp"], json!({ "session_secrets": "auto" }));
        assert_eq!(document["resources"], two_resources()["resources"]);
    }

    #[test]
    fn auto_does_not_replace_the_secrets_of_sign_in() {
        let mut document = two_resources();
        document["defaults"]["mcp"] = json!({ "hide_forbidden": false });
        document["resources"][0]["sign_in"] =
            json!({ "client_id": "gateway", "client_secret": { "env": "CLIENT" }, "secrets": [{ "env": "SEAL" }] });

        let document = with_bound_sessions(document);
        assert_eq!(document["defaults"]["mcp"], json!({ "hide_forbidden": false }));
        assert_eq!(document["resources"][0].get("mcp"), None);
        assert_eq!(document["resources"][1]["mcp"], json!({ "hide_forbidden": false, "session_secrets": "auto" }));
    }

    #[test]
    fn defaults_get_no_key_that_a_resources_own_section_would_then_drop() {
        let mut document = two_resources();
        document["defaults"]["mcp"] = json!({});
        document["resources"][0]["mcp"] = json!({});
        document["resources"][0]["sign_in"] =
            json!({ "client_id": "gateway", "client_secret": { "env": "CLIENT" }, "secrets": [{ "env": "SEAL" }] });

        let document = with_bound_sessions(with_bound_sessions(document));
        assert_eq!(document["defaults"]["mcp"], json!({}));
        assert_eq!(document["resources"][1]["mcp"], json!({ "session_secrets": "auto" }));
    }

    #[test]
    fn an_audit_without_a_level_is_logged_as_a_warning() {
        let mut document = json!({
            "defaults": { "audit": true },
            "resources": [{ "audit": { "log": "info" } }, { "audit": false }, {}],
        });
        log_audits(&mut document);
        assert_eq!(document["defaults"], json!({ "audit": { "log": "warn" } }));
        assert_eq!(document["resources"], json!([{ "audit": { "log": "info" } }, { "audit": false }, {}]));

        let mut single = json!({ "resources": { "audit": { "claims": ["sub"] } } });
        log_audits(&mut single);
        assert_eq!(single["resources"]["audit"], json!({ "claims": ["sub"], "log": "warn" }));
    }
}
