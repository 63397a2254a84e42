//! Builds the EnvoyExtensionPolicy, which loads the module and holds its config.

use serde_json::{Value, json};

use super::manifest::{self, GATEWAY_API};
use super::options::EnvoyGatewayOptions;
use crate::outcome::Misuse;
use crate::render::plugin::{FilterDeployment, present};

/// Returns the policy. It attaches to the route, since any policy of a route's own would replace one of the Gateway's.
pub fn policy(plugin: &FilterDeployment<'_>, config: Value, options: &EnvoyGatewayOptions) -> Result<Value, Misuse> {
    let variables = &plugin.compiled.variables;
    let wasm = present(json!({
        "name": options.name,
        "code": module_source(options)?,
        "failOpen": false,
        "env": if variables.is_empty() { None } else { Some(json!({ "hostKeys": variables })) },
        "config": config,
    }));
    let route = json!({ "group": GATEWAY_API, "kind": "HTTPRoute", "name": options.name });
    let spec = json!({ "targetRefs": [route], "wasm": [wasm] });
    Ok(manifest::of_envoy_gateway("EnvoyExtensionPolicy", &options.name, &options.namespace, spec))
}

/// Returns the `code` setting, which says where the controller gets the module.
fn module_source(options: &EnvoyGatewayOptions) -> Result<Value, Misuse> {
    if let Some(image) = options.image.strip_prefix("oci://") {
        let secret = options.image_pull_secret.as_ref().map(|name| json!({ "name": name }));
        let source = present(json!({ "url": image, "sha256": options.sha256, "pullSecretRef": secret }));
        return Ok(json!({ "type": "Image", "image": source }));
    }
    if options.image_pull_secret.is_some() {
        return Err(Misuse("--image-pull-secret is for an image: Envoy Gateway sends no credentials to a URL".into()));
    }
    Ok(json!({ "type": "HTTP", "http": present(json!({ "url": options.image, "sha256": options.sha256 })) }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{gateway_manifest, render_envoy_gateway, simple_config};

    fn wasm(config: &Value, options: &str) -> Value {
        gateway_manifest("EnvoyExtensionPolicy", config, options)["spec"]["wasm"][0].take()
    }

    #[test]
    fn the_module_comes_from_an_image_or_a_url() {
        assert_eq!(
            wasm(&simple_config(), "--image-pull-secret login")["code"]["image"],
            json!({ "url": "registry.example.com/filter:1", "pullSecretRef": { "name": "login" } })
        );
        let from_url = "--image https://files.example.com/filter.wasm";
        assert_eq!(
            wasm(&simple_config(), from_url)["code"],
            json!({ "type": "HTTP", "http": { "url": "https://files.example.com/filter.wasm" } })
        );
        let refusal = render_envoy_gateway(&simple_config(), &format!("{from_url} --image-pull-secret login"));
        assert!(refusal.err().unwrap().starts_with("--image-pull-secret is for an image"));
    }

    #[test]
    fn the_module_gets_the_variables_that_the_config_names() {
        let mut config = simple_config();
        assert_eq!(wasm(&config, "").get("env"), None);
        config["defaults"]["mcp"] = json!({ "session_secrets": [{ "env": "SESSION" }] });
        assert_eq!(wasm(&config, "")["env"], json!({ "hostKeys": ["SESSION"] }));
    }
}
