//! Decides which clients a sign-in knows: those that register, those that the config lists, and those with a document.

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::document_urls::DocumentPattern;
use super::redirect_uris::{AllowedUri, is_listed_as, is_registered_as};
use super::sealed::{ClientKind, Grant, Registration, client_digest};
use crate::base::secret::Secret;
use crate::base::web_url::WebUrl;

/// This is a client of the sign-in, however it has become known.
#[derive(Clone, PartialEq)]
pub struct KnownClient {
    pub kind: ClientKind,
    /// Grants, rules, the upstream and the logs know the client by this.
    pub id: String,
    /// The consent page shows this. It may be empty.
    pub name: String,
    /// A client with a document has none of these until that is fetched.
    pub redirect_uris: Vec<String>,
    /// A public client has no secret.
    pub secret_digest: Option<Vec<u8>>,
}

/// These settings say which clients may use a sign-in.
#[derive(PartialEq)]
pub struct Clients {
    pub may_register: bool,
    /// A client that registers may use these redirect URIs, in addition to those on loopback.
    pub redirect_uris: Vec<AllowedUri>,
    pub listed: Vec<KnownClient>,
    pub documents: Vec<DocumentPattern>,
    /// These are ids at the issuer, which checks their secrets.
    pub machines: Vec<String>,
}

/// Gives the form in which a client's secret is kept and compared.
pub fn secret_digest(secret: &Secret) -> Vec<u8> {
    Sha256::digest(secret.expose()).to_vec()
}

impl KnownClient {
    pub fn registered(client_id: &str, registration: Registration) -> Self {
        let Registration { redirect_uris, name, secret_digest } = registration;
        Self { kind: ClientKind::Registered, id: client_digest(client_id), name, redirect_uris, secret_digest }
    }

    /// Tells whether one of the secrets is the client's, or it needs none. The time taken says nothing of a near miss.
    pub fn is_authenticated_by(&self, secrets: &[Secret]) -> bool {
        let Some(expected) = &self.secret_digest else { return true };
        secrets.iter().any(|secret| bool::from(secret_digest(secret).ct_eq(expected)))
    }

    /// Tells whether the operator has given it a secret. Only such a client is surely the one that its id names.
    pub fn is_listed_with_secret(&self) -> bool {
        self.kind == ClientKind::Listed && self.secret_digest.is_some()
    }

    pub fn has_redirect_uri(&self, given: &str) -> bool {
        let matches = if self.kind == ClientKind::Listed { is_listed_as } else { is_registered_as };
        self.redirect_uris.iter().any(|own| matches(own, given))
    }

    /// Gives the redirect URI of a request that names none. Only a client with exactly one may leave it out.
    pub fn only_redirect_uri(&self) -> Option<&str> {
        let [only] = self.redirect_uris.as_slice() else { return None };
        let is_pattern = self.kind == ClientKind::Listed && only.contains('*');
        if is_pattern { None } else { Some(only) }
    }

    /// Starts a grant for this client.
    pub fn new_grant(&self) -> Grant {
        Grant { client: self.id.clone(), client_kind: self.kind.into(), ..Grant::default() }
    }

    /// Tells whether the grant is this client's. A client with a document stays the same one when it is pinned.
    pub fn owns(&self, grant: &Grant) -> bool {
        let was_pinned_since = grant.client_kind() == ClientKind::Document && self.kind == ClientKind::Listed;
        grant.client == self.id && (grant.client_kind() == self.kind || was_pinned_since)
    }

    /// Gives the host of its metadata document, if its id is the URL of one.
    pub fn document_host(&self) -> Option<String> {
        Some(WebUrl::parse(&self.id).ok()?.authority())
    }
}

impl Clients {
    /// Finds a client that needs no registration. An entry of the list wins, so that a pinned document is not fetched.
    pub fn find(&self, client_id: &str) -> Option<KnownClient> {
        if let Some(listed) = self.listed(client_id) {
            return Some(listed.clone());
        }
        if !self.allows_document(client_id) {
            return None;
        }
        Some(KnownClient {
            kind: ClientKind::Document,
            id: client_id.to_owned(),
            name: String::new(),
            redirect_uris: Vec::new(),
            secret_digest: None,
        })
    }

    fn listed(&self, client_id: &str) -> Option<&KnownClient> {
        self.listed.iter().find(|client| client.id == client_id)
    }

    fn allows_document(&self, url: &str) -> bool {
        self.documents.iter().any(|pattern| pattern.matches(url))
    }

    pub fn is_machine(&self, client_id: &str) -> bool {
        self.machines.iter().any(|machine| machine == client_id)
    }

    /// Tells whether clients are invited to use a document's URL as their id. One that does never registers instead.
    pub fn offers_documents(&self) -> bool {
        !self.documents.is_empty() || self.listed.iter().any(|client| client.document_host().is_some())
    }

    /// Tells whether a client that registers may have its code sent to this URI.
    pub fn may_register_uri(&self, redirect_uri: &str) -> bool {
        AllowedUri::any_allows(&self.redirect_uris, redirect_uri)
    }

    /// Tells whether the config still knows the grant's client. It may have changed since the grant was made.
    pub fn knows_client_of(&self, grant: &Grant) -> bool {
        match grant.client_kind() {
            ClientKind::Registered => self.may_register,
            ClientKind::Listed | ClientKind::Document => {
                self.find(&grant.client).is_some_and(|client| client.owns(grant))
            }
        }
    }

    /// Tells whether the config still lets the grant's code go to this URI, which was its client's when it began.
    pub fn allows_redirect_uri(&self, grant: &Grant, redirect_uri: &str) -> bool {
        if !self.knows_client_of(grant) {
            return false;
        }
        if grant.client_kind() == ClientKind::Registered {
            return self.may_register_uri(redirect_uri);
        }
        self.listed(&grant.client).is_none_or(|listed| listed.has_redirect_uri(redirect_uri))
    }
}
