//! Reads a secret, from the config or from the environment.

use super::guards::syntax;
use super::reader::common_types::Text;
use super::reader::field::Field;
use super::reader::section::section;
use super::reader::value_type::{ValueType, value_type};
use crate::base::json::Json;
use crate::base::secret::Secret;

/// Stands for a variable of the proxy's environment, which need not be set where the tool runs.
pub const UNKNOWN_SECRET: &str = "a secret that only the proxy's environment holds";

section! {
    struct Variable as "variable" {
        /// A variable of the VM's environment.
        env: Text = required,
    }
}

value_type!(SecretText -> Secret, like Text | Variable, secret);

value_type! {
    /// A secret that seals values which clients hold, and against which they can test guesses.
    LongSecret -> Secret,
    like SecretText,
    |field| match secret(field)? {
        long if long.expose().len() >= 32 => Some(long),
        _ => field.refuse("must have 32 bytes or more: make one with `openssl rand -base64 32`"),
    }
}

fn secret(field: &Field<'_>) -> Option<Secret> {
    if field.value.members().is_none() {
        return match field.text()? {
            text if syntax::is_unexpanded(&text) || syntax::is_reference(&text) => field.refuse(
                "is a placeholder or a reference that nothing replaces, and would itself be the secret. Write {env: NAME}",
            ),
            text => Some(Secret::new(text)),
        };
    }
    let name = Variable::read(field)?.env;
    let value = field.variable(&name).filter(|value| !value.is_empty());
    value.map(Secret::new).or_else(|| {
        field.refuse(format!(
            "the variable {} is not set in the VM's environment, or is empty. If the VM's config has it: Envoy \
             before 1.39 reuses a VM with another environment, unless vm_config.configuration or vm_id differs",
            Json::Text(name)
        ))
    })
}
