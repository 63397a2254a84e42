//! Reads `readiness_path`, at which the filter says whether it can check tokens.

use std::rc::Rc;

use super::reader::{Field, Text, value_type};
use crate::base::path::{PatternForm, without_trailing_slash};
use crate::policy::Resource;

value_type! {
    /// Reads `readiness_path`.
    ReadinessPath -> String, like Text, read_path
}

fn read_path(field: &Field<'_>) -> Option<String> {
    let path = field.text()?;
    let is_plain = |segment: &str| {
        let has_plain_bytes = segment.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
        has_plain_bytes && !segment.is_empty() && !segment.starts_with('.')
    };
    if !path.strip_prefix('/').is_some_and(|rest| rest.split('/').all(is_plain)) {
        return field.refuse("must be one exact path, such as /ready, of letters, digits, -, _ and inner dots");
    }
    Some(path)
}

/// Refuses a path at which clients expect a resource, since the filter would answer in its place.
pub fn check(field: &Field<'_>, path: &str, resources: &[Rc<Resource>]) {
    for resource in resources {
        let is_identifier = without_trailing_slash(resource.identifier.path().as_bytes()) == path.as_bytes();
        let is_endpoint =
            resource.mcp_endpoints.iter().any(|endpoint| endpoint.in_form(PatternForm::Written) == path.as_bytes());
        if is_identifier || is_endpoint {
            field.complain(format!("is the path of {}, which no request would then reach", resource.place));
        }
    }
}
