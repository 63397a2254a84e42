//! Recognizes a JSON-RPC method or an HTTP method that no request will have.

use super::syntax::advice_for_name;
use crate::base::pattern::Pattern;
use crate::config::reader::nearest_name;

/// These are the requests that an MCP client sends. Notifications are left out.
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

/// These are the methods that Envoy's HTTP/1 parser knows, and the others of IANA's registry that are in use.
const HTTP_METHODS: &str = "GET HEAD POST PUT PATCH DELETE OPTIONS TRACE CONNECT QUERY ACL BIND CHECKIN CHECKOUT COPY \
    LINK LOCK M-SEARCH MERGE MKACTIVITY MKCALENDAR MKCOL MOVE NOTIFY PROPFIND PROPPATCH PURGE REBIND REPORT SEARCH \
    SOURCE SUBSCRIBE TRACK UNBIND UNLINK UNLOCK UNSUBSCRIBE";

/// Checks the name in a rule under `mcp.methods`.
///
/// A method's family is what comes before its first slash. An extension has a family of its own, such as `acme/`, and
/// its methods pass, since nothing is known of them here.
pub fn advice_for_mcp_method(configured_name: &str) -> Option<String> {
    if let Some(advice) = advice_for_name(configured_name) {
        return Some(advice);
    }

    let name = configured_name.trim().to_ascii_lowercase();
    let family = family_of(&name);
    if matches!(family, "sampling" | "elicitation" | "roots") {
        return Some("is a request that the server sends, and rules see only what the client sends. Remove it".into());
    }

    let known_methods = MCP_METHODS.map(str::to_ascii_lowercase);
    let pattern = Pattern::new(name.as_str());
    if known_methods.iter().any(|method| pattern.matches(method.as_bytes())) || family == "notifications" {
        return None;
    }

    let is_near_known_family = known_methods.iter().any(|method| strsim::osa_distance(family_of(method), family) <= 1);
    let has_no_family = !name.contains('/') && !name.starts_with('*') && !name.starts_with("notifications");
    if !is_near_known_family && !has_no_family {
        return None;
    }

    let hint = match nearest_name(configured_name, &MCP_METHODS) {
        Some(nearest) => format!(" (did you mean `{nearest}`?)"),
        None => String::new(),
    };
    Some(format!("is no method of MCP's{hint}. A tool's name belongs under `tools`, and an HTTP method under `routes`"))
}

fn family_of(method: &str) -> &str {
    method.split('/').next().unwrap_or_default()
}

/// Checks an entry of a route's `methods`.
pub fn advice_for_route_method(name: &str) -> Option<String> {
    if !is_unknown_http_method(name) {
        return None;
    }
    Some("is no HTTP method. Name each, such as [POST, PUT], or leave `methods` out to match all".into())
}

/// Checks an entry of a public path's `methods`, which cannot be left out.
pub fn advice_for_public_method(name: &str) -> Option<String> {
    if !is_unknown_http_method(name) {
        return None;
    }
    Some("is no HTTP method. Name each".into())
}

fn is_unknown_http_method(name: &str) -> bool {
    let is_known = HTTP_METHODS.split(' ').any(|known| known.eq_ignore_ascii_case(name));
    // A name that is not even one word has been refused when it was read, and needs no second error.
    let is_one_word = name.bytes().all(|byte| byte.is_ascii_alphabetic() || b"-_".contains(&byte));
    is_one_word && !is_known
}
