//! Puts the config together, and checks it as `check` does.

use serde_json::{Map, Value, json};

use super::access;
use super::options::InitOptions;
use crate::finding::Finding;
use crate::load::{self, CompiledConfig};
use crate::outcome::Misuse;
use crate::render::yaml;
use crate::{check, host_choice, input, remote, upstreams};

const RULES_COMMENT: &str = "\
# Every call needs the resource's scopes, and a rule's scopes beside them. A tool that is not listed is denied.
# Only the server's own annotations say which tools merely read, so check them.
";
const SESSIONS_COMMENT: &str = "\
# `auto` binds sessions to their users in one proxy. Several replicas need a shared secret: [{env: SESSION_SECRET}].
";

/// What one resource of the config does not share with the others.
pub struct ResourceEntry {
    pub resource: String,
    pub upstream: Option<Value>,
    pub rules: Vec<Value>,
}

/// Returns the config. What several resources share stands once, under `defaults`.
pub fn build(entries: &[ResourceEntry], options: &InitOptions) -> Value {
    let shared_keys = access::shared_keys(options);
    if let [entry] = entries {
        return json!({ "resources": [resource(entry, shared_keys, options)] });
    }
    let resources: Vec<Value> = entries.iter().map(|entry| resource(entry, Map::new(), options)).collect();
    json!({ "defaults": shared_keys, "resources": resources })
}

fn resource(entry: &ResourceEntry, shared_keys: Map<String, Value>, options: &InitOptions) -> Value {
    let mut keys = Map::new();
    keys.insert("resource".into(), json!(entry.resource));
    if let Some(upstream) = &entry.upstream {
        keys.insert("upstream".into(), upstream.clone());
    }
    keys.extend(shared_keys);

    // The secrets of a sign-in bind sessions too.
    let mcp = if options.sign_in {
        json!({ "tools": entry.rules })
    } else {
        json!({ "session_secrets": "auto", "tools": entry.rules })
    };
    keys.insert("mcp".into(), mcp);
    Value::Object(keys)
}

/// Returns the config as YAML, under comments for its first reader.
pub fn to_yaml(config: Value, options: &InitOptions) -> String {
    let sessions_comment = if options.sign_in { "" } else { SESSIONS_COMMENT };
    format!("{RULES_COMMENT}{sessions_comment}{}", yaml::documents(&[config]))
}

/// Checks the options on a config with one made-up tool, so that a bad one is refused before any server is called.
pub fn check_options(resource: &str, options: &InitOptions) -> Result<(), Misuse> {
    // A malformed URL is reported first, because the compiler's message would quote a password in it.
    remote::url(&options.issuer.replace(['{', '}'], ""), "--issuer")?;
    remote::url(&resource.replace(['{', '}'], ""), "--resource")?;

    let entry = ResourceEntry {
        resource: resource.into(),
        upstream: None,
        rules: vec![access::write_rule(&json!("tool"), options)],
    };
    compile(&build(&[entry], options)).map(drop)
}

/// Compiles the config. Whatever `check` would report, even a warning, is blamed on the option that caused it.
pub fn compile(config: &Value) -> Result<CompiledConfig, Misuse> {
    let text = yaml::documents(std::slice::from_ref(config));
    let sources = input::sources(text.as_bytes()).map_err(|error| blame(&[error]))?;
    let Some(source) = sources.first() else { return Err(blame(&[])) };

    let compiled = load::compile(source, |_| None).map_err(|errors| blame(&errors))?;
    let mut findings = upstreams::config_errors(&source.document, &compiled.config);
    let servers = upstreams::without_options(&source.document, &compiled.config);
    if let Some(Finding { message, .. }) =
        host_choice::server_errors(&compiled.config, &source.document, &servers).first()
    {
        return Err(Misuse(format!("one server's URL is below another's, so {message}")));
    }
    findings.extend(check::warnings(source, &compiled));
    if !findings.is_empty() {
        return Err(blame(&findings));
    }
    Ok(compiled)
}

/// Words the first finding as a fault of an option, since the user has no file yet in which to look its place up.
fn blame(findings: &[Finding]) -> Misuse {
    /// Each part of a place, with the option that writes it. The first part that a place has decides.
    const OPTIONS: [(&str, &str); 6] = [
        (".mcp.tools", "--writers"),
        (".claims", "--users"),
        (".authorization_servers", "--issuer"),
        (".client_id", "--client-id"),
        (".sign_in", "--sign-in"),
        (".upstream", "the server's URL"),
    ];

    let Some(Finding { place, message, .. }) = findings.first() else {
        return Misuse("these options give no config".into());
    };
    match OPTIONS.iter().find(|(part, _)| place.contains(part)) {
        Some((_, option)) => Misuse(format!("{option}: {message}")),
        None => Misuse(format!("--resource: {message}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(resource: &str, words: &str) -> String {
        check_options(resource, &InitOptions::of(words)).unwrap_err().0
    }

    #[test]
    fn a_bad_url_is_blamed_on_its_option_without_its_password() {
        let resource = "http://127.0.0.1/mcp";
        assert!(check_options(resource, &InitOptions::of("--issuer http://localhost:9000")).is_ok());

        let cause = refusal(resource, "--issuer http://a:hunter2@localhost");
        assert_eq!(cause, "--issuer must have no user name or password");
        assert!(refusal(resource, "--issuer http://localhost?a").starts_with("--issuer: "));
        assert!(refusal("/mcp", "--issuer http://localhost").starts_with("--resource "));
    }
}
