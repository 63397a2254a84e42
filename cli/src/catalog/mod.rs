//! Lists what a running MCP server offers, with the official SDK's client.

mod lists;
mod refusal;
mod response;
mod transport;

use std::sync::Arc;

use rmcp::model::{ClientCapabilities, ClientConfig, ErrorCode, Implementation, Prompt, ProtocolVersion, Tool};
use rmcp::service::{ClientLifecycleMode, ClientServiceExt, MergedList, RunningService};
use rmcp::transport::StreamableHttpClientTransport;
use rmcp::transport::streamable_http_client::StreamableHttpClientTransportConfig;
use rmcp::{Peer, RoleClient, ServiceError};
use tokio::runtime::Runtime;

use self::refusal::quote_without_token;
use self::transport::McpTransport;
use crate::http::is_loopback;
use crate::outcome::{Misuse, remark};
use crate::remote::{RemoteTarget, without_query};
use crate::token;

/// A server that always names a next page must not keep the tool forever.
const MAX_PAGES: usize = 1000;
const MAX_ERROR_CHARACTERS: usize = 500;

/// Everything that a server lists.
#[derive(Default)]
pub struct Catalog {
    /// This is what the server calls itself, if it says.
    pub server_name: Option<String>,
    pub tools: Vec<Tool>,
    pub prompts: Vec<Prompt>,
    /// Each resource is known by its URI.
    pub resources: Vec<String>,
    /// Each resource template is known by its URI template (RFC 6570).
    pub templates: Vec<String>,
}

/// What a tool's annotations say that it does.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ToolEffect {
    ReadOnly,
    Additive,
    Destructive,
    Unannotated,
}

impl ToolEffect {
    pub fn of(tool: &Tool) -> Self {
        let Some(hints) = &tool.annotations else { return Self::Unannotated };
        match (hints.read_only_hint, hints.destructive_hint) {
            // MCP gives `destructiveHint` no meaning beside `readOnlyHint`, and some SDKs write its default, true.
            (Some(true), _) => Self::ReadOnly,
            (_, Some(false)) => Self::Additive,
            (_, Some(true)) | (Some(false), None) => Self::Destructive,
            (None, None) => Self::Unannotated,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::ReadOnly => "read-only",
            Self::Additive => "additive",
            Self::Destructive => "destructive",
            Self::Unannotated => "unannotated",
        }
    }
}

/// Lists a server, with the token on standard input if `reads_token`. The inner error says what the server did wrong.
pub fn fetch(target: RemoteTarget, reads_token: bool) -> Result<Result<Catalog, String>, Misuse> {
    let token = if reads_token { token::from_standard_input()?.map(|token| token.value) } else { None };
    let url = without_query(&target.url);
    if token.is_some() && !url.is_https() && !is_loopback(&url) {
        remark(&format!("warning: the token goes to {} unencrypted", url.origin()));
    }

    let transport = McpTransport::new(target, token.clone());

    match runtime()?.block_on(list_in_session(transport.clone())) {
        Ok(catalog) => Ok(Ok(catalog)),
        Err(sdk_error) => {
            // The transport's own error reads better, because the SDK wraps it in the names of its types.
            let error = transport.first_error().unwrap_or(sdk_error);
            Ok(Err(format!("{url}: {}", quote_without_token(&error, token.as_ref(), MAX_ERROR_CHARACTERS))))
        }
    }
}

/// Tells whether the server completes a handshake when it is called under this `Host`, without a token.
pub fn answers_under_host(target: RemoteTarget, host: String) -> Result<bool, Misuse> {
    let handshake = async {
        let Ok(client) = connect(McpTransport::under_host(target, host)).await else { return false };
        // The answer is the same if the session cannot be ended.
        let _ = client.cancel().await;
        true
    };
    Ok(runtime()?.block_on(handshake))
}

fn runtime() -> Result<Runtime, Misuse> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build();
    runtime.map_err(|error| Misuse(format!("cannot start the MCP client: {error}")))
}

