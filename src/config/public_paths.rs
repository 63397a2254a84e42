//! `public_paths`.

use std::rc::Rc;

use super::guards::syntax;
use super::literals::OrLiteral;
use super::reader::common_types::PathWithStars;
use super::reader::field::Field;
use super::reader::section::section;
use super::reader::value_type::{NonEmpty, ValueType, value_type};
use super::rules::Method;
use super::templates::variables::LITERAL_BRACES;
use crate::base::path::ExactPath;
use crate::base::pattern::PathPattern;
use crate::base::variables::replace_names;
use crate::policy::{PublicPath, Resource};

section! {
    struct PublicPathKeys as "public_path" {
        /// The whole path. * is any run of characters, and /a/* matches /a too.
        path: OrLiteral<PathWithStars> = required,
        /// The methods that need no token, with any body. GET covers HEAD.
        methods: NonEmpty<OrLiteral<Method>> = required,
    }
}

value_type!(PublicPathEntry -> PublicPath, like OrLiteral<PathWithStars> | PublicPathKeys, |field| {
    let has_keys = field.value.members().is_some() && field.get("literal").is_none();
    let (entry, path_field) = if has_keys {
        let PublicPathKeys { path, methods } = PublicPathKeys::read(field)?;
        (PublicPath { path, methods: Some(methods) }, field.at("path"))
    } else {
        (PublicPath { path: OrLiteral::<PathWithStars>::read(field)?, methods: None }, field.clone())
    };
    // An entry that matches nothing opens nothing.
    syntax::check(&path_field, syntax::in_path, false);
    syntax::check(&path_field, |path| path.contains('{').then(|| LITERAL_BRACES.into()), false);
    for method in field.items_at("methods") {
        syntax::check(&method, |name| syntax::in_http_method(name).map(|_| "is no HTTP method. Name each".into()), false);
    }
    Some(entry)
});

pub fn read(list: &[Field<'_>], resources: &[Rc<Resource>]) -> Vec<PublicPath> {
    let read_one = |field: &Field<'_>| {
        let entry = PublicPathEntry::read(field)?;
        let is_covered =
            |one: &&Rc<Resource>| one.mcp_endpoints.iter().any(|endpoint| may_cover(&entry.path, endpoint));
        match resources.iter().find(is_covered) {
            Some(resource) => {
                field.refuse(format!("covers an MCP endpoint of {}: make tools public under `mcp`", resource.place))
            }
            None => Some(entry),
        }
    };
    list.iter().filter_map(read_one).collect()
}

/// For some values, if the endpoint is a template's.
fn may_cover(pattern: &PathPattern, endpoint: &ExactPath) -> bool {
    let wanted = String::from_utf8_lossy(pattern.written.as_bytes());
    let wanted = wanted.split('/').map(Some).chain(std::iter::repeat(None));
    let example = endpoint.written.split('/').zip(wanted).map(|(own, wanted)| {
        let value = wanted.map_or("x".into(), |wanted| wanted.replace('*', "x"));
        replace_names(own, &|_| Some(&value)).into_owned()
    });
    pattern.covers(endpoint)
        || (endpoint.written.contains('{') && pattern.covers(&ExactPath::new(&example.collect::<Vec<_>>().join("/"))))
}
