//! Records which places of the config hold secrets, and where each secret comes from.
//!
//! The record never holds a secret's value. The command-line tool uses it to tell what its output would give away, and
//! what it cannot check because a variable is not set.

use crate::base::json::Json;

/// Lists every secret that the reader has met, in the order of reading.
#[derive(Default)]
pub struct SecretRecord {
    secrets: Vec<RecordedSecret>,
}

/// Describes the secret at one place.
struct RecordedSecret {
    place: String,
    purpose: SecretPurpose,
    origin: SecretOrigin,
    /// This is true if the secret is under a key of `defaults` that no resource inherits.
    is_overridden: bool,
}

/// Says what the filter needs a secret for.
#[derive(Clone, Copy, PartialEq)]
pub enum SecretPurpose {
    /// The secret authenticates the filter when it introspects or exchanges a token.
    TokenCallout,
    /// The secret seals the values that `sign_in` hands out.
    Sealing,
    /// The secret binds MCP sessions to their owners.
    SessionBinding,
    /// The secret is any other, such as a header for the upstream.
    Other,
}

/// Says where the value of a secret comes from.
pub enum SecretOrigin {
    /// The value is written in the config itself, in the node that has this address while the document is read.
    Inline(usize),
    /// The value comes from the environment variable with this name.
    Variable(String),
    /// The variable with this name is not set, so a placeholder stands in for the value.
    UnsetVariable(String),
    /// The value comes from the file with this path.
    File(String),
    /// The file with this path has not been read, so a placeholder stands in for the value.
    UnreadFile(String),
}

impl SecretOrigin {
    pub fn inline(node: &Json) -> Self {
        Self::Inline(std::ptr::from_ref(node).addr())
    }
}

impl SecretRecord {
    /// Returns whether the config's own text holds a secret.
    pub fn has_inline(&self) -> bool {
        self.inline_nodes().next().is_some()
    }

    /// Returns the address of each node of the document that is a secret.
    pub(in crate::config) fn inline_nodes(&self) -> impl Iterator<Item = usize> {
        self.secrets.iter().filter_map(|secret| match secret.origin {
            SecretOrigin::Inline(address) => Some(address),
            _ => None,
        })
    }

    /// Returns the name in each `{env: NAME}`, whether or not the variable is set. A name may be repeated.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.secrets.iter().filter_map(|secret| match &secret.origin {
            SecretOrigin::Variable(name) | SecretOrigin::UnsetVariable(name) => Some(name.as_str()),
            _ => None,
        })
    }

    /// Returns the place and the path of each `{file: PATH}`, whether or not the file has been read.
    pub fn files(&self) -> impl Iterator<Item = (&str, &str)> {
        self.secrets.iter().filter_map(|secret| match &secret.origin {
            SecretOrigin::File(path) | SecretOrigin::UnreadFile(path) => Some((secret.place.as_str(), path.as_str())),
            _ => None,
        })
    }

    /// Returns the variables and files for which a placeholder stands in. One may be repeated.
    pub fn unresolved(&self) -> impl Iterator<Item = &str> {
        self.secrets.iter().filter_map(|secret| match &secret.origin {
            SecretOrigin::UnsetVariable(name) | SecretOrigin::UnreadFile(name) => Some(name.as_str()),
            _ => None,
        })
    }

    /// Returns whether some resource or issuer uses a placeholder for this purpose.
    pub fn has_unresolved(&self, purpose: SecretPurpose) -> bool {
        self.secrets.iter().any(|secret| secret.purpose == purpose && secret.is_unresolved() && !secret.is_overridden)
    }

    /// Returns whether a placeholder stands in for the secret at this place.
    pub fn is_unresolved_at(&self, place: &str) -> bool {
        self.secrets.iter().any(|secret| secret.place == place && secret.is_unresolved())
    }

    pub(in crate::config) fn add(&mut self, place: &str, purpose: SecretPurpose, origin: SecretOrigin) {
        self.secrets.push(RecordedSecret { place: place.to_owned(), purpose, origin, is_overridden: false });
    }

    /// Notes that no resource inherits the secrets in this section of `defaults`.
    pub(in crate::config) fn mark_overridden(&mut self, section_place: &str) {
        let prefix = format!("{section_place}.");
        for secret in &mut self.secrets {
            if secret.place.starts_with(&prefix) {
                secret.is_overridden = true;
            }
        }
    }
}

impl RecordedSecret {
    fn is_unresolved(&self) -> bool {
        matches!(self.origin, SecretOrigin::UnsetVariable(_) | SecretOrigin::UnreadFile(_))
    }
}
