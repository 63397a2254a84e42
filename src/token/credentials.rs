//! Finding the token in a request (RFC 6750 section 2, RFC 9449 section 7.1).

use std::borrow::Cow;

use percent_encoding::percent_decode;

use crate::base::cause::Cause;
use crate::base::headers::{RequestHead, is_visible_ascii};
use crate::jose::Jws;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scheme {
    Bearer,
    Dpop,
}

/// What a resource takes beside a Bearer header.
#[derive(Clone, Copy)]
pub struct Accepts {
    pub query: bool,
    pub dpop: bool,
}

pub struct Credentials<'a> {
    pub scheme: Scheme,
    pub token: Cow<'a, [u8]>,
    pub in_query: bool,
}

impl<'a> Credentials<'a> {
    pub fn find(head: &'a RequestHead, accepts: Accepts) -> Result<Option<Self>, Cause> {
        let header = head.headers.single("authorization").map_err(|_| Cause::TwoTokens)?;
        let in_header = header.map(from_header).transpose()?.flatten();
        // Clients send `Bearer ` before they have a token, and sign in only on a 401.
        let in_header =
            in_header.filter(|(scheme, token)| !token.is_empty() && (accepts.dpop || *scheme == Scheme::Bearer));
        let in_query = head.target().1.into_iter().flat_map(parameters).filter_map(token_in_parameter);
        let mut in_query = in_query.filter(|token| !token.is_empty());
        let found = match (in_header, in_query.next()) {
            // Even where queries are not accepted: the backend might believe the one that went unchecked.
            (Some(_), Some(_)) => return Err(Cause::TwoTokens),
            (Some((scheme, token)), None) => Self { scheme, token: Cow::Borrowed(token), in_query: false },
            (None, Some(_)) if accepts.query && in_query.next().is_some() => return Err(Cause::TwoTokens),
            (None, Some(token)) if accepts.query => Self { scheme: Scheme::Bearer, token, in_query: true },
            (None, _) => return Ok(None),
        };
        if !is_visible_ascii(&found.token) {
            return Err(fault_of(&found.token));
        }
        Ok(Some(found))
    }
}

/// Says why something that has more than visible ASCII in it is refused.
fn fault_of(token: &[u8]) -> Cause {
    if token.iter().any(u8::is_ascii_control) {
        return Cause::MalformedCredentials;
    }
    let words = || token.split(|&byte| byte == b' ');
    let repeats_scheme = words().skip(1).any(|word| word == b"Bearer" || word == b"DPoP");
    let jwts = words().filter(|word| Jws::parse(word).is_ok()).take(2).count();
    if repeats_scheme || jwts == 2 {
        return Cause::TwoTokens;
    }
    // It is most likely a placeholder such as `<your token>`, and a client signs in only on a 401.
    Cause::MalformedToken
}

fn from_header(value: &[u8]) -> Result<Option<(Scheme, &[u8])>, Cause> {
    // Envoy joins repeated Authorization headers with a comma. Other schemes have commas of their own.
    if memchr::memchr(b',', value).is_some() {
        let has_token = value.split(|&byte| byte == b',').any(|part| split_scheme(part).is_some());
        return if has_token { Err(Cause::TwoTokens) } else { Ok(None) };
    }
    Ok(split_scheme(value))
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

fn token_in_parameter(parameter: &[u8]) -> Option<Cow<'_, [u8]>> {
    let mut parts = parameter.splitn(2, |&byte| byte == b'=');
    let is_token = percent_decode(parts.next()?).eq(*b"access_token");
    is_token.then(|| percent_decode(parts.next().unwrap_or_default()).into())
}

/// The request's path and query without what some backend could take for a token, if it has any.
pub fn without_query_token(head: &RequestHead) -> Option<Vec<u8>> {
    let (path, Some(query)) = head.target() else { return None };
    // Some backends split a query at semicolons too, and PHP reads `access.token[]` as this name.
    let has_token = |parameter: &[u8]| {
        parameter.split(|&byte| byte == b';').any(|part| {
            let name = percent_decode(part.split(|&byte| byte == b'=').next().unwrap_or_default()).decode_utf8_lossy();
            let name = name.split('[').next().unwrap_or_default();
            name.replace(['.', ' ', '+'], "_").eq_ignore_ascii_case("access_token")
        })
    };
    parameters(query).any(has_token).then(|| {
        let mut target = path.to_vec();
        for kept in parameters(query).filter(|parameter| !has_token(parameter)) {
            target.push(if target.len() == path.len() { b'?' } else { b'&' });
            target.extend_from_slice(kept);
        }
        target
    })
}
