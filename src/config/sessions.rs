//! Reads `mcp.session_secrets`, which says how MCP sessions are bound to their owners.

use std::rc::Rc;

use super::reader::{Field, NonEmpty, ValueType, value_type};
use super::secrets::{SecretText, SessionSecret};
use crate::base::json::Json;
use crate::policy::Sessions;
use crate::sign_in::SignIn;

value_type! {
    /// Reads a list of secrets, or the word `auto` or `none`.
    SessionSecretsSetting -> Sessions, like NonEmpty<SecretText>, read_sessions
}

fn read_sessions(field: &Field<'_>) -> Option<Sessions> {
    match field.value.one_or_many() {
        [Json::Text(word)] if word == "auto" => Some(Sessions::Auto(Rc::default())),
        [Json::Text(word)] if word == "none" => Some(Sessions::Unbound),
        _ => Some(Sessions::Secrets(NonEmpty::<SessionSecret>::read(field)?.into())),
    }
}

/// Returns how a resource binds sessions. `configured` is what its `mcp` section says, if it has one.
///
/// If that section says nothing, a resource with `sign_in` uses secrets that are derived from the sign-in's.
pub fn of_resource(configured: Option<&Sessions>, sign_in: Option<&SignIn>) -> Sessions {
    match (configured, sign_in) {
        (Some(Sessions::Unstated), Some(sign_in)) => Sessions::Secrets(Rc::clone(&sign_in.session_secrets)),
        (Some(sessions), _) => sessions.clone(),
        (None, _) => Sessions::Unstated,
    }
}
