//! What a running MCP server offers, as the official SDK's client lists it.

mod lists;
mod refusal;
mod transport;

use std::sync::Arc;

use rmcp::model::{ClientCapabilities, ClientConfig, ErrorCode, Implementation, Prompt, ProtocolVersion, Tool};
use rmcp::service::{ClientLifecycleMode, ClientServiceExt, MergedList};
use rmcp::transport::StreamableHttpClientTransport;
use rmcp::transport::streamable_http_client::StreamableHttpClientTransportConfig;
use rmcp::{Peer, RoleClient, ServiceError};

use self::refusal::quoted;
use self::transport::Transport;
use crate::http::is_loopback;
use crate::outcome::{Misuse, remark};
use crate::remote::{RemoteTarget, without_query};
use crate::token;

/// A server that always names a next page must not keep the tool forever.
const MOST_PAGES: usize = 1000;
const MOST_QUOTED_CHARACTERS: usize = 500;

#[derive(Default)]
pub struct Catalog {
    pub tools: Vec<Tool>,
    pub prompts: Vec<Prompt>,
    pub resources: Vec<String>,
    /// RFC 6570.
    pub templates: Vec<String>,
}

/// What a tool's annotations say that it does.
#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    ReadOnly,
    Additive,
    Destructive,
    Unannotated,
}

impl Effect {
    pub fn of(tool: &Tool) -> Self {
        match tool.annotations.as_ref().map_or((None, None), |hints| (hints.read_only_hint, hints.destructive_hint)) {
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

/// The inner error says what the server did wrong. The token, if `reads_token`, comes from standard input.
pub fn fetch(target: RemoteTarget, reads_token: bool) -> Result<Result<Catalog, String>, Misuse> {
    let token = if reads_token { token::from_standard_input()?.map(|token| token.value) } else { None };
    let url = without_query(&target.url);
    if token.is_some() && !url.is_https() && !is_loopback(&url) {
        remark(&format!("warning: the token goes to {} unencrypted", url.origin()));
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build();
    let runtime = runtime.map_err(|error| Misuse(format!("cannot start the MCP client: {error}")))?;
    let transport = Transport::new(target, token.clone());
    Ok(runtime.block_on(list(transport.clone())).map_err(|error| {
        // The SDK wraps the transport's error in the names of its own types.
        format!("{url}: {}", quoted(&transport.failure().unwrap_or(error), token.as_ref(), MOST_QUOTED_CHARACTERS))
    }))
}

async fn list(transport: Transport) -> Result<Catalog, String> {
    let settings = StreamableHttpClientTransportConfig::with_uri(Arc::from(transport.url()));
    let lifecycle = ClientLifecycleMode::Auto {
        preferred_versions: vec![ProtocolVersion::LATEST],
        legacy_version: Some(ProtocolVersion::LATEST_WITH_INITIALIZE),
    };
    let own = Implementation::new(env!("CARGO_PKG_NAME"), env!("CARGO_PKG_VERSION"));
    let client = ClientConfig::new(ClientCapabilities::default(), own)
        .serve_with_lifecycle(StreamableHttpClientTransport::with_client(transport, settings), lifecycle);
    let client = client.await.map_err(|error| format!("the MCP handshake failed: {error}"))?;
    let catalog = offered(&client).await.map_err(|error| format!("listing failed: {error}"));
    // This ends the session. The lists are as good if that fails.
    let _ = client.cancel().await;
    catalog
}

async fn offered(server: &Peer<RoleClient>) -> Result<Catalog, ServiceError> {
    let capabilities = server.peer_info().map(|info| info.capabilities.clone()).unwrap_or_default();
    let mut catalog = Catalog::default();
    if capabilities.tools.is_some() {
        catalog.tools = server.list_all_tools_with_max_pages(MOST_PAGES).await?.items;
    }
    if capabilities.prompts.is_some() {
        catalog.prompts = items(server.list_all_prompts_with_max_pages(MOST_PAGES).await)?;
    }
    if capabilities.resources.is_some() {
        let resources = items(server.list_all_resources_with_max_pages(MOST_PAGES).await)?;
        catalog.resources = resources.into_iter().map(|resource| resource.uri).collect();
        let templates = items(server.list_all_resource_templates_with_max_pages(MOST_PAGES).await)?;
        catalog.templates = templates.into_iter().map(|template| template.uri_template).collect();
    }
    Ok(catalog)
}

/// Many servers declare a capability and lack one of its lists.
fn items<T>(listed: Result<MergedList<T>, ServiceError>) -> Result<Vec<T>, ServiceError> {
    match listed {
        Err(ServiceError::McpError(error)) if error.code == ErrorCode::METHOD_NOT_FOUND => Ok(Vec::new()),
        listed => Ok(listed?.items),
    }
}
