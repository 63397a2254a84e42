//! `mcp`.

use std::rc::Rc;

use super::literals::GuardedPath;
use super::reader::common_types::Flag;
use super::reader::section::section;
use super::reader::value_type::{NonEmpty, value_type};
use super::rules::{MethodRules, PromptRules, ToolRules, UriRuleList};
use super::sessions::SessionSecrets;
use crate::base::pattern::Pattern;
use crate::policy::rules::mcp_rules::{McpRules, ToolDenial, normalize_method};
use crate::policy::rules::uri::{UriReadings, UriRules};
use crate::policy::{NameRules, Sessions};

section! {
    struct McpKeys as "mcp" {
        /// The endpoints, exactly. By default, the identifier's path.
        paths: NonEmpty<GuardedPath>,
        /// The first match wins, and a tool that none matches is refused.
        tools: ToolRules,
        /// The first match wins, and a prompt that none matches is refused.
        prompts: PromptRules,
        /// The first match wins, and a URI that none matches is refused.
        resources: UriRuleList,
        /// With standard, an encoded # or ? in a URI is data.
        uri_readings: Readings = "strict",
        /// Rules by JSON-RPC method.
        methods: MethodRules,
        /// The handshake and the lists need no token.
        public_discovery: Flag = false,
        /// Lists show a caller only what it may use.
        hide_forbidden: Flag = false,
        /// Each listed tool says what it needs.
        security_schemes: Flag = false,
        /// How a tool call is refused.
        denial: Denials = "http",
        /// Secrets of 32 bytes or more that bind a session to its owner, or auto, or none.
        session_secrets: SessionSecrets,
    }
}

value_type!(Readings -> UriReadings, one of ["strict" => UriReadings::Strict, "standard" => UriReadings::Standard]);
value_type!(Denials -> ToolDenial, one of ["http" => ToolDenial::Http, "tool_result" => ToolDenial::ToolResult, "auto" => ToolDenial::Auto]);

#[derive(Clone)]
pub struct McpSettings {
    pub paths: Option<Vec<String>>,
    pub rules: Rc<McpRules>,
    pub sessions: Sessions,
}

value_type!(Mcp -> McpSettings, like McpKeys, |field| {
    let keys = McpKeys::read(field)?;
    let methods = keys.methods.unwrap_or_default();
    let normalized = |pattern: &Pattern| Pattern::new(normalize_method(&String::from_utf8_lossy(pattern.as_bytes())));
    let rules = McpRules {
        tools: keys.tools.map(NameRules::new),
        prompts: keys.prompts.map(NameRules::new),
        resources: keys.resources.map(UriRules::new),
        uri_readings: keys.uri_readings,
        normalized_methods: NameRules::new(methods.iter().map(|(pattern, rule)| (normalized(pattern), Rc::clone(rule))).collect()),
        methods: NameRules::new(methods),
        public_discovery: keys.public_discovery,
        hide_forbidden: keys.hide_forbidden,
        security_schemes: keys.security_schemes,
        denial: keys.denial,
        overview: Default::default(),
    };
    Some(McpSettings { paths: keys.paths, rules: Rc::new(rules), sessions: keys.session_secrets.unwrap_or_default() })
});
