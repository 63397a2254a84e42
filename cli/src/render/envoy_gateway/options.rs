//! The command-line options that say where in Envoy Gateway the route goes, and where it leads.

use clap::builder::NonEmptyStringValueParser;

use crate::input::wasm_filter_name;
use crate::render::names;
use crate::render::unquoted::Unquoted;

/// The options that only `render envoy-gateway` has.
#[derive(clap::Args)]
pub struct EnvoyGatewayOptions {
    /// The module's image, such as registry.example.com/oauth-resource-filter:0.1.0, or an https URL
    #[arg(long, value_name = "REF", value_parser = Unquoted(parse_module_url))]
    pub(super) image: String,
    /// The SHA-256 digest that the image, or the module at a URL, must have. An http URL needs it
    #[arg(long, value_name = "HEX", value_parser = names::sha256)]
    pub(super) sha256: Option<String>,
    /// The Secret with credentials for that image
    #[arg(long, value_name = "NAME", value_parser = names::dns_subdomain)]
    pub(super) image_pull_secret: Option<String>,
    /// The Gateway, with its namespace if that is not the Service's
    #[arg(long, value_name = "[NAMESPACE/]NAME", value_parser = parse_gateway)]
    pub(super) gateway: GatewayName,
    /// The name of the Gateway's listener that gets the route
    #[arg(long, value_name = "NAME", value_parser = names::dns_subdomain)]
    pub(super) listener: String,
    /// The Service that is protected, and its port
    #[arg(long, value_name = "SERVICE:PORT", value_parser = parse_backend)]
    pub(super) backend: Backend,
    /// The namespace of that Service, and of the route
    #[arg(long, short, value_parser = names::dns_label)]
    pub(super) namespace: String,
    /// The name of the route and of its policies
    #[arg(long, default_value = "oauth-resource", value_parser = names::dns_label)]
    pub(super) name: String,
    /// Envoy's name for the listener, such as tcp-443 (repeatable) [default: NAMESPACE/GATEWAY/LISTENER]
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    xds_listener: Vec<String>,
    /// Envoy's name for the listener's routes, such as http-80 (repeatable) [default: NAMESPACE/GATEWAY/LISTENER]
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    xds_routes: Vec<String>,
}

/// A Gateway, as `--gateway` names it.
#[derive(Clone)]
pub struct GatewayName {
    namespace: Option<String>,
    pub name: String,
}

/// A port of a Kubernetes Service.
#[derive(Clone)]
pub struct Backend {
    pub service: String,
    pub port: u16,
}

impl EnvoyGatewayOptions {
    pub(super) fn gateway_namespace(&self) -> &str {
        self.gateway.namespace.as_deref().unwrap_or(&self.namespace)
    }

    /// Returns the name that the controller gives our filter in Envoy's config.
    pub(super) fn filter_name(&self) -> String {
        wasm_filter_name(&self.namespace, &self.name, 0)
    }

    /// Returns the names of Envoy's listeners that are to be patched.
    pub(super) fn xds_listeners(&self) -> Vec<String> {
        self.or_default_name(&self.xds_listener)
    }

    /// Returns the names of Envoy's route configurations that are to be patched.
    pub(super) fn xds_routes(&self) -> Vec<String> {
        self.or_default_name(&self.xds_routes)
    }

    /// Returns each given name once, since a patch that inserts something must not apply twice. If none is given, it
    /// returns the one that Envoy Gateway 1.9 makes from the Gateway's listener.
    fn or_default_name(&self, given: &[String]) -> Vec<String> {
        if given.is_empty() {
            return vec![format!("{}/{}/{}", self.gateway_namespace(), self.gateway.name, self.listener)];
        }
        let mut names = given.to_vec();
        names.sort();
        names.dedup();
        names
    }
}

fn parse_module_url(text: &str) -> Result<String, String> {
    if let Some((scheme, _)) = text.split_once("://")
        && !matches!(scheme, "oci" | "https" | "http")
    {
        return Err("Envoy Gateway loads a module from an image, https:// or http://".into());
    }
    names::module_url(text)
}

fn parse_gateway(text: &str) -> Result<GatewayName, &'static str> {
    match text.split_once('/') {
        Some((namespace, name)) => {
            Ok(GatewayName { namespace: Some(names::dns_label(namespace)?), name: names::dns_subdomain(name)? })
        }
        None => Ok(GatewayName { namespace: None, name: names::dns_subdomain(text)? }),
    }
}

fn parse_backend(text: &str) -> Result<Backend, &'static str> {
    if let Some((service, port)) = text.split_once(':')
        && let Ok(service) = names::dns_label(service)
        && let Ok(port @ 1..) = port.parse()
    {
        return Ok(Backend { service, port });
    }
    Err("write the name of a Service in --namespace, and the number of its port: mcp-server:3000")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backend_is_a_name_and_a_port_number() {
        let backend = parse_backend("mcp-server:3000").unwrap();
        assert_eq!((backend.service.as_str(), backend.port), ("mcp-server", 3000));
        for text in ["mcp", "mcp:", "mcp:0", "mcp:http", "mcp:65536", "mcp.apps:80", "http://mcp:80"] {
            assert!(parse_backend(text).is_err(), "{text}");
        }
    }

    #[test]
    fn the_controller_cannot_load_a_file() {
        assert!(parse_module_url("file:///filter.wasm").unwrap_err().starts_with("Envoy Gateway loads"));
        assert_eq!(parse_module_url("registry:5000/filter").unwrap(), "oci://registry:5000/filter");
    }
}
