//! Holds the checks that are the same for Istio's manifests and for Envoy Gateway's.

use oauth_resource_filter::config::Config;
use serde_json::Value;

use super::plugin::has_number;
use crate::input::{is_long_integer, is_replaceable};
use crate::outcome::Misuse;

/// Refuses an `--image` that somebody on the network could replace.
pub fn refuse_replaceable(image: &str, sha256: Option<&str>) -> Result<(), Misuse> {
    if is_replaceable(Some(image), sha256) {
        return Err(Misuse(
            "--image is plain http, so whoever is on the way can replace the module: use https, or give the module's \
             digest as --sha256"
                .into(),
        ));
    }
    Ok(())
}

/// Refuses a config with an integer that would not survive in a manifest. `carrier` names what would change it.
pub fn refuse_long_integers(config: &Value, carrier: &str) -> Result<(), Misuse> {
    if has_number(config, |number| is_long_integer(&number.to_string())) {
        return Err(Misuse(format!(
            "{carrier} passes numbers as doubles, which would change an integer of 2^53 or more: quote it"
        )));
    }
    Ok(())
}

/// Tells the user if audit records are logged at a level that the platform's proxies leave out.
pub fn audit_note(config: &Config, platform: &str) -> Option<String> {
    let mut levels = config.resources.iter().filter_map(|resource| resource.audit.as_ref()?.log);
    if !levels.any(|level| level.as_str() == "INFO") {
        return None;
    }
    Some(format!(
        "{platform}'s proxies log at `warning`, which leaves out the records of `audit.log: info`: write `log: warn`, \
         unless an access log takes them or you have lowered that level"
    ))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn an_integer_of_2_to_the_53_is_refused() {
        assert!(refuse_long_integers(&json!({ "a": [9_007_199_254_740_991_u64] }), "Istio").is_ok());
        assert!(refuse_long_integers(&json!({ "a": [9_007_199_254_740_992_u64] }), "Istio").is_err());
    }
}
