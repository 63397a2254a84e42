//! Sorts JSON-RPC methods into the groups that the filter treats alike.

use crate::base::headers::Headers;
use crate::base::path::normalize_case;
use crate::policy::rules::mcp_rules::PrimitiveKind;

/// A group of methods that the filter treats alike. The tables below give the names in each.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    CallTool,
    GetPrompt,
    ReadResource,
    ReadDirectory,
    Subscribe,
    Unsubscribe,
    Listen,
    Complete,
    /// The method lists what the server can do: its tools, prompts or resource templates.
    List,
    /// The method lists resources or skills, whose URIs may themselves be private.
    ListResources,
    Discover,
    Task,
    /// The method is unknown, but belongs to the family for tools, prompts or resources. It may name one as they do.
    Extension(PrimitiveKind),
    /// The method is any other, or the message is a response. Only the rules under `methods` can match it.
    Other,
}

const KNOWN_METHODS: [(&str, Method); 15] = [
    ("tools/call", Method::CallTool),
    ("prompts/get", Method::GetPrompt),
    ("resources/read", Method::ReadResource),
    ("skills/get", Method::ReadResource),
    ("resources/directory/read", Method::ReadDirectory),
    ("resources/subscribe", Method::Subscribe),
    ("resources/unsubscribe", Method::Unsubscribe),
    ("subscriptions/listen", Method::Listen),
    ("completion/complete", Method::Complete),
    ("tools/list", Method::List),
    ("prompts/list", Method::List),
    ("resources/list", Method::ListResources),
    ("resources/templates/list", Method::List),
    ("skills/list", Method::ListResources),
    ("server/discover", Method::Discover),
];

/// A method that is not known by name belongs to the family whose prefix it has.
const FAMILIES: [(&str, Method); 5] = [
    ("tasks/", Method::Task),
    ("tools/", Method::Extension(PrimitiveKind::Tool)),
    ("prompts/", Method::Extension(PrimitiveKind::Prompt)),
    ("resources/", Method::Extension(PrimitiveKind::Uri)),
    ("skills/", Method::Extension(PrimitiveKind::Uri)),
];

impl Method {
    /// Ignores case and outer whitespace, so that a server which does the same is not a way around the rules.
    pub fn parse(name: &str) -> Self {
        match KNOWN_METHODS.iter().find(|(known, _)| *known == name) {
            Some((_, method)) => *method,
            None => Self::parse_leniently(name),
        }
    }

    /// Tells whether this is exactly the name of a method that the filter knows.
    pub(super) fn is_known(name: &str) -> bool {
        KNOWN_METHODS.iter().any(|(known, _)| *known == name)
    }

    fn parse_leniently(name: &str) -> Self {
        let normalized = name.trim().chars().map(normalize_case);
        for (known, method) in &KNOWN_METHODS {
            if normalized.clone().eq(known.chars()) {
                return *method;
            }
        }
        for (prefix, method) in &FAMILIES {
            if normalized.clone().take(prefix.len()).eq(prefix.chars()) {
                return *method;
            }
        }
        Self::Other
    }

    /// Reads the method from `Mcp-Method`, which every client sends from revision 2026-07-28 on.
    pub fn mirrored(headers: &Headers) -> Option<Self> {
        let name = headers.first("mcp-method")?;
        Some(Self::parse(&String::from_utf8_lossy(name)))
    }

    /// Tells whether the method calls a tool or a prompt. An extension's method counts, as it may run what it names.
    pub(super) fn takes_arguments(self) -> bool {
        matches!(self, Self::CallTool | Self::GetPrompt | Self::Extension(PrimitiveKind::Tool | PrimitiveKind::Prompt))
    }

    pub fn returns_list(self) -> bool {
        matches!(self, Self::List | Self::ListResources | Self::ReadDirectory)
    }

    /// Tells whether the result may list resources. That of an extension's method, such as a search, may do so too.
    pub fn may_list_resources(self) -> bool {
        matches!(self, Self::ListResources | Self::ReadDirectory | Self::Extension(PrimitiveKind::Uri))
    }

    /// Tells whether the result may have a `cacheScope`.
    pub fn is_cacheable(self) -> bool {
        self.returns_list() || matches!(self, Self::ReadResource | Self::Discover | Self::Extension(_))
    }
}
