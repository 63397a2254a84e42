//! Writes the keys that say who may enter, and who may call a tool that is not read-only.

use oauth_resource_filter::base::scopes::distinct;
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
            "scopes": login_scopes(options),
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
    if uses_id_token(options) {
        let note = "note: the ID token must have these claims. If the issuer gives one only for a scope, such as \
                    groups, add that to sign_in.scopes";
        notes.push(note.to_owned());
    } else {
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

/// Returns the scopes to ask the issuer for. OpenID Connect gives some claims only with a scope (Core, section 5.4).
fn login_scopes(options: &InitOptions) -> Vec<&'static str> {
    let mut scopes = Vec::new();
    for ClaimValue { claim, .. } in options.users.iter().chain(&options.writers) {
        match claim.as_str() {
            "email" | "email_verified" | "hd" => scopes.push("email"),
            "phone_number" | "phone_number_verified" => scopes.push("phone"),
            "preferred_username" | "oid" | "tid" => scopes.push("profile"),
            _ => {}
        }
    }
    scopes.push("offline_access");
    distinct(scopes)
}

/// Returns a `claims` map. Every claim in it is required, and any of one claim's values will do.
fn claims(pairs: &[ClaimValue]) -> Value {
    let mut claims = Map::new();
    for ClaimValue { claim, .. } in pairs {
        let pairs_of_claim = pairs.iter().filter(|pair| pair.claim == *claim);
        claims.insert(claim.clone(), pairs_of_claim.flat_map(|pair| readings(&pair.value)).collect());
    }
    Value::Object(claims)
}

/// Returns a value as text, and as the flag or number that it spells. A command line does not say which a token has.
fn readings(value: &str) -> Vec<Value> {
    let mut readings = vec![json!(value)];
    if let Ok(flag) = value.parse::<bool>() {
        readings.push(json!(flag));
    }
    // The filter itself takes the text of a larger number for that number.
    if let Ok(number) = value.parse::<i32>()
        && number.to_string() == value
    {
        readings.push(json!(number));
    }
    readings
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
    fn a_flag_or_a_number_is_written_as_that_too() {
        let options = InitOptions::of(&format!("{SIGN_IN} --users staff=true --users id=1001 --users id=007"));
        assert_eq!(shared_keys(&options)["claims"], json!({ "staff": ["true", true], "id": ["1001", 1001, "007"] }));
    }

    #[test]
    fn the_issuer_is_asked_for_the_scopes_of_the_claims() {
        let words = format!("{SIGN_IN} --users hd=a --writers email=b@a --writers preferred_username=b");
        assert_eq!(login_scopes(&InitOptions::of(&words)), ["email", "profile", "offline_access"]);
    }

    #[test]
    fn the_values_of_one_claim_are_one_list() {
        let options = InitOptions::of(&format!("{SIGN_IN} --users groups=a --users hd=b --users groups=c"));
        assert_eq!(shared_keys(&options)["claims"], json!({ "groups": ["a", "c"], "hd": ["b"] }));
    }
}
