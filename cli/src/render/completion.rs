//! Fills in the settings that a config's author left out, where the right value depends on the proxy.

use oauth_resource_filter::config::Config;
use serde_json::{Value, json};

use crate::sessions::is_unstated;

/// Writes `session_secrets: auto` for each resource that has an `mcp` section and no secrets.
pub fn bind_sessions(document: &mut Value, config: &Config) {
    let default_mcp = document.pointer("/defaults/mcp").cloned().unwrap_or_default();

    // A resource with no `mcp` section of its own inherits the one under `defaults`.
    let mut inheriting = Vec::new();
    for (settings, resource) in resources(document).iter_mut().zip(&config.resources) {
        if settings.get("mcp").is_none_or(Value::is_null) {
            inheriting.push((settings, resource));
        } else if is_unstated(resource) {
            set_auto_secret(settings);
        }
    }

    let all_lack_secrets = !inheriting.is_empty() && inheriting.iter().all(|(_, resource)| is_unstated(resource));
    if all_lack_secrets {
        if let Some(defaults) = document.get_mut("defaults") {
            set_auto_secret(defaults);
        }
        return;
    }

    // Under `defaults`, `auto` would replace the secrets that some resources derive from their `sign_in`. So each of
    // the others gets its own copy of the section.
    for (settings, resource) in inheriting {
        if is_unstated(resource) {
            set(settings, "mcp", default_mcp.clone());
            set_auto_secret(settings);
        }
    }
}

/// `settings` is a resource, or `defaults`.
fn set_auto_secret(settings: &mut Value) {
    if let Some(mcp) = settings.get_mut("mcp") {
        set(mcp, "session_secrets", json!("auto"));
    }
}

/// Writes `log: warn` into each `audit` that has no `log`. Istio's access logs do not have the audit record, so it has
/// to go to the proxy's own log, and `warn` is the level at which Istio's proxies log.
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
    use oauth_resource_filter::base::json::Json;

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
