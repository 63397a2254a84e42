//! Reads a secret, which the config holds itself or names as `{env: NAME}` or `{file: PATH}`, and adds it to the reader's record.

use super::guards::placeholders;
use super::reader::{Field, SecretOrigin, SecretPurpose, Text, ValueType, section, value_type};
use crate::base::json::Json;
use crate::base::secret::Secret;

/// Stands in for an unset variable when the tool compiles a config. It is long enough for `read_long`.
const PLACEHOLDER: &str = "a secret that only the proxy's environment holds";

/// The text of `{file: PATH}` is in the variable whose name is this, and then the path as it is written.
pub const FILE_VARIABLE_PREFIX: &str = "file:";

const MIN_LONG_SECRET_BYTES: usize = 32;
const MIN_LISTED_SECRET_BYTES: usize = 16;

section! {
    /// Holds the key of `{env: NAME}`.
    struct VariableKeys as "variable" {
        /// A variable of the VM's environment.
        env: Text = required,
    }
}

section! {
    /// Holds the key of `{file: PATH}`.
    struct FileKeys as "secret_file" {
        /// A file that oauth-resource run reads and watches. A relative path starts at the config's folder.
        file: Text = required,
    }
}

value_type! {
    /// Reads a secret that has none of the other purposes. Every secret has this schema.
    SecretText -> Secret, like Text | VariableKeys | FileKeys, |field| read(field, SecretPurpose::Other)
}

value_type! {
    /// Reads the client secret with which the filter introspects or exchanges tokens.
    CalloutSecret -> Secret, like SecretText, |field| read_client_secret(field, SecretPurpose::TokenCallout)
}

value_type! {
    /// Reads the client secret with which the filter signs users in.
    SignInClientSecret -> Secret, like SecretText, |field| read_client_secret(field, SecretPurpose::Other)
}

value_type! {
    /// Reads the secret of an entry of `sign_in.clients`.
    ListedClientSecret -> Secret, like SecretText, read_listed_client_secret
}

value_type! {
    /// Reads one of `sign_in.secrets`.
    SealingSecret -> Secret, like SecretText, |field| read_long(field, SecretPurpose::Sealing)
}

value_type! {
    /// Reads one of `mcp.session_secrets`.
    SessionSecret -> Secret, like SecretText, |field| read_long(field, SecretPurpose::SessionBinding)
}

/// Reads a client secret without the line break in which a file or a Kubernetes Secret often ends. No issuer's secret
/// has one (RFC 6749 appendix A.2).
fn read_client_secret(field: &Field<'_>, purpose: SecretPurpose) -> Option<Secret> {
    let secret = read_credential(field, purpose)?;
    let text = secret.expose().trim_end_matches(['\r', '\n']);
    if text.is_empty() {
        return field.refuse("has nothing but a line break");
    }
    Some(Secret::new(text))
}

/// Reads a secret that the filter itself checks. Nothing locks a guesser out, since that would lock the client out too.
fn read_listed_client_secret(field: &Field<'_>) -> Option<Secret> {
    let secret = read_client_secret(field, SecretPurpose::Other)?;
    if secret.expose().len() < MIN_LISTED_SECRET_BYTES {
        return field.refuse("must have 16 bytes or more, or it can be guessed: make one with `openssl rand -hex 32`");
    }
    Some(secret)
}

/// Reads a secret that seals values which clients hold. It must be long, since they can test guesses against those.
fn read_long(field: &Field<'_>, purpose: SecretPurpose) -> Option<Secret> {
    let secret = read_credential(field, purpose)?;
    if secret.expose().len() < MIN_LONG_SECRET_BYTES {
        return field.refuse("must have 32 bytes or more: make one with `openssl rand -base64 32`");
    }
    Some(secret)
}

/// Reads a secret that is random text, and so never has the form of a variable's name. A header's value may.
fn read_credential(field: &Field<'_>, purpose: SecretPurpose) -> Option<Secret> {
    if field.value.as_text().is_some_and(|text| placeholders::is_variable_name(text) && text.contains('_')) {
        return field.refuse("looks like a variable's name, and would itself be the secret. Write {env: NAME}");
    }
    read(field, purpose)
}

fn read(field: &Field<'_>, purpose: SecretPurpose) -> Option<Secret> {
    let (text, origin) = match field.value {
        Json::Object(_) if field.has("file") => read_from_file(field)?,
        Json::Object(_) => read_from_environment(field)?,
        _ => (read_inline(field)?, SecretOrigin::inline(field.value)),
    };
    field.secret_record().add(&field.place, purpose, origin);
    Some(Secret::new(text))
}

fn read_inline(field: &Field<'_>) -> Option<String> {
    let text = field.text()?;
    if placeholders::is_unexpanded(&text) || placeholders::is_reference(&text) {
        return field.refuse(
            "is a placeholder or a reference that nothing replaces, and would itself be the secret. Write {env: NAME}",
        );
    }
    Some(text)
}

fn read_from_environment(field: &Field<'_>) -> Option<(String, SecretOrigin)> {
    let name = VariableKeys::read(field)?.env;
    // The name is not quoted here, because it may be the secret itself, which a shell has put in for `{env: $NAME}`.
    if !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.-".contains(&byte)) {
        return field.at("env").refuse("must be a variable's name, such as API_KEY, and not its value or $API_KEY");
    }
    if let Some(value) = field.variable(&name)
        && !value.is_empty()
    {
        return Some((value, SecretOrigin::Variable(name)));
    }
    if field.allows_unset_variables() {
        return Some((PLACEHOLDER.to_owned(), SecretOrigin::UnsetVariable(name)));
    }
    field.refuse(format!(
        "the variable {} is not set in the VM's environment, or is empty. If the VM's config has it: Envoy \
         before 1.39 reuses a VM with another environment, unless vm_config.configuration or vm_id differs",
        Json::Text(name)
    ))
}

/// Reads `{file: PATH}`. A module cannot open a file, so `run` does, and hands its text over in a variable.
fn read_from_file(field: &Field<'_>) -> Option<(String, SecretOrigin)> {
    let path = FileKeys::read(field)?.file;
    if path.contains(|character: char| character == '=' || character.is_control()) {
        return field.at("file").refuse("must be a file's path, without = or a control character");
    }
    if let Some(value) = field.variable(&format!("{FILE_VARIABLE_PREFIX}{path}"))
        && !value.is_empty()
    {
        return Some((value, SecretOrigin::File(path)));
    }
    if field.allows_unset_variables() {
        return Some((PLACEHOLDER.to_owned(), SecretOrigin::UnreadFile(path)));
    }
    field.refuse("names a file, which only `oauth-resource run` reads. In any other proxy, write {env: NAME}")
}
