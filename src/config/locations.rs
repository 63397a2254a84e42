//! Reads the entries of `under`, `hosts` and `domains`.

use super::guards::{placeholders, syntax};
use super::literals::parse_claim_text;
use super::reader::{Field, Text, value_type};
use crate::base::web_url::WebUrl;
use crate::policy::rules::arguments::locations::{climbs, split_port};
use crate::policy::rules::claim_text::ClaimText;

value_type! {
    /// Reads an entry of `under`.
    RootFolder -> ClaimText, like Text, read_root_folder
}

fn read_root_folder(field: &Field<'_>) -> Option<ClaimText> {
    let path = field.text()?;
    refuse_negation(field, &path)?;
    if climbs(&path) || path.contains('*') {
        return field.refuse("is a folder, with all below it: it takes no * and no ..");
    }
    let root = path.trim_end_matches(['/', '\\']);
    let has_drive_letter = matches!(path.as_bytes(), [letter, b':', b'/' | b'\\', ..] if letter.is_ascii_alphabetic());
    if path.starts_with('/') || has_drive_letter || is_share(root) {
        return parse_claim_text(field, root);
    }

    let folder = root.strip_prefix("./").unwrap_or(root);
    let text = parse_claim_text(field, folder)?.with_each_claim_as("x");
    let first_name = text.split('/').next().unwrap_or_default();
    if text.contains('\\')
        || first_name.is_empty()
        || first_name.starts_with(['~', '$'])
        || first_name.contains(':')
        || placeholders::is_variable(first_name)
    {
        return field
            .refuse(r"must be a folder such as /srv/data, C:\Work, \\files\share or docs. Nothing in it is expanded");
    }
    parse_claim_text(field, &if folder == "." { folder.to_owned() } else { format!("./{folder}") })
}

/// Tells whether a path starts with the names of a server and of its share, and not with those of a device.
fn is_share(path: &str) -> bool {
    let names = path.strip_prefix(r"\\").and_then(|rest| rest.split_once(['/', '\\']));
    names.is_some_and(|(server, share)| !matches!(server, "" | "." | "?") && !share.is_empty())
}

fn refuse_negation(field: &Field<'_>, text: &str) -> Option<()> {
    match syntax::advice_for_negated_text(text) {
        Some(advice) => field.refuse(advice),
        None => Some(()),
    }
}

value_type! {
    /// Reads an entry of `hosts`.
    HostPattern -> String, like Text, read_host_pattern
}

fn read_host_pattern(field: &Field<'_>) -> Option<String> {
    let pattern = field.text()?.to_ascii_lowercase();
    refuse_negation(field, &pattern)?;
    if !is_canonical_authority(&example_of(&pattern)) {
        return field.refuse(
            "must be a host such as example.com, *.example.com, example.com:8443 or example.com:*, with no scheme or path",
        );
    }
    Some(pattern)
}

/// Returns a host that the pattern matches, by filling in a leading `*.` and a final `:*`.
fn example_of(host_pattern: &str) -> String {
    let mut example = host_pattern.to_owned();
    if let Some(host) = example.strip_suffix(":*") {
        example = format!("{host}:1");
    }
    if let Some(parent_domain) = example.strip_prefix("*.") {
        example = format!("x.{parent_domain}");
    }
    example
}

/// Returns whether a text is a host with an optional port, spelt as a URL parser writes it.
///
/// Hosts are compared as text, so an address must have no second form.
fn is_canonical_authority(text: &str) -> bool {
    let Ok(url) = WebUrl::parse(&format!("https://{text}")) else { return false };
    let (host, port) = split_port(text);

    let has_path = url.request_target() != "/" || text.ends_with('/');
    let has_plain_port = port.is_none_or(|port| port.parse::<u16>().is_ok_and(|number| number.to_string() == port));
    !has_path && url.host() == host && has_plain_port
}

value_type! {
    /// Reads an entry of `domains`.
    MailDomain -> String, like Text, read_domain
}

fn read_domain(field: &Field<'_>) -> Option<String> {
    let domain = read_host_pattern(field)?;
    if domain.contains(':') {
        return field.refuse("must be a domain, without a port");
    }
    Some(domain)
}
