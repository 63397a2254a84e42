//! The credentials that the upstream gets in place of the caller's token.

mod assertion;
mod exchange;

use std::rc::Rc;

pub use assertion::{Assertion, JWKS_PATH, SigningKey};
pub use exchange::{Exchange, ExchangeGrant};

use crate::base::secret::Secret;

pub struct Upstream {
    pub headers: Vec<(String, Secret)>,
    /// A public MCP call without a token gets `headers` too.
    pub anonymous: bool,
    pub assertion: Option<Assertion>,
    pub exchange: Option<Rc<Exchange>>,
}

impl Upstream {
    pub fn header_names(&self) -> impl Iterator<Item = &str> {
        let made = self.assertion.iter().map(|assertion| assertion.header.as_str());
        self.headers
            .iter()
            .map(|(name, _)| name.as_str())
            .chain(made)
            .chain(self.exchange.as_ref().map(|_| "authorization"))
    }
}
