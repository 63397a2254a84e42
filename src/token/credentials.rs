//! Finds the token in a request (RFC 6750 section 2, RFC 9449 section 7.1).

use std::borrow::Cow;
use std::rc::Rc;

use percent_encoding::percent_decode;

use crate::base::cause::Cause;
use crate::base::headers::{RequestHead, is_visible_ascii};
use crate::jose::Jws;

/// These are a token's bytes. They are shared, so that a stage or a wait can keep them without a copy.
pub type Token = Rc<[u8]>;

/// This is the scheme of the `Authorization` header. A token in the query counts as `Bearer`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scheme {
    Bearer,
    Dpop,
}

/// This says which ways of sending a token a resource takes, beside the `Bearer` header that all take.
#[derive(Clone, Copy)]
pub struct Accepts {
    pub query: bool,
    pub dpop: bool,
}

/// This is the one token of a request, and the way in which it was sent. Nothing of it has been checked.
pub struct Credentials {
    pub scheme: Scheme,
    pub token: Token,
    pub in_query: bool,
}

impl Credentials {
    /// Gives `None` if the request has no token that the resource accepts, and an error if it has several.
    pub fn find(head: &RequestHead, accepts: Accepts) -> Result<Option<Self>, Cause> {
        if let Some(token) = plain_bearer_token(head) {
            return Ok(Some(Self { scheme: Scheme::Bearer, token: token.into(), in_query: false }));
        }
        Self::find_in_any_form(head, accepts)
    }

    #[inline(never)]
    fn find_in_any_form(head: &RequestHead, accepts: Accepts) -> Result<Option<Self>, Cause> {
        let in_header = token_in_header(head, accepts)?;
        let mut in_query = tokens_in_query(head);
        let credentials = match (in_header, in_query.next()) {
            // Two tokens are refused even where queries are not accepted, because the backend might believe the one
            // that went unchecked.
            (Some(_), Some(_)) => return Err(Cause::TwoTokens),
            (Some((scheme, token)), None) => Self { scheme, token: token.into(), in_query: false },
            (None, Some(token)) if accepts.query => {
                if in_query.next().is_some() {
                    return Err(Cause::TwoTokens);
                }
                Self { scheme: Scheme::Bearer, token: token.into(), in_query: true }
            }
            (None, _) => return Ok(None),
        };
        if !is_visible_ascii(&credentials.token) {
            return Err(why_malformed(&credentials.token));
        }
        Ok(Some(credentials))
    }
}

/// Gives the token of the usual request, which has no query and one header that is spelt exactly `Bearer TOKEN`.
fn plain_bearer_token(head: &RequestHead) -> Option<&[u8]> {
    let (_, None) = head.target() else { return None };
    let token = head.headers.single("authorization").ok()??.strip_prefix(b"Bearer ")?;
    // The loop has no early exit, so that the compiler can vectorize it.
    let mut is_plain = !token.is_empty();
    for &byte in token {
        is_plain &= byte.is_ascii_graphic() & (byte != b',');
    }
    if is_plain { Some(token) } else { None }
}

/// Says why something that has more than visible ASCII in it is refused.
fn why_malformed(token: &[u8]) -> Cause {
    if token.iter().any(u8::is_ascii_control) {
        return Cause::MalformedCredentials;
    }
    let words = || token.split(|&byte| byte == b' ');
    let repeats_scheme = words().skip(1).any(|word| word == b"Bearer" || word == b"DPoP");
    let jwts = words().filter(|word| Jws::parse(word).is_ok()).take(2).count();
    if repeats_scheme || jwts == 2 {
        return Cause::TwoTokens;
    }
    // What is left is most likely a placeholder such as `<your token>`. It gets a 401, on which a client signs in.
    Cause::MalformedToken
}

fn token_in_header(head: &RequestHead, accepts: Accepts) -> Result<Option<(Scheme, &[u8])>, Cause> {
    let Some(value) = head.headers.single("authorization").map_err(|_| Cause::TwoTokens)? else { return Ok(None) };

    // Envoy joins repeated `Authorization` headers with a comma, so a comma beside a token means two headers. Other
    // schemes have commas of their own.
    if memchr::memchr(b',', value).is_some() {
        let has_token = value.split(|&byte| byte == b',').any(|part| split_scheme(part).is_some());
        return if has_token { Err(Cause::TwoTokens) } else { Ok(None) };
    }

    let Some((scheme, token)) = split_scheme(value) else { return Ok(None) };
    // Clients send a bare `Bearer ` before they have a token. That counts as none, so that they get the 401 on which
    // they sign in.
    if token.is_empty() || (scheme == Scheme::Dpop && !accepts.dpop) {
        return Ok(None);
    }
    Ok(Some((scheme, token)))
}

fn split_scheme(value: &[u8]) -> Option<(Scheme, &[u8])> {
    let mut parts = value.trim_ascii().splitn(2, u8::is_ascii_whitespace);
    let scheme = match parts.next()? {
        name if name.eq_ignore_ascii_case(b"bearer") => Scheme::Bearer,
        name if name.eq_ignore_ascii_case(b"dpop") => Scheme::Dpop,
        _ => return None,
    };
    Some((scheme, parts.next().unwrap_or_default().trim_ascii_start()))
}

fn parameters(query: &[u8]) -> impl Iterator<Item = &[u8]> {
    query.split(|&byte| byte == b'&')
}

fn tokens_in_query(head: &RequestHead) -> impl Iterator<Item = Cow<'_, [u8]>> {
    let (_, query) = head.target();
    parameters(query.unwrap_or_default()).filter_map(token_in_parameter)
}

fn token_in_parameter(parameter: &[u8]) -> Option<Cow<'_, [u8]>> {
    let mut parts = parameter.splitn(2, |&byte| byte == b'=');
    let name = parts.next()?;
    let value = parts.next()?;
    if value.is_empty() || !percent_decode(name).eq(*b"access_token") {
        return None;
    }
    Some(percent_decode(value).into())
}

/// Gives the request's path and query without what some backend could take for a token. It gives `None` if there is
/// nothing to take out.
pub fn without_query_token(head: &RequestHead) -> Option<Vec<u8>> {
    let (path, Some(query)) = head.target() else { return None };
    without_token(path, query)
}

#[inline(never)]
fn without_token(path: &[u8], query: &[u8]) -> Option<Vec<u8>> {
    if !parameters(query).any(could_be_token) {
        return None;
    }
    let mut target = path.to_vec();
    let mut separator = b'?';
    for parameter in parameters(query) {
        if !could_be_token(parameter) {
            target.push(separator);
            target.extend_from_slice(parameter);
            separator = b'&';
        }
    }
    Some(target)
}

/// Tells whether any backend could read a token from this parameter. Some split a query at semicolons too, and PHP
/// reads `access.token[]` as `access_token`.
fn could_be_token(parameter: &[u8]) -> bool {
    for part in parameter.split(|&byte| byte == b';') {
        let encoded_name = part.split(|&byte| byte == b'=').next().unwrap_or_default();
        let name = percent_decode(encoded_name).decode_utf8_lossy();
        let without_index = name.split('[').next().unwrap_or_default();
        if without_index.replace(['.', ' ', '+'], "_").eq_ignore_ascii_case("access_token") {
            return true;
        }
    }
    false
}
