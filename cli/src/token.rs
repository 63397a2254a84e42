//! Reads a token from standard input, and picks the parts of it that may be shown.

use std::io::IsTerminal;
use std::path::Path;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::secret::Secret;
use oauth_resource_filter::jose::decode_base64url;

use crate::input::text;
use crate::outcome::Misuse;

const SHOWN_HEADER_MEMBERS: [&str; 3] = ["alg", "kid", "typ"];
const SHOWN_CLAIMS: [&str; 11] = ["iss", "aud", "sub", "client_id", "tid", "scope", "scp", "acr", "exp", "nbf", "cnf"];

/// An access token that the tool sends on the user's behalf.
pub struct GivenToken {
    /// The authentication scheme, such as `Bearer`, is known only if the input named one.
    pub scheme: Option<String>,
    pub value: Secret,
}

/// Returns the token that is piped in, if any. A terminal is not read, because it would echo a pasted token.
pub fn from_standard_input() -> Result<Option<GivenToken>, Misuse> {
    if std::io::stdin().is_terminal() {
        return Ok(None);
    }

    let bytes = text::read(Path::new("-"))?;
    let input = text::decode(&bytes).map_err(|_| Misuse("standard input is not text".into()))?;
    let input = input.trim();
    if input.is_empty() {
        return Ok(None);
    }
    GivenToken::parse(input).map(Some)
}

impl GivenToken {
    /// Accepts a bare or quoted token, an `Authorization` header or its value, or a token endpoint's response.
    fn parse(input: &str) -> Result<Self, Misuse> {
        let token = match Json::parse(input.as_bytes()) {
            Ok(Json::Text(value)) => Self::new(None, &value),
            Ok(response @ Json::Object(_)) => Self::from_token_response(&response)?,
            _ => Self::from_header(input),
        };

        let scheme = token.scheme.as_deref().unwrap_or_default();
        if scheme.contains(char::is_control) || token.value.expose().contains(char::is_control) {
            return Err(Misuse("the token on standard input has a line break or a control character in it".into()));
        }
        Ok(token)
    }

    fn new(scheme: Option<&str>, value: &str) -> Self {
        Self { scheme: scheme.map(String::from), value: Secret::new(value) }
    }

    fn from_token_response(response: &Json) -> Result<Self, Misuse> {
        match response.text_at("access_token") {
            Some(value) => Ok(Self::new(response.text_at("token_type"), value)),
            None => Err(Misuse("the JSON on standard input has no access_token".into())),
        }
    }

    /// Reads `Authorization: SCHEME TOKEN`, in which the header's name and the scheme are optional.
    fn from_header(input: &str) -> Self {
        let credentials = match input.split_once(':') {
            Some((name, value)) if name.eq_ignore_ascii_case("authorization") => value.trim(),
            _ => input,
        };
        match credentials.split_once(' ') {
            Some((scheme, value)) => Self::new(Some(scheme), value.trim()),
            None => Self::new(None, credentials.trim()),
        }
    }

    /// Returns those members of a JWT that the filter's checks look at, or `None` if the token is no JWT. They are safe
    /// to show, because they admit nobody without the signature.
    pub fn members(&self) -> Option<Json> {
        let mut parts = self.value.expose().split('.');
        let header = decode_part(parts.next()?)?;
        let claims = decode_part(parts.next()?)?;

        let mut members = pick_members(&header, &SHOWN_HEADER_MEMBERS);
        members.extend(pick_members(&claims, &SHOWN_CLAIMS));
        Some(Json::Object(members))
    }
}

fn decode_part(part: &str) -> Option<Json> {
    Json::parse_object(&decode_base64url(part)?)
}

fn pick_members(object: &Json, names: &[&str]) -> Vec<(String, Json)> {
    let mut members = Vec::new();
    for &name in names {
        if let Some(value) = object.get(name) {
            members.push((name.to_owned(), value.clone()));
        }
    }
    members
}

#[cfg(test)]
mod tests {
    use oauth_resource_filter::jose::encode_base64url;

    use super::*;

    #[test]
    fn a_token_is_read_in_each_form_that_people_paste() {
        for (input, scheme, value) in [
            ("abc", None, "abc"),
            ("123", None, "123"),
            ("a:b", None, "a:b"),
            ("\"abc\"", None, "abc"),
            ("DPoP  abc", Some("DPoP"), "abc"),
            ("AUTHORIZATION: Bearer abc", Some("Bearer"), "abc"),
            (r#"{"access_token": "abc", "token_type": "DPoP"}"#, Some("DPoP"), "abc"),
        ] {
            let token = GivenToken::parse(input).unwrap();
            assert_eq!((token.scheme.as_deref(), token.value.expose()), (scheme, value), "{input}");
        }
    }

    #[test]
    fn what_no_header_could_carry_is_refused() {
        for input in ["a\nb", r#""a\rb""#, r#"{"access_token": "a", "token_type": "b\n"}"#] {
            assert!(GivenToken::parse(input).err().unwrap().0.contains("control character"), "{input}");
        }
        assert!(GivenToken::parse(r#"{"error": "invalid_grant"}"#).err().unwrap().0.contains("no access_token"));
    }

    #[test]
    fn only_the_listed_members_of_a_jwt_are_shown() {
        let header = encode_base64url(br#"{"alg": "ES256", "sub": "header"}"#);
        let claims = encode_base64url(br#"{"sub": "alice", "email": "private", "iss": "a"}"#);
        let members = GivenToken::new(None, &format!("{header}.{claims}.signature")).members().unwrap();
        assert_eq!(members.to_string(), r#"{"alg":"ES256","iss":"a","sub":"alice"}"#);

        assert_eq!(GivenToken::new(None, &header).members(), None);
        assert_eq!(GivenToken::new(None, "opaque.token").members(), None);
    }
}
