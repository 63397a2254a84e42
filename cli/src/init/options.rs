//! Reads the command line of `init`.

use clap::builder::NonEmptyStringValueParser;
use oauth_resource_filter::base::scopes::is_scope_token;

use crate::remote::CallOptions;

/// The command line of `init`.
#[derive(clap::Args)]
#[command(after_help = "A token, if a single server needs one, is read from standard input.")]
pub struct InitOptions {
    /// The server's URL, such as http://127.0.0.1:3000/mcp. Each of several is served at /NAME/mcp, by default under
    /// the name that it gives itself
    #[arg(value_name = "[NAME=]URL", required = true)]
    pub(super) servers: Vec<String>,
    #[command(flatten)]
    pub(super) calls: CallOptions,
    /// The authorization server, exactly as its tokens' `iss` has it
    #[arg(long, value_name = "URL")]
    pub(super) issuer: String,
    /// The URL that clients will use, or its origin for several or named servers [default: at http://127.0.0.1:8080]
    #[arg(long, value_name = "URL")]
    pub(super) resource: Option<String>,
    /// The scope that every call needs
    #[arg(long, value_name = "SCOPE", default_value = "mcp:read", value_parser = parse_scope)]
    pub(super) read_scope: String,
    /// The further scope for each tool that is not marked as read-only
    #[arg(long, value_name = "SCOPE", default_value = "mcp:write", value_parser = parse_scope)]
    pub(super) write_scope: String,
    /// Send no token, and leave standard input unread
    #[arg(long)]
    pub(super) no_token: bool,
    /// Have the filter sign users in, for an issuer at which clients cannot register
    #[arg(long, requires = "client_id")]
    pub(super) sign_in: bool,
    /// The filter's own client at the issuer
    #[arg(long, value_name = "ID", requires = "sign_in", value_parser = NonEmptyStringValueParser::new())]
    pub(super) client_id: Option<String>,
    /// Admit those whose ID token has this claim, for an issuer that does not grant the scopes (repeatable)
    #[arg(long, value_name = "CLAIM=VALUE", requires = "sign_in", value_parser = parse_claim)]
    pub(super) users: Vec<ClaimValue>,
    /// Those of --users who may call the tools that are not read-only [default: nobody] (repeatable)
    #[arg(long, value_name = "CLAIM=VALUE", requires = "users", value_parser = parse_claim)]
    pub(super) writers: Vec<ClaimValue>,
}

/// A value that a claim of the ID token may have.
#[derive(Clone)]
pub struct ClaimValue {
    pub claim: String,
    pub value: String,
}

fn parse_scope(text: &str) -> Result<String, &'static str> {
    if !is_scope_token(text) {
        return Err("give one scope, without a space, a quote or a backslash");
    }
    Ok(text.to_owned())
}

fn parse_claim(text: &str) -> Result<ClaimValue, &'static str> {
    let (claim, value) = text.split_once('=').unwrap_or_default();
    if claim.is_empty() || value.is_empty() {
        return Err("give a claim and its value, such as groups=mcp-users");
    }
    // A comma belongs to the value only in a distinguished name.
    if value.contains(',') && !value.contains('=') {
        return Err("give one value, and repeat the option for each further one");
    }
    Ok(ClaimValue { claim: claim.to_owned(), value: value.to_owned() })
}

#[cfg(test)]
impl InitOptions {
    /// Parses a command line of one server, with these further words.
    pub(super) fn of(words: &str) -> Self {
        use clap::{Args, FromArgMatches};

        let line = format!("init http://127.0.0.1:3000/mcp {words}");
        let matches = Self::augment_args(clap::Command::new("init")).try_get_matches_from(line.split(' '));
        Self::from_arg_matches(&matches.unwrap()).unwrap()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_ends_at_the_first_equals_sign() {
        let ClaimValue { claim, value } = parse_claim("groups=cn=staff,dc=example").unwrap();
        assert_eq!((claim.as_str(), value.as_str()), ("groups", "cn=staff,dc=example"));
        for text in ["groups", "groups=", "=staff", "groups=staff,admins"] {
            assert!(parse_claim(text).is_err(), "{text}");
        }
    }
}
