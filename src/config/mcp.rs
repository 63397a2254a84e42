//! Reads a resource's `mcp` section.

use std::rc::Rc;

use super::guards::lists::RuleByName;
use super::literals::GuardedPath;
use super::outline::BuiltResource;
use super::reader::{Field, Flag, NonEmpty, ValueType, section, value_type};
use super::rules::{MethodRuleList, PromptRuleList, ToolRuleList, UriRuleList};
use super::sessions::SessionSecretsSetting;
use crate::base::json::Json;
use crate::base::pattern::Pattern;
use crate::policy::rules::mcp_rules::{McpRules, ToolDenial, normalize_method};
use crate::policy::rules::uri::{UriReadings, UriRules};
use crate::policy::{Mode, NameRules, Sessions};

section! {
    /// Holds the keys of `mcp`.
    struct McpKeys as "mcp" {
        /// The endpoints, exactly. By default, the identifier's path.
        paths: NonEmpty<GuardedPath>,
        /// The first match wins, and a tool that none matches is refused.
        tools: ToolRuleList,
        /// The first match wins, and a prompt that none matches is refused.
        prompts: PromptRuleList,
        /// The first match wins, and a URI that none matches is refused.
        resources: UriRuleList,
        /// With standard, an encoded # or ? in a URI is data.
        uri_readings: UriReadingsName = "strict",
        /// Rules by JSON-RPC method.
        methods: MethodRuleList,
        /// The handshake and the lists need no token.
        public_discovery: Flag = false,
        /// Lists show a caller only what it may use.
        hide_forbidden: Flag = false,
        /// Each listed tool says what it needs.
        security_schemes: Flag = false,
        /// How a tool call is refused.
        denial: ToolDenialName = "http",
        /// Set Mcp-Method and Mcp-Name from the body, for later filters. Needs hold_headers.
        set_headers: Flag = false,
        /// Secrets of 32 bytes or more that bind a session to its owner, or auto, or none.
        session_secrets: SessionSecretsSetting,
    }
}

/// Holds a compiled `mcp` section, which several resources may inherit.
#[derive(Clone)]
pub struct McpSettings {
    /// These are the endpoints. With `None`, each resource has one at its identifier's path.
    pub paths: Option<Vec<String>>,
    pub rules: Rc<McpRules>,
    pub sessions: Sessions,
}

value_type! {
    /// Reads `mcp`. For `false` the value is `None`, which says that the resource is no MCP server.
    McpSetting -> Option<McpSettings>, like Flag | McpKeys, read_setting
}

value_type! {
    /// Reads `uri_readings`.
    UriReadingsName -> UriReadings, one of ["strict" => UriReadings::Strict, "standard" => UriReadings::Standard]
}

value_type! {
    /// Reads `denial`.
    ToolDenialName -> ToolDenial,
    one of ["http" => ToolDenial::Http, "tool_result" => ToolDenial::ToolResult, "auto" => ToolDenial::Auto]
}

fn read_setting(field: &Field<'_>) -> Option<Option<McpSettings>> {
    match field.value {
        Json::Bool(false) => Some(None),
        Json::Bool(true) => field.refuse("must be an object, such as {}, or false"),
        _ => read_mcp(field).map(Some),
    }
}

pub fn read_mcp(field: &Field<'_>) -> Option<McpSettings> {
    let keys = McpKeys::read(field)?;
    let methods = keys.methods.unwrap_or_default();
    let rules = McpRules {
        tools: keys.tools.map(NameRules::new),
        prompts: keys.prompts.map(NameRules::new),
        resources: keys.resources.map(UriRules::new),
        uri_readings: keys.uri_readings,
        normalized_methods: NameRules::new(methods.iter().map(with_normalized_pattern).collect()),
        methods: NameRules::new(methods),
        public_discovery: keys.public_discovery,
        hide_forbidden: keys.hide_forbidden,
        security_schemes: keys.security_schemes,
        denial: keys.denial,
        sets_headers: keys.set_headers,
        baseline: Default::default(),
        overview: Default::default(),
    };
    Some(McpSettings { paths: keys.paths, rules: Rc::new(rules), sessions: keys.session_secrets.unwrap_or_default() })
}

/// Refuses `set_headers` where the headers would leave before the body is read. A later filter would then judge what
/// the client has written in them.
pub fn check_set_headers(root: &Field<'_>, resources: &[BuiltResource<'_>], holds_headers: bool) {
    let mut is_set = false;
    for built in resources {
        if !built.resource.sets_mcp_headers() {
            continue;
        }
        is_set = true;
        if built.resource.mode == Mode::Report {
            built.outline.field.at("mode").complain(
                "is report, which holds nothing back, so `mcp.set_headers` could set no header: write \
                 `set_headers: false` until the mode is enforce",
            );
        }
    }
    if is_set && !holds_headers {
        root.at("hold_headers").complain(
            "must be true for `mcp.set_headers`. It says that the plugin has `allow_on_headers_stop_iteration`, which \
             `run` and `render` set",
        );
    }
}

/// Returns the same rule with a pattern that matches normalized method names.
fn with_normalized_pattern((pattern, rule): &RuleByName) -> RuleByName {
    let normalized = normalize_method(&String::from_utf8_lossy(pattern.as_bytes()));
    (Pattern::new(normalized), Rc::clone(rule))
}
