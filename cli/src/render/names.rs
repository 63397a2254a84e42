//! Parses the command-line arguments that must be names which Kubernetes and its proxies accept.

use serde_json::{Map, Value};
use url::Url;

/// Kubernetes labels, in the order in which the user gave them. Each value is a string.
pub type PodLabels = Map<String, Value>;

const MAX_LABEL_BYTES: usize = 63;
const MAX_SUBDOMAIN_BYTES: usize = 253;

/// Parses a DNS label (RFC 1123 section 2.1) in lower case.
pub fn dns_label(text: &str) -> Result<String, &'static str> {
    let is_letter = |character: char| character.is_ascii_lowercase() || character.is_ascii_digit();
    if !is_word(text, is_letter, "-") {
        return Err("it takes up to 63 lower-case letters, digits and inner hyphens");
    }
    Ok(text.to_owned())
}

/// Parses DNS labels with dots between them.
pub fn dns_subdomain(text: &str) -> Result<String, &'static str> {
    let is_valid = text.len() <= MAX_SUBDOMAIN_BYTES && text.split('.').all(|part| dns_label(part).is_ok());
    if !is_valid {
        return Err("it takes up to 253 lower-case letters, digits, and inner hyphens and dots");
    }
    Ok(text.to_owned())
}

/// Parses Kubernetes labels such as `app=mcp,tier=api`.
pub fn pod_labels(text: &str) -> Result<PodLabels, String> {
    let mut labels = PodLabels::new();
    for pair in text.split(',') {
        let (key, value) = match pair.trim().split_once('=') {
            Some((key, value)) if is_label_key(key) && is_label_value(value) => (key, value),
            _ => return Err("write Kubernetes labels as KEY=VALUE, with commas between them".into()),
        };
        if labels.contains_key(key) {
            return Err(format!("the label {key} is repeated"));
        }
        labels.insert(key.to_owned(), value.into());
    }
    Ok(labels)
}

/// A label's key is a name, which may follow a DNS subdomain and a slash.
fn is_label_key(key: &str) -> bool {
    match key.split_once('/') {
        Some((prefix, name)) => dns_subdomain(prefix).is_ok() && is_label_name(name),
        None => is_label_name(key),
    }
}

fn is_label_value(value: &str) -> bool {
    value.is_empty() || is_label_name(value)
}

fn is_label_name(name: &str) -> bool {
    is_word(name, |character| character.is_ascii_alphanumeric(), "-_.")
}

/// Says whether the text is short enough for a label, starts and ends with a letter, and has only letters and
/// `inner_punctuation` in between.
fn is_word(text: &str, is_letter: fn(char) -> bool, inner_punctuation: &str) -> bool {
    text.len() <= MAX_LABEL_BYTES
        && text.starts_with(is_letter)
        && text.ends_with(is_letter)
        && text.chars().all(|character| is_letter(character) || inner_punctuation.contains(character))
}

/// Parses a SHA-256 digest, and returns it in lower case.
pub fn sha256(text: &str) -> Result<String, &'static str> {
    let is_valid = text.len() == 64 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    if !is_valid {
        return Err("write the 64 hexadecimal digits that sha256sum prints");
    }
    Ok(text.to_ascii_lowercase())
}

/// Parses the URL from which Istio loads the module, and returns it with a scheme. Istio itself takes a reference
/// without a scheme for an image, but not if its registry has a port.
pub fn module_url(text: &str) -> Result<String, String> {
    let with_scheme = if text.contains("://") { text.to_owned() } else { format!("oci://{text}") };
    let is_visible_ascii = text.bytes().all(|byte| byte.is_ascii_graphic());
    let url = match Url::parse(&with_scheme) {
        Ok(url) if is_visible_ascii => url,
        _ => {
            return Err(
                "write an image with its registry, such as registry.example.com/oauth-resource-filter:0.1.0".into()
            );
        }
    };

    if !url.username().is_empty() || url.password().is_some() {
        return Err("credentials belong in a Secret: name it with --image-pull-secret".into());
    }
    match url.scheme() {
        "oci" if url.path().len() <= 1 || !has_registry(&url) => {
            Err("an image needs its registry and its name: registry.example.com/NAME:TAG".into())
        }
        "file" if url.path().ends_with('/') => Err("a file URL needs the module's path: file:///PATH".into()),
        "oci" | "https" | "http" | "file" => Ok(with_scheme),
        _ => Err("Istio loads a module from oci://, https://, http:// or file://".into()),
    }
}

/// Says whether the image's first part is a registry's host. Any other first part is taken for an account at Docker
/// Hub, which may be a stranger's.
fn has_registry(image: &Url) -> bool {
    image.port().is_some() || image.host_str().is_some_and(|host| host == "localhost" || host.contains(['.', ':']))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_dns_label_is_short_and_in_lower_case() {
        for text in ["a", "0-a", &"a".repeat(63)] {
            assert!(dns_label(text).is_ok(), "{text}");
        }
        for text in ["", "A", "-a", "a-", "a.b", "a_b", &"a".repeat(64)] {
            assert!(dns_label(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_subdomain_has_up_to_253_bytes_of_labels() {
        assert!(dns_subdomain(&format!("{}a", "a.".repeat(126))).is_ok());
        assert!(dns_subdomain(&format!("{}aa", "a.".repeat(126))).is_err());
        assert!(dns_subdomain("a..b").is_err());
    }

    #[test]
    fn labels_are_pairs_with_distinct_keys() {
        let labels = pod_labels("app=My_app.1, example.com/tier=").unwrap();
        assert_eq!(Value::from(labels), json!({ "app": "My_app.1", "example.com/tier": "" }));

        assert_eq!(pod_labels("a=1,a=2").unwrap_err(), "the label a is repeated");
        for text in ["app", "=a", "a=b,", "a=b c", "Example.com/a=b", "a==b"] {
            assert!(pod_labels(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_digest_has_64_hexadecimal_digits() {
        assert_eq!(sha256(&"aB".repeat(32)).unwrap(), "ab".repeat(32));
        assert!(sha256(&"a".repeat(63)).is_err());
        assert!(sha256(&"g".repeat(64)).is_err());
    }

    #[test]
    fn an_image_gets_a_scheme_and_a_url_keeps_its_own() {
        for image in ["registry.example.com/filter:1", "registry:5000/filter", "localhost/filter"] {
            assert_eq!(module_url(image).unwrap(), format!("oci://{image}"));
        }
        for url in ["https://example.com/filter.wasm", "file:///filter.wasm"] {
            assert_eq!(module_url(url).unwrap(), url);
        }
    }

    #[test]
    fn a_bad_module_url_is_refused_with_its_cause() {
        for (text, start) in [
            ("account/filter:1", "an image needs its registry"),
            ("registry.example.com", "an image needs its registry"),
            ("registry.example.com/a b", "write an image with its registry"),
            ("me:secret@registry.example.com/filter", "credentials belong in a Secret"),
            ("file:///modules/", "a file URL needs the module's path"),
            ("ftp://example.com/filter.wasm", "Istio loads a module from"),
        ] {
            let cause = module_url(text).unwrap_err();
            assert!(cause.starts_with(start), "{text}: {cause}");
        }
    }
}
