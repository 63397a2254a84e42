//! `sign_in`, step by step.

mod admission;
pub mod assertions;
mod browser;
mod clients;
mod config;
mod cookies;
mod documents;
mod floods;
pub mod flow;
mod issuer_errors;
mod machines;
mod pages;
mod real_clients;
mod refreshes;
mod revocation;
mod tokens;
pub mod userinfo;
