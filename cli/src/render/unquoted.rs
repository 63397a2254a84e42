//! Parses a command-line argument without repeating it in the error message.
//!
//! Clap quotes a value that it refuses, and a URL may be refused because it has a password in it.

use std::ffi::OsStr;

use clap::builder::TypedValueParser;
use clap::error::ErrorKind;
use clap::{Arg, Command, Error};

/// Wraps a parser so that its error names only the option and the cause.
#[derive(Clone)]
pub struct Unquoted<T>(pub fn(&str) -> Result<T, String>);

impl<T: Clone + Send + Sync + 'static> TypedValueParser for Unquoted<T> {
    type Value = T;

    fn parse_ref(&self, command: &Command, argument: Option<&Arg>, value: &OsStr) -> Result<T, Error> {
        let Self(parse) = self;
        parse(&value.to_string_lossy()).map_err(|cause| {
            let name = argument.and_then(Arg::get_long).unwrap_or_default();
            Error::raw(ErrorKind::ValueValidation, format!("--{name}: {cause}\n")).with_cmd(command)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_error_names_the_option_and_not_its_value() {
        let refuse: Unquoted<String> = Unquoted(|_| Err("it has a password".into()));
        let command = Command::new("tool").arg(Arg::new("url").long("url").value_parser(refuse));

        let message =
            command.try_get_matches_from(["tool", "--url", "https://me:hunter2@host"]).unwrap_err().to_string();
        assert!(message.starts_with("error: --url: it has a password\n"), "{message}");
        assert!(!message.contains("hunter2"));
    }
}
