//! Writes the keys that say who may enter, and who may call a tool that is not read-only.

use serde_json::{Map, Value, json};

use super::options::{ClaimValue, InitOptions};

const CLIENT_SECRET: &str = "CLIENT_SECRET";
const SIGN_IN_SECRET: &str = "SIGN_IN_SECRET";

/// Returns the keys that every resource has.
pub fn shared_keys(options: &InitOptions) -> Map<String, Value> {
    let mut keys = Map::new();
    keys.insert("authorization_servers".into(), json!([options.issuer]));
    keys.insert("scopes".into(), json!([options.read_scope]));
    if uses_id_token(options) {
        keys.insert("claims".into(), claims(&options.users));
    }
    if let Some(client_id) = &options.client_id {
        let sign_in = json!({
            "client_id": client_id,
            "client_secret": { "env": CLIENT_SECRET },
            "secrets": [{ "env": SIGN_IN_SECRET }],
            "token": if uses_id_token(options) { "id" } else { "access" },
            "scopes": ["offline_access"],
        });
        keys.insert("sign_in".into(), sign_in);
    }
    keys
}

/// Returns the rule for a tool that may change something.
pub fn write_rule(name: &Value, options: &InitOptions) -> Value {
    if !uses_id_token(options) {
        return json!({ "name": name, "scopes": [options.write_scope] });
    }
    // Beside an ID token, any user can consent to a scope. So only a claim can guard the tool.
    if options.writers.is_empty() {
        return json!({ "name": name, "deny": true });
    }
    json!({ "name": name, "scopes": [options.write_scope], "claims": claims(&options.writers) })
}

/// Tells whether the config lets nobody call the tools that are not read-only.
pub fn denies_writes(options: &InitOptions) -> bool {
    uses_id_token(options) && options.writers.is_empty()
}

/// Says what a sign-in still needs from the user, apart from its redirect URI.
pub fn notes(options: &InitOptions) -> Vec<String> {
    if !options.sign_in {
        return Vec::new();
    }

    let mut notes = vec![
        format!(
            "note: set {CLIENT_SECRET} to the client's secret, and {SIGN_IN_SECRET} to what `openssl rand -base64 32` \
             prints"
        ),
        "note: if the issuer refuses the scope offline_access, as Google and Cognito do, remove it".to_owned(),
    ];
    if !uses_id_token(options) {
        let InitOptions { read_scope, write_scope, .. } = options;
        notes.push(format!(
            "note: whoever the issuer grants {read_scope} and {write_scope} may read and write. If it cannot grant \
             them for the resource's URL, say who may enter with --users CLAIM=VALUE"
        ));
    }
    notes
}

fn uses_id_token(options: &InitOptions) -> bool {
    !options.users.is_empty()
}

/// Returns a `claims` map. Every claim in it is required, and any of one claim's values will do.
fn claims(pairs: &[ClaimValue]) -> Value {
    let mut claims = Map::new();
    for ClaimValue { claim, .. } in pairs {
        let values = pairs.iter().filter(|pair| pair.claim == *claim).map(|pair| pair.value.as_str());
        claims.insert(claim.clone(), values.collect());
    }
    Value::Object(claims)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIGN_IN: &str = "--issuer http://localhost:9000 --sign-in --client-id gateway";

    #[test]
    fn beside_an_id_token_a_scope_alone_guards_no_tool() {
        let rule = |words| write_rule(&json!("drop"), &InitOptions::of(&format!("{SIGN_IN}{words}")));
        assert_eq!(rule(""), json!({ "name": "drop", "scopes": ["mcp:write"] }));
        assert_eq!(rule(" --users hd=a"), json!({ "name": "drop", "deny": true }));
        assert_eq!(rule(" --users hd=a --writers sub=b")["claims"], json!({ "sub": ["b"] }));
    }

    #[test]
    fn the_values_of_one_claim_are_one_list() {
        let options = InitOptions::of(&format!("{SIGN_IN} --users groups=a --users hd=b --users groups=c"));
        assert_eq!(shared_keys(&options)["claims"], json!({ "groups": ["a", "c"], "hd": ["b"] }));
    }
}
