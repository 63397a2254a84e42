//! Recognizes what another router or language would match, and the filter takes letter for letter.
//!
//! Each function gives the advice for such a text. `{literal: TEXT}` is no text, and so is never looked at.

use super::report::report;
use crate::base::pattern::Pattern;
use crate::config::reader::field::{Field, suggest};
use crate::policy::rules::claim_text::{ClaimText, OPENING};

const PLACEHOLDER: &str = "has another router's placeholder, which matches only itself. Write * in its place, \
    bearing in mind that it matches slashes too";
const REGULAR_EXPRESSION: &str = "reads as a regular expression, but only * is special. Write * for any run of \
    characters, and a rule for each alternative";
const SEVERAL: &str = "names several things, and matches none of them. Write one entry for each";
const NEGATION: &str = "starts with !, which negates nothing. List what is allowed";
const ANY_FOLDERS: &str = "has /**/, which needs a folder in that place. * matches slashes too: write one rule with \
    /*/ and one with /";

/// Finds the advice for a text, if it needs any.
pub type Recognizer = fn(&str) -> Option<String>;

pub fn check(field: &Field<'_>, recognize: Recognizer, fails_open: bool) {
    if let Some(advice) = field.value.as_text().and_then(recognize) {
        report(field, fails_open, &with_escape(&advice));
    }
}

pub fn with_escape(advice: &str) -> String {
    format!("{advice}. If it is meant as it stands, write {{literal: TEXT}}")
}

/// For a path. Its braces are looked at once the resource's variables are known.
pub fn in_path(path: &str) -> Option<String> {
    let advice = if path.contains(",/") {
        SEVERAL
    } else if path.contains(['[', '\\']) {
        REGULAR_EXPRESSION
    } else {
        in_segments(path)?
    };
    Some(advice.into())
}

/// For the URI of a rule that restricts nothing, which may well list a template by its own text.
pub fn in_uri(uri: &str) -> Option<String> {
    let uri = ClaimText::parse(uri)?.with_each_claim_as("x");
    let literal_start = uri.split('*').next().unwrap_or_default();
    let is_only_a_path = !literal_start.contains(':') && (literal_start.contains('/') || literal_start == uri);
    let advice = if uri.starts_with('!') {
        NEGATION
    } else if is_only_a_path {
        "has no scheme, and a rule matches the whole URI. Start it as the server does, such as with file://"
    } else if uri.split(',').skip(1).any(|rest| rest.contains("://")) {
        SEVERAL
    } else if uri.replace("://[", "").contains('[') || ["\\.", "\\d", "\\w"].iter().any(|part| uri.contains(part)) {
        REGULAR_EXPRESSION
    } else {
        in_segments(&uri)?
    };
    Some(advice.into())
}

/// For the URI of a rule that restricts.
pub fn in_guarded_uri(uri: &str) -> Option<String> {
    let has_braces = ClaimText::parse(uri)?.with_each_claim_as("x").contains('{');
    if has_braces && in_claim_reference(uri).is_none() {
        return Some(PLACEHOLDER.into());
    }
    in_uri(uri).or_else(|| in_folder(uri))
}

/// For the path or URI of a guard. In nginx and in `.gitignore`, a slash at the end takes in all below it.
pub fn in_folder(pattern: &str) -> Option<String> {
    let advice = "ends with a slash, and matches nothing below that. Add * for all below it, or drop the slash";
    pattern.ends_with('/').then(|| advice.into())
}

/// For text in which `{claim:NAME}` may stand.
pub fn in_claim_reference(text: &str) -> Option<String> {
    let is_other_form = |name: &str| {
        name == "sub" || ["claims.", "claim.", "jwt.", "token."].iter().any(|start| name.starts_with(start))
    };
    let mut names = text.split('{').skip(1).filter_map(|piece| Some(piece.split_once('}')?.0));
    if names.any(is_other_form) {
        return Some("has braces that match only themselves. For the caller's own, write {claim:sub}".into());
    }
    let mut after_claims = text.split(OPENING).skip(1).filter_map(|piece| Some(piece.split_once('}')?.1));
    let advice =
        "has a * right after a claim, so the user alice would get what belongs to alice2. Put a / between them";
    after_claims.any(|after| after.starts_with('*')).then(|| advice.into())
}

