//! Reads `serve_introspection`, with which the filter answers RFC 7662 requests itself.

use std::rc::Rc;

use super::reader::{AbsolutePath, Field, NonEmptyScopes, ValueType, section, value_type};
use crate::policy::{Effect, IntrospectionService, Requirement, Rule};

section! {
    /// Holds the keys of `serve_introspection`.
    struct ServeIntrospectionKeys as "serve_introspection" {
        /// Where the filter answers.
        path: AbsolutePath = required,
        /// What the asker's own token needs: not everyone may ask (RFC 7662 section 4).
        scopes: NonEmptyScopes = required,
    }
}

value_type! {
    /// Reads `serve_introspection`.
    ServeIntrospectionSection -> IntrospectionService, like ServeIntrospectionKeys, read_service
}

fn read_service(field: &Field<'_>) -> Option<IntrospectionService> {
    let ServeIntrospectionKeys { path, scopes } = ServeIntrospectionKeys::read(field)?;
    let effect = Effect::Require(Requirement { scopes, ..Requirement::default() });
    let rule = Rule { place: field.place.clone(), effect, is_private: false, rate_limits: Vec::new() };
    Some(IntrospectionService { path, rule: Rc::new(rule) })
}
