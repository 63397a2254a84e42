//! The names that Kubernetes and Istio accept. Each function is a parser for an argument.

use serde_json::{Map, Value};

pub type Labels = Map<String, Value>;

const LONGEST_LABEL: usize = 63;
const LONGEST_NAME: usize = 253;

fn is_word(text: &str, is_letter: fn(char) -> bool, inner: &str) -> bool {
    text.len() <= LONGEST_LABEL
        && text.starts_with(is_letter)
        && text.ends_with(is_letter)
        && text.chars().all(|character| is_letter(character) || inner.contains(character))
}

/// RFC 1123 section 2.1, in lower case.
pub fn label(text: &str) -> Result<String, &'static str> {
    let is_valid = is_word(text, |letter| letter.is_ascii_lowercase() || letter.is_ascii_digit(), "-");
    is_valid.then(|| text.to_owned()).ok_or("it takes up to 63 lower-case letters, digits and inner hyphens")
}

pub fn subdomain(text: &str) -> Result<String, &'static str> {
    let is_valid = text.len() <= LONGEST_NAME && text.split('.').all(|part| label(part).is_ok());
    is_valid.then(|| text.to_owned()).ok_or("it takes up to 253 lower-case letters, digits, and inner hyphens and dots")
}

/// `app=mcp,tier=api`.
pub fn labels(text: &str) -> Result<Labels, String> {
    let is_name = |name: &str| is_word(name, |letter| letter.is_ascii_alphanumeric(), "-_.");
    let is_key = |key: &str| match key.split_once('/') {
        Some((prefix, name)) => subdomain(prefix).is_ok() && is_name(name),
        None => is_name(key),
    };
    let mut labels = Labels::new();
    for pair in text.split(',').map(str::trim) {
        let valid = pair.split_once('=').filter(|(key, value)| is_key(key) && (value.is_empty() || is_name(value)));
        let (key, value) = valid.ok_or("write Kubernetes labels as KEY=VALUE, with commas between them")?;
        if labels.insert(key.to_owned(), value.into()).is_some() {
            return Err(format!("the label {key} is repeated"));
        }
    }
    Ok(labels)
}

pub fn sha256(text: &str) -> Result<String, &'static str> {
    if text.len() == 64 && text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Ok(text.to_ascii_lowercase());
    }
    Err("write the 64 hexadecimal digits that sha256sum prints")
}

/// Istio takes a reference without a scheme for an image, but not if its registry has a port.
pub fn module_url(text: &str) -> Result<String, String> {
    let full = if text.contains("://") { text.to_owned() } else { format!("oci://{text}") };
    let url = url::Url::parse(&full).ok().filter(|_| text.bytes().all(|byte| byte.is_ascii_graphic()));
    let url =
        url.ok_or("write an image with its registry, such as registry.example.com/oauth-resource-filter:0.1.0")?;
    let fault = match url.scheme() {
        _ if !url.username().is_empty() || url.password().is_some() => {
            "credentials belong in a Secret: name it with --image-pull-secret"
        }
        "oci" if url.path().len() <= 1 || !has_registry(&url) => {
            "an image needs its registry and its name: registry.example.com/NAME:TAG"
        }
        "file" if url.path().ends_with('/') => "a file URL needs the module's path: file:///PATH",
        "oci" | "https" | "http" | "file" => return Ok(full),
        _ => "Istio loads a module from oci://, https://, http:// or file://",
    };
    Err(fault.into())
}

/// Any other first part is taken for an account at Docker Hub, which may be a stranger's.
fn has_registry(image: &url::Url) -> bool {
    image.port().is_some() || image.host_str().is_some_and(|host| host == "localhost" || host.contains(['.', ':']))
}