/// Makes the handshake of the newest revision that the server speaks.
async fn connect(transport: McpTransport) -> Result<RunningService<RoleClient, ClientConfig>, String> {
    let transport_config = StreamableHttpClientTransportConfig::with_uri(Arc::from(transport.url()));
    let lifecycle = ClientLifecycleMode::Auto {
        preferred_versions: vec![ProtocolVersion::LATEST],
        legacy_version: Some(ProtocolVersion::LATEST_WITH_INITIALIZE),
    };
    let client_info = Implementation::new(env!("CARGO_PKG_NAME"), env!("CARGO_PKG_VERSION"));
    ClientConfig::new(ClientCapabilities::default(), client_info)
        .serve_with_lifecycle(StreamableHttpClientTransport::with_client(transport, transport_config), lifecycle)
        .await
        .map_err(|error| format!("the MCP handshake failed: {error}"))
}

/// Makes the handshake, lists everything, and ends the session.
async fn list_in_session(transport: McpTransport) -> Result<Catalog, String> {
    let client = connect(transport).await?;
    let catalog = list_all(&client).await.map_err(|error| format!("listing failed: {error}"));

    // The lists are just as good if the session cannot be ended.
    let _ = client.cancel().await;
    catalog
}

/// Fetches each list for which the server declares a capability.
async fn list_all(server: &Peer<RoleClient>) -> Result<Catalog, ServiceError> {
    let capabilities = server.peer_info().map(|info| info.capabilities.clone()).unwrap_or_default();

    let server_name = server.peer_info().and_then(|info| Some(info.server_info.as_ref()?.name.clone()));

    let mut catalog = Catalog { server_name, ..Catalog::default() };
    if capabilities.tools.is_some() {
        catalog.tools = server.list_all_tools_with_max_pages(MAX_PAGES).await?.items;
    }
    if capabilities.prompts.is_some() {
        catalog.prompts = items_or_empty(server.list_all_prompts_with_max_pages(MAX_PAGES).await)?;
    }
    if capabilities.resources.is_some() {
        let resources = items_or_empty(server.list_all_resources_with_max_pages(MAX_PAGES).await)?;
        catalog.resources = resources.into_iter().map(|resource| resource.uri).collect();

        let templates = items_or_empty(server.list_all_resource_templates_with_max_pages(MAX_PAGES).await)?;
        catalog.templates = templates.into_iter().map(|template| template.uri_template).collect();
    }
    Ok(catalog)
}

/// Takes an unknown method for an empty list, because many servers declare a capability and lack one of its lists.
fn items_or_empty<T>(result: Result<MergedList<T>, ServiceError>) -> Result<Vec<T>, ServiceError> {
    match result {
        Ok(list) => Ok(list.items),
        Err(ServiceError::McpError(error)) if error.code == ErrorCode::METHOD_NOT_FOUND => Ok(Vec::new()),
        Err(error) => Err(error),
    }
}

#[cfg(test)]
impl Catalog {
    /// Makes a catalog of tools with these names and annotations. Each tool has the one argument `path`.
    pub fn of_tools(tools: &[(&str, serde_json::Value)]) -> Self {
        let mut catalog = Self::default();
        for (name, annotations) in tools {
            let schema = serde_json::json!({ "type": "object", "properties": { "path": {} } });
            let tool = serde_json::json!({ "name": name, "inputSchema": schema, "annotations": annotations });
            catalog.tools.push(serde_json::from_value(tool).unwrap());
        }
        catalog
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_tool_that_writes_is_destructive_unless_it_says_otherwise() {
        for (annotations, effect) in [
            (json!({ "readOnlyHint": true, "destructiveHint": true }), ToolEffect::ReadOnly),
            (json!({ "readOnlyHint": false }), ToolEffect::Destructive),
            (json!({ "destructiveHint": true }), ToolEffect::Destructive),
            (json!({ "readOnlyHint": false, "destructiveHint": false }), ToolEffect::Additive),
            (json!({}), ToolEffect::Unannotated),
            (json!(null), ToolEffect::Unannotated),
        ] {
            let catalog = Catalog::of_tools(&[("a", annotations.clone())]);
            assert_eq!(ToolEffect::of(&catalog.tools[0]), effect, "{annotations}");
        }
    }
}
