//! `mcp.session_secrets`: whether a resource binds MCP sessions to their owners, and with which secrets.

use std::cell::OnceCell;
use std::rc::Rc;

use crate::base::secret::Secret;

#[derive(Clone, Default)]
pub enum Sessions {
    /// The config does not say, so session ids pass unchanged.
    #[default]
    Unstated,
    /// The config says `none`.
    Unbound,
    /// The config says `auto`. The cell holds the proxy's own secret, once a request has needed it.
    Auto(Rc<OnceCell<Secret>>),
    /// The first secret seals, and all of them verify.
    Secrets(Rc<[Secret]>),
}

impl Sessions {
    pub fn are_bound(&self) -> bool {
        matches!(self, Self::Auto(_) | Self::Secrets(_))
    }

    /// The secrets that are at hand. With none, no id opens and none goes out.
    pub fn secrets(&self) -> &[Secret] {
        match self {
            Self::Unstated | Self::Unbound => &[],
            Self::Auto(secret) => secret.get().map_or(&[], std::slice::from_ref),
            Self::Secrets(secrets) => secrets,
        }
    }
}
