//! A resource's own key replaces the default whole. That must not drop a guard which the key does not mention.

use crate::base::json::Json;
use crate::config::field::Field;
use crate::issuer::claims::ClaimName;

const MCP_GUARDS: [&str; 5] = ["tools", "prompts", "resources", "methods", "session_secrets"];

pub(in crate::config) fn check(resource: &Field<'_>, defaults: &Json) {
    let pointer = |name: &str| ClaimName::new(name).pointer();
    // An empty `claims` can mean nothing else than to drop them all.
    let own_claims = resource.value.get("claims").and_then(Json::members).filter(|claims| !claims.is_empty());
    if let Some(own) = own_claims {
        for (name, _) in defaults.get("claims").and_then(Json::members).unwrap_or_default() {
            if !own.iter().any(|(other, _)| pointer(other) == pointer(name)) {
                complain(&resource.at("claims"), &format!("the claim {}", Json::from(name.as_str())));
            }
        }
    }
    let own_mcp = resource.value.get("mcp").filter(|mcp| mcp.members().is_some());
    if let (Some(own), Some(inherited)) = (own_mcp, defaults.get("mcp")) {
        for key in MCP_GUARDS {
            if inherited.get(key).is_some() && own.get(key).is_none() {
                complain(&resource.at("mcp"), &format!("`{key}`"));
            }
        }
    }
}

fn complain(field: &Field<'_>, dropped: &str) {
    field.complain(format!(
        "replaces the whole key of `defaults`, and so drops {dropped}. Repeat that here, or move it from `defaults` \
         to the resources that need it"
    ));
}
