//! Checks a token request (RFC 6749 sections 4.1.3 and 6), before the issuer hears of it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::server::{Server, requested_scopes};
use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::base::scopes::ScopeSet;
use crate::jose::sha256_base64url;
use crate::pipeline::runtime::context::Context;
use crate::sign_in::sealed::{AuthorizationCode, Grant, RefreshToken, client_digest};

pub(super) struct TokenRequest {
    pub grant: Grant,
    /// For the new access token. A refresh may ask for less than the grant has.
    pub scopes: ScopeSet,
    pub redeems: Redeemed,
}

/// The issuer's own.
pub(super) enum Redeemed {
    Code { code: String, verifier: String, nonce: String },
    RefreshToken(String),
}

pub(super) fn read(server: &Server, form: &Parameters, cx: &Context<'_>) -> Result<TokenRequest, Cause> {
    let in_header = client_id_in_header(server);
    let client_id = form.get("client_id")?.or(in_header.as_deref());
    let client_id = client_id.ok_or(Cause::SignInRequest("The client_id is missing"))?;
    server.registration(client_id)?;
    let request = match form.get("grant_type")? {
        Some("authorization_code") => by_code(server, form, cx)?,
        Some("refresh_token") => by_refresh_token(server, form)?,
        Some(_) => return Err(Cause::GrantType),
        None => return Err(Cause::SignInRequest("The grant_type is missing")),
    };
    if request.grant.client != client_digest(client_id) {
        return Err(Cause::InvalidGrant("The grant is another client's"));
    }
    match form.get("resource").map_err(|_| Cause::UnknownTarget)? {
        Some(named) if server.resource_named(Some(named), cx)?.identifier.as_str() != request.grant.resource => {
            Err(Cause::UnknownTarget)
        }
        _ => Ok(request),
    }
}

/// Some libraries send it so, with an empty secret, whatever they have registered.
fn client_id_in_header(server: &Server) -> Option<String> {
    let (_, encoded) = server
        .head
        .headers
        .first("authorization")?
        .split_at_checked(6)
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"basic "))?;
    Some(String::from_utf8(STANDARD.decode(encoded).ok()?).ok()?.split_once(':')?.0.to_owned())
}

fn by_code(server: &Server, form: &Parameters, cx: &Context<'_>) -> Result<TokenRequest, Cause> {
    let sealed = form.get("code")?.ok_or(Cause::SignInRequest("The code is missing"))?;
    let verifier = form.get("code_verifier")?.ok_or(Cause::SignInRequest("The code_verifier is missing"))?;
    let code = server.open::<AuthorizationCode>(sealed).filter(|code| cx.now.unix_seconds <= code.flow.expires as f64);
    let AuthorizationCode { flow, issuers_code } =
        code.ok_or(Cause::InvalidGrant("The code is unknown, or older than 60 seconds"))?;
    // OAuth 2.1 lets a client leave it out, since PKCE does its work.
    if form.get("redirect_uri")?.is_some_and(|uri| uri != flow.authorization.redirect_uri) {
        return Err(Cause::InvalidGrant("The redirect_uri is not that of the authorization request"));
    }
    if !(43..=128).contains(&verifier.len())
        || sha256_base64url(verifier.as_bytes()) != flow.authorization.code_challenge
    {
        return Err(Cause::InvalidGrant("The code_verifier does not fit the code_challenge"));
    }
    let (grant, redeems) = (
        flow.authorization.grant,
        Redeemed::Code { code: issuers_code, verifier: flow.code_verifier, nonce: flow.nonce },
    );
    Ok(TokenRequest { scopes: ScopeSet::parse(&grant.scope), grant, redeems })
}

fn by_refresh_token(server: &Server, form: &Parameters) -> Result<TokenRequest, Cause> {
    let sealed = form.get("refresh_token")?.ok_or(Cause::SignInRequest("The refresh_token is missing"))?;
    let RefreshToken { grant, inner } =
        server.open(sealed).ok_or(Cause::InvalidGrant("The refresh_token is unknown"))?;
    let held = ScopeSet::parse(&grant.scope);
    let asked =
        requested_scopes(form.get("scope")?.unwrap_or_default(), &|scope| !scope.is_empty() && held.contains(scope))?;
    Ok(TokenRequest {
        scopes: if asked.as_str().is_empty() { held } else { asked },
        grant,
        redeems: Redeemed::RefreshToken(inner),
    })
}
