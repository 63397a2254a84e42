//! An issuer's signing keys, read by the code that the filter reads them with.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::default_limits;
use oauth_resource_filter::jose::Jwks;

use super::document::Document;
use super::links;
use super::report::{Finding, excerpt};
use crate::remote::RemoteTarget;

const PUBLISH: &str = "publish a JWK set there, with a public RSA (2048 bits or more), EC or Ed25519 signing key";

pub fn check(target: &RemoteTarget, fields: &Json, issuer: &WebUrl) -> Finding {
    match (fields.get("jwks_uri"), fields.get("introspection_endpoint")) {
        (Some(location), _) => read(target, location, issuer).unwrap_or_else(|fault| fault),
        (None, Some(_)) => Finding::skip("there is no jwks_uri, so tokens must be checked by introspection"),
        (None, None) if is_sign_in(target, fields, issuer) => {
            Finding::pass("none are needed: the resource's own host issues its tokens, as `sign_in` does")
        }
        (None, None) => Finding::warn(
            "there is neither a jwks_uri nor an introspection_endpoint",
            "advertise one, unless the resource has another way to check tokens",
        ),
    }
}

/// An issuer on the resource's origin that has only public clients.
fn is_sign_in(target: &RemoteTarget, fields: &Json, issuer: &WebUrl) -> bool {
    issuer.origin() == target.url.origin()
        && fields.get("token_endpoint_auth_methods_supported") == Some(&Json::texts(["none"]))
}

fn read(target: &RemoteTarget, location: &Json, issuer: &WebUrl) -> Result<Finding, Finding> {
    let url = location.as_text().ok_or("is not a string").and_then(|text| links::admit_from(issuer, text, &target.url));
    let url = url.map_err(|reason| {
        Finding::fail(format!("jwks_uri {} {reason}", excerpt(location)), "advertise the key set's public https URL")
    })?;
    let shown = excerpt(&url);
    let unusable = |reason| Finding::fail(format!("{shown}: {reason}"), PUBLISH);

    let document = Document::fetch(target, &url).map_err(|miss| miss.at(&url, PUBLISH))?;
    let json = document.object().map_err(unusable)?;
    if has_private_key(&json) {
        return Err(Finding::fail(
            format!("{shown} publishes a private or symmetric key, with which anyone can sign tokens"),
            "replace that key now, and publish public keys only",
        ));
    }
    let set = Jwks::read(&json, default_limits().map_or(usize::MAX, |limits| limits.keys)).map_err(unusable)?;
    if document.redirected {
        return Ok(Finding::warn(
            format!("{shown} redirects to {}", excerpt(&document.url)),
            "advertise the final URL, or set it as `jwks_uri` in the filter, which follows no redirect",
        ));
    }
    // A set may well hold encryption keys too.
    let skipped = set.skipped.first().map(|reason| format!("; {reason}")).unwrap_or_default();
    Ok(Finding::pass(format!(
        "{} of {} usable at {shown}{skipped}",
        set.keys.len(),
        set.keys.len() + set.skipped.len()
    )))
}

/// RFC 7518 sections 6.2.2, 6.3.2 and 6.4.1.
fn has_private_key(set: &Json) -> bool {
    let mut keys = set.get("keys").and_then(Json::items).into_iter().flatten();
    keys.any(|key| ["d", "p", "q", "k"].iter().any(|name| key.text_at(name).is_some_and(|value| !value.is_empty())))
}
