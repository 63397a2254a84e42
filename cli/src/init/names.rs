//! Names servers. A name is one segment of the path at which clients reach a server.

use crate::outcome::Misuse;

const MAX_NAME_BYTES: usize = 63;

/// Splits `NAME=URL`, or `URL` alone. An equals sign after the scheme belongs to the URL.
pub fn split_argument(argument: &str) -> Result<(Option<&str>, &str), Misuse> {
    let Some((name, url)) = argument.split_once('=') else { return Ok((None, argument)) };
    if name.contains([':', '/']) {
        return Ok((None, argument));
    }
    if !is_valid(name) {
        return Err(Misuse(format!("in NAME=URL, the name must be 1 to {MAX_NAME_BYTES} letters, digits, - or _")));
    }
    Ok((Some(name), url))
}

/// Makes a name of what a server calls itself, or returns `None` if nothing usable is left of that.
pub fn from_server_name(server_name: &str) -> Option<String> {
    // Many servers use their package's name, whose last part tells them apart: `@example/files`.
    let last_part = server_name.trim_end_matches('/').rsplit('/').next()?;
    let words: Vec<&str> = last_part.split(|letter| !is_allowed(letter)).filter(|word| !word.is_empty()).collect();

    let name = words.join("-").to_ascii_lowercase();
    if is_valid(&name) { Some(name) } else { None }
}

fn is_valid(name: &str) -> bool {
    (1..=MAX_NAME_BYTES).contains(&name.len()) && name.chars().all(is_allowed)
}

fn is_allowed(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '-' || character == '_'
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_equals_sign_before_the_url_ends_a_name() {
        assert_eq!(split_argument("wiki=http://a/?b=c").unwrap(), (Some("wiki"), "http://a/?b=c"));
        assert_eq!(split_argument("http://a/?b=c").unwrap(), (None, "http://a/?b=c"));
        for argument in ["=http://a", "..=http://a", "a b=http://a", "{a}=http://a"] {
            assert!(split_argument(argument).is_err(), "{argument}");
        }
    }

    #[test]
    fn a_servers_own_name_becomes_one_plain_segment() {
        for (server_name, name) in [
            ("mcp-servers/everything", Some("everything")),
            ("My Wiki (v2)", Some("my-wiki-v2")),
            ("../.well-known", Some("well-known")),
            ("{id}", Some("id")),
            ("..", None),
            ("日本語", None),
            (&"a".repeat(64), None),
        ] {
            assert_eq!(from_server_name(server_name).as_deref(), name, "{server_name}");
        }
    }
}