/// For a pattern of `matches`, whose `*` reaches across the parts of a URL or an address.
pub fn in_text_pattern(pattern: &str) -> Option<String> {
    let host = pattern.split_once("://").and_then(|(_, rest)| rest.split('/').next());
    if host.is_some_and(|host| host.contains('*') && host != "*") {
        Some("has a * in a URL's host, which admits any other host too. Write `hosts`".into())
    } else if pattern.strip_prefix("*@").is_some_and(|domain| domain.contains('.')) {
        Some("admits a list of addresses that ends so. Write `domains`".into())
    } else {
        in_allowed_value(pattern).or_else(|| in_claim_reference(pattern))
    }
}

/// What paths and URIs have in common.
fn in_segments(text: &str) -> Option<&'static str> {
    let is_wildcard_with_name = text.rsplit('/').next().and_then(|last| last.strip_prefix('*')).is_some_and(is_word);
    if text.contains("/**/") {
        Some(ANY_FOLDERS)
    } else if text.contains('<') || text.split('/').skip(1).any(is_placeholder) || is_wildcard_with_name {
        Some(PLACEHOLDER)
    } else if text.contains(['^', '|'])
        || text.ends_with('$')
        || [".*", ".+", "/(", "(."].iter().any(|part| text.contains(part))
    {
        Some(REGULAR_EXPRESSION)
    } else {
        None
    }
}

/// OData and FHIR have real segments such as `$metadata`, so only an environment variable's form counts after `$`.
fn is_placeholder(segment: &str) -> bool {
    let starts_with_name = |text: &str| text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_');
    let has_named_part = [".:", "-:"].iter().any(|mark| segment.split(mark).skip(1).any(starts_with_name));
    matches!(segment, "+" | "..." | "%s" | "%d")
        || segment.strip_prefix(':').is_some_and(starts_with_name)
        || segment.strip_prefix('$').is_some_and(is_variable_name)
        || has_named_part
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphabetic())
}

fn is_variable_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_uppercase())
        && text.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_')
}

/// For the name of a tool or a prompt. Dots part many names, so `admin.*` is an ordinary pattern.
pub fn in_name(name: &str) -> Option<String> {
    let is_between_slashes = name.len() > 2 && name.starts_with('/') && name.ends_with('/');
    let advice = if name.starts_with('!') {
        NEGATION
    } else if name.starts_with("mcp__") {
        "is a client's name for it. Write the server's own, which follows the last __"
    } else if name.contains(',') {
        SEVERAL
    } else if name.contains(['{', '<']) || name.ends_with('%') {
        PLACEHOLDER
    } else if name.contains(['^', '|', '[', '(', '?', '\\'])
        || name.starts_with(".*")
        || name.ends_with('$')
        || ["_.*", "-.*", "/.*", ".+"].iter().any(|part| name.contains(part))
        || is_between_slashes
    {
        REGULAR_EXPRESSION
    } else {
        return None;
    };
    Some(advice.into())
}

/// The requests that an MCP client sends, but for notifications.
const MCP_METHODS: [&str; 23] = [
    "initialize",
    "ping",
    "server/discover",
    "tools/list",
    "tools/call",
    "prompts/list",
    "prompts/get",
    "resources/list",
    "resources/templates/list",
    "resources/read",
    "resources/subscribe",
    "resources/unsubscribe",
    "resources/directory/read",
    "subscriptions/listen",
    "completion/complete",
    "logging/setLevel",
    "skills/list",
    "skills/get",
    "tasks/get",
    "tasks/list",
    "tasks/result",
    "tasks/update",
    "tasks/cancel",
];

/// For a JSON-RPC method. An extension has a family of its own, such as `acme/`, of which nothing is known here.
pub fn in_mcp_method(written: &str) -> Option<String> {
    if let Some(advice) = in_name(written) {
        return Some(advice);
    }
    let name = written.trim().to_ascii_lowercase();
    let family = name.split('/').next().unwrap_or_default();
    if matches!(family, "sampling" | "elicitation" | "roots") {
        return Some("is a request that the server sends, and rules see only what the client sends. Remove it".into());
    }
    let known = MCP_METHODS.map(str::to_ascii_lowercase);
    let pattern = Pattern::new(name.as_str());
    if known.iter().any(|method| pattern.matches(method.as_bytes())) || family == "notifications" {
        return None;
    }
    let is_near = |one: &str, other: &str| strsim::osa_distance(one, other) <= 1;
    let has_known_family = known.iter().filter_map(|method| method.split('/').next()).any(|own| is_near(own, family));
    let has_no_family = !name.contains('/') && !name.starts_with('*') && !name.starts_with("notifications");
    (has_known_family || has_no_family).then(|| {
        let nearest = suggest(written, &MCP_METHODS);
        let hint = if nearest.ends_with('?') { format!(" ({nearest})") } else { String::new() };
        format!("is no method of MCP's{hint}. A tool's name belongs under `tools`, and an HTTP method under `routes`")
    })
}

