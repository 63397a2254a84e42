//! Serves the well-known documents, which need no token and never wait.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::path::without_trailing_slash;
use crate::issuer::discovery::{OAUTH_PATH, OPENID_PATH};
use crate::pipeline::runtime::state::WorkerState;
use crate::pipeline::telemetry::Served;
use crate::policy::{HostResources, Resource};
use crate::reply::metadata::{self, WELL_KNOWN};
use crate::reply::{Reply, cors};

/// This is the well-known document that a request's path asks for.
pub enum WellKnown<'a> {
    /// It asks for the metadata (RFC 9728) of the resource whose identifier has this path.
    Metadata(&'a [u8]),
    /// It asks for the same in the deprecated form, with the well-known path after this one. That is redirected.
    Appended(&'a [u8]),
    /// It asks for an authorization server's metadata, which the filter relays from this resource's issuer.
    ServerMetadata(Rc<Resource>),
}

impl<'a> WellKnown<'a> {
    pub fn at(path: &'a [u8], host: HostResources<'_>) -> Option<Self> {
        let path = without_trailing_slash(path);
        if let Some(rest) = path.strip_prefix(WELL_KNOWN.as_bytes())
            && (rest.is_empty() || rest.starts_with(b"/"))
        {
            return Some(Self::Metadata(rest));
        }
        if let Some(start) = path.strip_suffix(WELL_KNOWN.as_bytes()) {
            return Some(Self::Appended(start));
        }
        if path == OAUTH_PATH.as_bytes() || path == OPENID_PATH.as_bytes() {
            return host.relay().map(Self::ServerMetadata);
        }
        None
    }

    /// Finds the resource that the document is about.
    pub fn resource(&self, host: HostResources<'_>, head: &RequestHead) -> Result<Rc<Resource>, Cause> {
        let resource = match self {
            Self::Metadata(_) if has_server_id(head) => return Err(Cause::ServerIdForm),
            Self::Metadata(path) => host.published_at(path),
            Self::Appended(path) => host.published_at_or_below(path),
            Self::ServerMetadata(resource) => Some(Rc::clone(resource)),
        };
        resource.ok_or(Cause::NoMetadata)
    }

    pub fn serve(self, resource: &Resource, head: &RequestHead, state: &WorkerState) -> Result<(Served, Reply), Cause> {
        if !matches!(head.method(), b"GET" | b"HEAD") {
            return Err(Cause::WrongMethod("GET, HEAD, OPTIONS"));
        }
        let max_age = resource.metadata_max_age_seconds;
        match self {
            Self::Metadata(_) => {
                let document = metadata::document(resource).to_string().into_bytes();
                Ok((Served::Metadata, metadata::serve(document, max_age, head)))
            }
            Self::Appended(_) => {
                let redirect = Reply::empty(301).with("location", metadata::metadata_url(resource));
                Ok((Served::Redirect, cors::for_anyone(redirect)))
            }
            Self::ServerMetadata(_) => {
                let document = issuers_document(resource, state).ok_or(Cause::DiscoveryUnavailable)?;
                Ok((Served::ServerMetadata, metadata::serve(document, max_age, head)))
            }
        }
    }
}

/// Tells whether the request names its resource by `?server_id=`, a form that the filter refuses with an explanation.
fn has_server_id(head: &RequestHead) -> bool {
    let (_, query) = head.target();
    query.unwrap_or_default().split(|&byte| byte == b'&').any(|parameter| parameter.starts_with(b"server_id="))
}

/// Gives the discovery document of the resource's first issuer, if this worker has fetched it.
fn issuers_document(resource: &Resource, state: &WorkerState) -> Option<Vec<u8>> {
    let issuer = resource.issuers.first()?;
    state.issuers.jwks(issuer)?.discovered()?.document.clone()
}
