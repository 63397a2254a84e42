//! What the filter knows of each JSON-RPC method.

use crate::base::headers::Headers;
use crate::base::path::normalize_case;
use crate::policy::rules::mcp_rules::PrimitiveKind;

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
    List,
    ListResources,
    Discover,
    Task,
    /// An extension's method beside those for tools, prompts or resources. It may name one as they do.
    Extension(PrimitiveKind),
    Other,
}

const KNOWN: [(&str, Method); 15] = [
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

const FAMILIES: [(&str, Method); 5] = [
    ("tasks/", Method::Task),
    ("tools/", Method::Extension(PrimitiveKind::Tool)),
    ("prompts/", Method::Extension(PrimitiveKind::Prompt)),
    ("resources/", Method::Extension(PrimitiveKind::Uri)),
    ("skills/", Method::Extension(PrimitiveKind::Uri)),
];

impl Method {
    /// In any case, so that a server which ignores it is not a way round the rules.
    pub fn parse(written: &str) -> Self {
        let normalized = || written.trim().chars().map(normalize_case);
        let known = KNOWN.iter().find(|(name, _)| normalized().eq(name.chars()));
        let family = || FAMILIES.iter().find(|(start, _)| normalized().take(start.len()).eq(start.chars()));
        known.or_else(family).map_or(Self::Other, |(_, method)| *method)
    }

    /// From `Mcp-Method`, which every client sends from revision 2026-07-28 on.
    pub fn mirrored(headers: &Headers) -> Option<Self> {
        headers.first("mcp-method").map(|name| Self::parse(&String::from_utf8_lossy(name)))
    }

    pub fn returns_list(self) -> bool {
        matches!(self, Self::List | Self::ListResources | Self::ReadDirectory)
    }

    /// An extension's method, such as a search, may list resources too.
    pub fn may_list_resources(self) -> bool {
        matches!(self, Self::ListResources | Self::ReadDirectory | Self::Extension(PrimitiveKind::Uri))
    }

    /// Whether its result may have a `cacheScope`.
    pub fn is_cacheable(self) -> bool {
        self.returns_list() || matches!(self, Self::ReadResource | Self::Discover | Self::Extension(_))
    }
}
