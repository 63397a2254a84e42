//! Makes the credentials that the upstream gets in place of the caller's token.
//
// Each module imports only from those listed after it.

mod assertion;

mod exchange;

use std::rc::Rc;

pub use assertion::{Assertion, JWKS_PATH};
pub use exchange::{Exchange, ExchangeGrant};

use crate::base::secret::Secret;

/// Holds a resource's `upstream` section.
pub struct Upstream {
    /// These headers have fixed values. Their names are in lower case.
    pub headers: Vec<(String, Secret)>,
    /// When this is true, a public MCP call without a token gets `headers` too.
    pub anonymous: bool,
    pub assertion: Option<Assertion>,
    pub exchange: Option<Rc<Exchange>>,
}

impl Upstream {
    /// Returns the name of every header that carries one of these credentials. It allocates nothing.
    pub fn header_names(&self) -> impl Iterator<Item = &str> {
        let fixed_headers = self.headers.iter().map(|(name, _)| name.as_str());
        let assertion_header = self.assertion.as_ref().map(|assertion| assertion.header.as_str());
        let exchange_header = if self.exchange.is_some() { Some("authorization") } else { None };
        fixed_headers.chain(assertion_header).chain(exchange_header)
    }
}
