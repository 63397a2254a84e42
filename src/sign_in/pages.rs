//! Renders the pages that end users see: the consent page, and notices such as errors. They have no script, and load nothing.

use base64_simd::STANDARD;
use sha2::{Digest, Sha256};

use super::client_name;
use super::clients::KnownClient;
use super::redirect_uris::{is_hosted, receiver};
use super::sealed::{Authorization, ClientKind};

const STYLE: &str = include_str!("page.css");

/// Returns the pages' `Content-Security-Policy`, which allows only their own inline style. It has no `form-action`,
/// because Chromium would apply that to the redirects that follow the form.
pub fn content_security_policy() -> String {
    let style = STANDARD.encode_to_string(Sha256::digest(STYLE));
    format!("default-src 'none'; style-src 'sha256-{style}'; base-uri 'none'; frame-ancestors 'none'")
}

/// The consent page asks the user whether a client may use a resource. Every field is escaped when it is rendered.
pub struct ConsentPage<'a> {
    pub authorization: &'a Authorization,
    pub client: &'a KnownClient,
    /// This is `resource_name` from the resource's metadata, or else the resource's host.
    pub resource_name: &'a str,
    /// The client gets these scopes: those that it asks for, and all that they imply.
    pub scopes: &'a [&'a str],
    /// The operator explains each of these scopes by its sentence.
    pub scope_descriptions: &'a [(String, String)],
    /// The user logs in at this host next.
    pub issuer_host: &'a str,
    /// The form posts to this path.
    pub action: &'a str,
    /// This is the sealed `Consent`, which the form sends back with the user's decision.
    pub sealed: &'a str,
}

impl ConsentPage<'_> {
    pub fn html(&self) -> String {
        let Authorization { grant, redirect_uri, .. } = self.authorization;
        let client = client_html(self.client, redirect_uri);
        let resource = escaped(&grant.resource);
        let scopes = scopes_html(self.scopes, self.scope_descriptions);
        let receiver = escaped(receiver(redirect_uri).as_deref().unwrap_or("A program on this computer"));
        let redirect_uri = escaped(redirect_uri);
        let issuer = escaped(self.issuer_host);
        let action = escaped(self.action);
        let sealed = escaped(self.sealed);

        let body = format!(
            r#"<p>An application asks to use it in your name. Allow that only if you have just started this yourself.</p>
<dl>
<div><dt>Application</dt><dd>{client}</dd></div>
<div><dt>Server</dt><dd><code>{resource}</code></dd></div>
<div><dt>Permissions</dt><dd>{scopes}</dd></div>
<div><dt>Access goes to</dt><dd><b>{receiver}</b><small>{redirect_uri}</small></dd></div>
</dl>
<p class="quiet">If you allow it, you sign in at {issuer} next.</p>
<form method="post" action="{action}">
<input type="hidden" name="consent" value="{sealed}">
<button type="submit" name="decision" value="deny">Deny</button>
<button type="submit" name="decision" value="allow">Allow</button>
</form>"#
        );
        page(&format!("Allow access to {}?", escaped(self.resource_name)), &body)
    }
}

/// Names the client, and says how far that name can be believed. Any program on the user's machine can use the id of a
/// known client, so a client counts as verified only if its code goes to an https address elsewhere.
fn client_html(client: &KnownClient, redirect_uri: &str) -> String {
    let name = client_name::displayable(&client.name);
    if client.kind == ClientKind::Registered && name.is_empty() {
        return "<b>An application with no name</b>".to_owned();
    }
    let host = client.document_host();
    let standing = match (client.kind, &host) {
        (ClientKind::Registered, _) => "It chose this name itself. Nobody has verified it.".to_owned(),
        _ if !is_hosted(redirect_uri) => {
            "Any program on this computer can use this name. Nobody has verified it.".to_owned()
        }
        (_, Some(host)) => format!("Verified as an application of <b>{}</b>", escaped(host)),
        (_, None) => "Verified by the administrator of this server".to_owned(),
    };
    let shown_name = if name.is_empty() { host.as_ref().unwrap_or(&client.id) } else { &name };
    format!("<b><bdi>{}</bdi></b><small>{standing}</small>", escaped(shown_name))
}

fn scopes_html(scopes: &[&str], descriptions: &[(String, String)]) -> String {
    if scopes.is_empty() {
        return "What your account may do there".to_owned();
    }
    let mut items = String::new();
    for &scope in scopes {
        items += &match descriptions.iter().find(|(described, _)| described == scope) {
            Some((_, sentence)) => {
                format!(r#"<li class="described">{}<code>{}</code></li>"#, escaped(sentence), escaped(scope))
            }
            None => format!("<li>{}</li>", escaped(scope)),
        };
    }
    format!("<ul>{items}</ul>")
}

/// A notice tells the user where a sign-in stands. Every field is escaped when it is rendered.
#[derive(Default)]
pub struct Notice<'a> {
    pub title: &'a str,
    pub what_happened: &'a str,
    /// This is an address that `what_happened` speaks of. It is shown as text, and is no link.
    pub address: Option<&'a str>,
    pub what_to_do: &'a str,
    /// This is a button's label, and the URL to which it leads.
    pub button: Option<(&'a str, &'a str)>,
    /// The user can pass this line on to an administrator.
    pub for_administrator: Option<&'a str>,
}

impl Notice<'_> {
    pub fn html(&self) -> String {
        let mut body = format!("<p>{}</p>", escaped(self.what_happened));
        if let Some(address) = self.address {
            body += &format!("\n<p><code>{}</code></p>", escaped(address));
        }
        body += &format!("\n<p><b>{}</b></p>", escaped(self.what_to_do));
        if let Some((label, url)) = self.button {
            body += &format!("\n<a href=\"{}\">{}</a>", escaped(url), escaped(label));
        }
        if let Some(line) = self.for_administrator {
            body +=
                &format!("\n<footer class=\"quiet\">For your administrator: <code>{}</code></footer>", escaped(line));
        }
        page(&escaped(self.title), &body)
    }
}

/// Wraps a title and a body in a whole document. Both must be escaped already.
fn page(title: &str, body: &str) -> String {
    format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{STYLE}</style>
</head>
<body><main>
<h1>{title}</h1>
{body}
</main></body>
</html>
"#
    )
}

/// Escapes text for an HTML element or a quoted attribute.
fn escaped(text: &str) -> String {
    let mut html = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => html.push_str("&amp;"),
            '<' => html.push_str("&lt;"),
            '>' => html.push_str("&gt;"),
            '"' => html.push_str("&quot;"),
            '\'' => html.push_str("&#39;"),
            _ => html.push(character),
        }
    }
    html
}
