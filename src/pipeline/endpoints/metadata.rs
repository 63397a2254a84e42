//! The well-known documents, which need no token and never wait.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::path::without_trailing_slash;
use crate::issuer::discovery::{OAUTH_PATH, OPENID_PATH};
use crate::pipeline::outcome::Served;
use crate::pipeline::runtime::state::WorkerState;
use crate::policy::{HostResources, Resource};
use crate::reply::metadata::{self, WELL_KNOWN};
use crate::reply::{Reply, cors};

pub(in crate::pipeline) enum Document<'a> {
    /// With the identifier's path.
    Metadata(&'a [u8]),
    /// The deprecated form, with what stands before the well-known path.
    Appended(&'a [u8]),
    ServerMetadata(Rc<Resource>),
}

impl<'a> Document<'a> {
    pub fn at(path: &'a [u8], host: HostResources<'a>) -> Option<Self> {
        let path = without_trailing_slash(path);
        let inserted =
            path.strip_prefix(WELL_KNOWN.as_bytes()).filter(|rest| rest.is_empty() || rest.starts_with(b"/"));
        let relayed = || (path == OAUTH_PATH.as_bytes() || path == OPENID_PATH.as_bytes()).then(|| host.relay())?;
        let appended = || path.strip_suffix(WELL_KNOWN.as_bytes()).map(Self::Appended);
        inserted.map(Self::Metadata).or_else(appended).or_else(|| relayed().map(Self::ServerMetadata))
    }

    pub fn resource(&self, host: HostResources<'a>, head: &RequestHead) -> Result<Rc<Resource>, Cause> {
        let mut query = head.target().1.unwrap_or_default().split(|&byte| byte == b'&');
        let resource = match self {
            Self::Metadata(_) if query.any(|parameter| parameter.starts_with(b"server_id=")) => {
                return Err(Cause::ServerIdForm);
            }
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
        let serve = |body| metadata::serve(body, resource.metadata_max_age_seconds, head);
        Ok(match self {
            Self::Metadata(_) => (Served::Metadata, serve(metadata::document(resource).to_string().into_bytes())),
            Self::Appended(_) => (
                Served::Redirect,
                cors::for_anyone(Reply::empty(301).with("location", metadata::metadata_url(resource))),
            ),
            Self::ServerMetadata(_) => {
                let discovered = resource.issuers.first().and_then(|issuer| state.issuers.jwks(issuer)?.discovered());
                let document = discovered.and_then(|discovered| discovered.document.clone());
                (Served::ServerMetadata, serve(document.ok_or(Cause::DiscoveryUnavailable)?))
            }
        })
    }
}
