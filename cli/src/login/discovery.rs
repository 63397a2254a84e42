//! From a resource's URL to its issuer's metadata, in the order that MCP gives. `probe` walks the same way.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::issuer::discovery::locations;
use oauth_resource_filter::reply::metadata::WELL_KNOWN;

use crate::http::is_loopback;
use crate::load::listed;
use crate::probe::{Challenge, Document, Requests, admit, admit_from, excerpt, with_path};
use crate::remote::RemoteTarget;

const SEE_PROBE: &str = "`oauth-resource probe` says more";

pub struct Discovered {
    /// As its metadata spells it, for RFC 8707's parameter.
    pub resource: WebUrl,
    pub scopes: Vec<String>,
    pub issuer: WebUrl,
    pub metadata: Json,
}

pub fn discover(target: &RemoteTarget, wanted: Option<&WebUrl>) -> Result<Discovered, String> {
    if !target.url.is_https() && !is_loopback(&target.url) {
        return Err("the URL is plain http, where anyone on the way could name the issuer: use https".into());
    }
    let challenge = challenge(target)?;
    let urls = match challenge.as_ref().and_then(|challenge| challenge.get("resource_metadata")) {
        Some(named) => {
            vec![admit(named, &target.url).map_err(|why| format!("the metadata's URL {} {why}", excerpt(named)))?]
        }
        None => vec![with_path(&target.url), target.url.with_path(WELL_KNOWN)],
    };
    let document = first_document(target, &urls, "the resource's metadata")?;
    if document.get("dpop_bound_access_tokens_required") == Some(&Json::Bool(true)) {
        return Err("the resource takes only DPoP-bound tokens, which are of no use without their key".into());
    }
    let resource = identifier(&document, &target.url)?;
    let issuer = issuer(&document, wanted, &target.url)?;
    let metadata = first_document(target, &locations(&issuer), "the issuer's metadata")?;
    // RFC 8414 section 3.3.
    if metadata.text_at("issuer") != Some(issuer.as_str()) {
        let named = excerpt(metadata.text_at("issuer").unwrap_or("nobody"));
        return Err(format!("the metadata of {} is for {named}; {SEE_PROBE}", excerpt(&issuer)));
    }
    let scopes = match challenge.as_ref().and_then(|challenge| challenge.get("scope")) {
        Some(scope) => scope.split_whitespace().map(Into::into).collect(),
        None => texts(&document, "scopes_supported").map(Into::into).collect(),
    };
    Ok(Discovered { resource, scopes, issuer, metadata })
}

/// None where the server lets the request pass, since its metadata may still be there.
fn challenge(target: &RemoteTarget) -> Result<Option<Challenge>, String> {
    let answer = Requests::new(None, None)?.first.send(target, None);
    let answer = answer.map_err(|error| format!("{}: {error}", excerpt(&target.url)))?;
    let mut all = Challenge::all_of(&answer).unwrap_or_default().into_iter();
    Ok(all.find(|one| one.get("resource_metadata").or(one.get("scope")).is_some()))
}

fn first_document(target: &RemoteTarget, urls: &[WebUrl], name: &str) -> Result<Json, String> {
    let mut faults = Vec::new();
    for url in urls {
        match Document::fetch(target, url).map_err(|miss| miss.to_string()).and_then(|found| found.object()) {
            Ok(document) => return Ok(document),
            Err(fault) => faults.push(format!("{}: {fault}", excerpt(url))),
        }
    }
    Err(format!("{name} was not found ({}); {SEE_PROBE}", faults.join("; ")))
}

/// RFC 9728 section 7.3: a server must not get a token that is meant for another. The MCP SDKs allow a parent path.
fn identifier(document: &Json, asked: &WebUrl) -> Result<WebUrl, String> {
    let named = document.text_at("resource").unwrap_or("no resource");
    let covers = |own: &WebUrl| {
        let rest = asked.path().strip_prefix(own.path_without_trailing_slash());
        own.origin() == asked.origin() && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    };
    let other = || format!("the metadata is for {}, not for {}: sign in at that URL", excerpt(named), excerpt(asked));
    WebUrl::parse(named).ok().filter(covers).ok_or_else(other)
}

fn issuer(document: &Json, wanted: Option<&WebUrl>, resource: &WebUrl) -> Result<WebUrl, String> {
    let all: Vec<&str> = texts(document, "authorization_servers").collect();
    let chosen = all.iter().find(|named| wanted.is_none_or(|wanted| wanted.as_str() == **named));
    let chosen = chosen.ok_or_else(|| match all.as_slice() {
        [] => "the resource's metadata names no authorization server".to_owned(),
        _ => format!("--issuer is not among the resource's authorization servers: {}", excerpt(all.join(", "))),
    })?;
    admit(chosen, resource).map_err(|reason| format!("the issuer {} {reason}", excerpt(chosen)))
}

fn texts<'a>(document: &'a Json, name: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    listed(document, name).iter().filter_map(Json::as_text)
}

impl Discovered {
    pub fn endpoint(&self, name: &str) -> Result<WebUrl, String> {
        let named = self.metadata.text_at(name).ok_or_else(|| format!("{} has no {name}", self.issuer))?;
        admit_from(&self.issuer, named, &self.resource).map_err(|why| format!("the {name} {} {why}", excerpt(named)))
    }

    /// MCP has a client refuse an issuer that does not say that it checks PKCE.
    pub fn authorization_endpoint(&self) -> Result<WebUrl, String> {
        match self.offers("code_challenge_methods_supported", "S256") {
            true => self.endpoint("authorization_endpoint"),
            false => Err(format!("{} does not offer PKCE with S256, so MCP clients refuse it", self.issuer)),
        }
    }

    pub fn offers(&self, list: &str, item: &str) -> bool {
        texts(&self.metadata, list).any(|own| own == item)
    }
}