/// The methods that Envoy's HTTP/1 parser knows, and the others of IANA's registry that are in use.
const HTTP_METHODS: &str = "GET HEAD POST PUT PATCH DELETE OPTIONS TRACE CONNECT QUERY ACL BIND CHECKIN CHECKOUT COPY \
    LINK LOCK M-SEARCH MERGE MKACTIVITY MKCALENDAR MKCOL MOVE NOTIFY PROPFIND PROPPATCH PURGE REBIND REPORT SEARCH \
    SOURCE SUBSCRIBE TRACK UNBIND UNLINK UNLOCK UNSUBSCRIBE";

pub fn in_http_method(name: &str) -> Option<String> {
    let is_known = HTTP_METHODS.split(' ').any(|known| known.eq_ignore_ascii_case(name));
    // What is not even one word has been refused already.
    let is_one_word = name.bytes().all(|byte| byte.is_ascii_alphabetic() || b"-_".contains(&byte));
    (is_one_word && !is_known)
        .then(|| "is no HTTP method. Name each, such as [POST, PUT], or leave `methods` out to match all".into())
}

/// For an entry of a list of what is allowed.
pub fn in_allowed_value(value: &str) -> Option<String> {
    value.starts_with('!').then(|| NEGATION.into())
}

/// For a value that is compared letter for letter.
pub fn star_in_value(value: &str) -> Option<String> {
    value.contains('*').then(|| "is no pattern: its * matches only a *. List each value".into())
}

/// Whether a value is still the text that a shell, Kubernetes or a template engine was to replace.
pub fn is_unexpanded(secret: &str) -> bool {
    let encloses_name = |(opening, closing): (&str, &str)| {
        let mut inner = secret.split(opening).skip(1).filter_map(|rest| Some(rest.split_once(closing)?.0));
        inner.any(|name| name.starts_with(|first: char| first.is_ascii_alphabetic() || " ._{".contains(first)))
    };
    let last_word = secret.rsplit(' ').next().unwrap_or_default();
    let bare_name = ["$", "env:"].iter().find_map(|mark| last_word.strip_prefix(mark));
    let between_percents = last_word.strip_prefix('%').and_then(|rest| rest.strip_suffix('%'));
    [("${", "}"), ("$(", ")"), ("{{", "}}"), ("{env:", "}")].into_iter().any(encloses_name)
        || bare_name.or(between_percents).is_some_and(is_variable_name)
        || (secret.starts_with('<') && secret.ends_with('>'))
}

/// Whether a secret only says where the real one is kept.
pub fn is_reference(secret: &str) -> bool {
    const STARTS: [&str; 12] = [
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
    let is_shell_name =
        |name: &str| name.contains('_') && name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    STARTS.iter().any(|start| secret.starts_with(start)) || secret.strip_prefix('$').is_some_and(is_shell_name)
}

/// For the name of an argument. A pointer of one step is the way to name a key that really has such a character.
pub fn in_argument_name(name: &str) -> Option<String> {
    if name.contains('*') {
        return Some("is no pattern: name each argument. Only \"*\" by itself stands for the others".into());
    }
    if name.starts_with('/') || !name.contains(['.', '[', '/', ',', '|']) {
        return None;
    }
    let escape = format!("For one key with this very name, write /{}", name.replace('~', "~0").replace('/', "~1"));
    if name.contains([',', '|']) {
        return Some(format!("{SEVERAL}. {escape}"));
    }
    let steps = name.trim_start_matches('$').split(['.', '[', ']', '/']).filter(|step| !step.is_empty());
    if name.contains("[]") || steps.clone().any(|step| step.parse::<usize>().is_ok()) {
        return Some(format!("names an item of a list, which conditions cannot reach. Name the list itself. {escape}"));
    }
    // A pointer starts inside `params.arguments`.
    let pointer: String =
        steps.skip_while(|step| matches!(*step, "params" | "arguments")).flat_map(|step| ["/", step]).collect();
    Some(format!("names one key, and nothing inside another. For a nested argument write {pointer}. {escape}"))
}
