//! Reads `public_paths`, the paths that need no token on any host.

use std::rc::Rc;

use super::guards::{method_names, syntax};
use super::literals::OrLiteral;
use super::reader::{Field, NonEmpty, PathWithStars, ValueType, section, value_type};
use super::rules::HttpMethodName;
use super::templates::braces::LITERAL_BRACES;
use crate::policy::{PublicPath, Resource};

section! {
    /// Holds the keys of an entry that names its methods.
    struct PublicPathKeys as "public_path" {
        /// The whole path. * is any run of characters, and /a/* matches /a too.
        path: OrLiteral<PathWithStars> = required,
        /// The methods that need no token, with any body. GET covers HEAD.
        methods: NonEmpty<OrLiteral<HttpMethodName>> = required,
    }
}

value_type! {
    /// Reads one entry of `public_paths`: a pattern, or `{path, methods}`.
    PublicPathEntry -> PublicPath, like OrLiteral<PathWithStars> | PublicPathKeys, read_entry
}

/// Reads the entries, and refuses each that would open an MCP endpoint.
pub fn read(entries: &[Field<'_>], resources: &[Rc<Resource>]) -> Vec<PublicPath> {
    let mut public_paths = Vec::new();
    for field in entries {
        let Some(entry) = PublicPathEntry::read(field) else { continue };
        let is_opened = |resource: &&Rc<Resource>| resource.mcp_endpoints.iter().any(|path| entry.may_cover(path));
        if let Some(resource) = resources.iter().find(is_opened) {
            field.complain(format!("covers an MCP endpoint of {}: make tools public under `mcp`", resource.place));
        } else {
            public_paths.push(entry);
        }
    }
    public_paths
}

fn read_entry(field: &Field<'_>) -> Option<PublicPath> {
    let names_methods = field.is_object() && !field.has("literal");
    let entry = if names_methods {
        let PublicPathKeys { path, methods } = PublicPathKeys::read(field)?;
        PublicPath { path, methods: Some(methods) }
    } else {
        PublicPath { path: OrLiteral::<PathWithStars>::read(field)?, methods: None }
    };

    // These flaws are only warnings, since an entry that matches nothing opens nothing.
    let path_field = if names_methods { field.at("path") } else { field.clone() };
    syntax::warn(&path_field, syntax::advice_for_path);
    syntax::warn(&path_field, advice_for_braces);
    for method in field.items_at("methods") {
        syntax::warn(&method, method_names::advice_for_public_method);
    }
    Some(entry)
}

/// Checks a public path for braces. It belongs to no resource, so it has no variables.
fn advice_for_braces(path: &str) -> Option<String> {
    if path.contains('{') { Some(LITERAL_BRACES.into()) } else { None }
}
