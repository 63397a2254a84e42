//! `mcp.session_secrets`.

use std::rc::Rc;

use super::reader::value_type::{NonEmpty, value_type};
use super::secrets::{SecretText, SessionSecret};
use crate::base::json::Json;
use crate::policy::Sessions;
use crate::sign_in::SignIn;

value_type!(SessionSecrets -> Sessions, like NonEmpty<SecretText>, |field| match field.value.one_or_many() {
    [Json::Text(word)] if word == "auto" => Some(Sessions::Auto(Rc::default())),
    [Json::Text(word)] if word == "none" => Some(Sessions::Unbound),
    _ => NonEmpty::<SessionSecret>::read(field).map(|secrets| Sessions::Secrets(secrets.into())),
});

/// A resource's sessions. `written` is what its `mcp` section says, if it has one.
pub fn of(written: Option<&Sessions>, sign_in: Option<&SignIn>) -> Sessions {
    match (written, sign_in) {
        (Some(Sessions::Unstated), Some(sign_in)) => Sessions::Secrets(Rc::clone(&sign_in.session_secrets)),
        (Some(sessions), _) => sessions.clone(),
        (None, _) => Sessions::Unstated,
    }
}
