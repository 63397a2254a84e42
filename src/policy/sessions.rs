//! Says whether a resource binds MCP sessions to their owners, and with which secrets.

use std::cell::OnceCell;
use std::rc::Rc;

use crate::base::secret::Secret;

/// The compiled form of `mcp.session_secrets`.
#[derive(Clone, Default)]
pub enum Sessions {
    /// The config does not say, so session ids pass unchanged.
    #[default]
    Unstated,
    /// The config says `none`, so session ids pass unchanged.
    Unbound,
    /// The config says `auto`. The cell holds the proxy's own secret, once a request has needed it.
    Auto(Rc<OnceCell<Secret>>),
    /// The config lists secrets. The first one seals session ids, and all of them verify.
    Secrets(Rc<[Secret]>),
}

impl Sessions {
    pub fn are_bound(&self) -> bool {
        matches!(self, Self::Auto(_) | Self::Secrets(_))
    }

    /// Returns the secrets that are available. While a bound resource has none, it accepts and issues no session id.
    pub fn secrets(&self) -> &[Secret] {
        match self {
            Self::Unstated | Self::Unbound => &[],
            Self::Auto(cell) => match cell.get() {
                Some(secret) => std::slice::from_ref(secret),
                None => &[],
            },
            Self::Secrets(secrets) => secrets,
        }
    }
}
