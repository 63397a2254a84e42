//! Writes into a config what its author left unsaid, where the proxy decides what is right.

use oauth_resource_filter::config::Config;
use serde_json::{Value, json};

use crate::sessions::is_unstated;

/// Writes `session_secrets: auto` for each resource that has an `mcp` section and no secrets.
pub fn bind_sessions(document: &mut Value, config: &Config) {
    let inherited = document.pointer("/defaults/mcp").cloned().unwrap_or_default();
    let mut heirs = Vec::new();
    for (written, resource) in resources(document).iter_mut().zip(&config.resources) {
        if written.get("mcp").is_none_or(Value::is_null) {
            heirs.push((written, resource));
        } else if is_unstated(resource) {
            set(written.get_mut("mcp"), "session_secrets", json!("auto"));
        }
    }
    if heirs.iter().all(|(_, resource)| is_unstated(resource)) && !heirs.is_empty() {
        set(document.pointer_mut("/defaults/mcp"), "session_secrets", json!("auto"));
        return;
    }
    // Under `defaults`, the word would replace the secrets that some heirs derive from their `sign_in`.
    for (written, _) in heirs.into_iter().filter(|(_, resource)| is_unstated(resource)) {
        set(Some(&mut *written), "mcp", inherited.clone());
        set(written.get_mut("mcp"), "session_secrets", json!("auto"));
    }
}

/// Gives each `audit` without `log` the level at which Istio's proxies log. No access log of Istio's has the record.
pub fn log_audits(document: &mut Value) {
    if let Some(defaults) = document.get_mut("defaults") {
        log_audit(defaults);
    }
    for written in resources(document) {
        log_audit(written);
    }
}

fn log_audit(settings: &mut Value) {
    let Some(audit) = settings.get_mut("audit") else { return };
    if *audit == json!(true) {
        *audit = json!({});
    }
    if audit.get("log").is_none_or(Value::is_null) {
        set(Some(audit), "log", json!("warn"));
    }
}

/// One resource may stand for a list of one.
fn resources(document: &mut Value) -> &mut [Value] {
    match document.get_mut("resources") {
        Some(Value::Array(items)) => items,
        Some(one) => std::slice::from_mut(one),
        None => &mut [],
    }
}

fn set(object: Option<&mut Value>, key: &str, value: Value) {
    if let Some(Value::Object(members)) = object {
        members.insert(key.into(), value);
    }
}
