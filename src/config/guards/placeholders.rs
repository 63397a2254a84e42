//! Recognizes a value that only stands for the real one, such as `${SECRET}`, and that nothing has replaced.

/// Shells, Kubernetes and template engines put a name between these marks.
const ENCLOSING_MARKS: [(&str, &str); 4] = [("${", "}"), ("$(", ")"), ("{{", "}}"), ("{env:", "}")];

/// A file path, or an address in a secret store, starts with one of these.
const REFERENCE_PREFIXES: [&str; 12] = [
    "/run/",
    "/var/",
    "/etc/",
    "/mnt/",
    "./",
    "file:",
    "vault:",
    "op://",
    "arn:aws:",
    "secret://",
    "os.environ",
    "process.env.",
];

/// Returns whether a value is still the text that a shell, Kubernetes or a template engine was to replace.
pub fn is_unexpanded(value: &str) -> bool {
    ENCLOSING_MARKS.iter().any(|(opening, closing)| encloses_name(value, opening, closing))
        || ends_with_variable(value)
        || (value.starts_with('<') && value.ends_with('>'))
}

fn encloses_name(value: &str, opening: &str, closing: &str) -> bool {
    let can_start_name = |first: char| first.is_ascii_alphabetic() || " ._{".contains(first);
    for after_opening in value.split(opening).skip(1) {
        if let Some((name, _)) = after_opening.split_once(closing)
            && name.starts_with(can_start_name)
        {
            return true;
        }
    }
    false
}

/// Returns whether the last word is `$NAME`, `$env:NAME`, `env:NAME` or `%NAME%`, as in `Bearer $KEY`.
fn ends_with_variable(value: &str) -> bool {
    let last_word = value.rsplit(' ').next().unwrap_or_default();
    is_variable(last_word)
}

/// Returns whether the whole text names a variable, as a shell, PowerShell or `cmd.exe` does.
pub fn is_variable(text: &str) -> bool {
    for prefix in ["$env:", "$Env:", "$", "env:"] {
        if let Some(name) = text.strip_prefix(prefix) {
            return is_variable_name(name);
        }
    }
    text.strip_prefix('%').and_then(|rest| rest.strip_suffix('%')).is_some_and(is_variable_name)
}

/// Returns whether a secret only says where the real one is kept.
pub fn is_reference(secret: &str) -> bool {
    let is_shell_name =
        |name: &str| name.contains('_') && name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    let is_windows_path = matches!(secret.as_bytes(), [b'A'..=b'Z' | b'a'..=b'z', b':', b'\\' | b'/', ..]);
    is_windows_path
        || REFERENCE_PREFIXES.iter().any(|prefix| secret.starts_with(prefix))
        || secret.strip_prefix('$').is_some_and(is_shell_name)
}

/// Returns whether a text has the usual form of an environment variable's name, such as `API_KEY`.
pub fn is_variable_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_uppercase())
        && text.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_')
}
