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
