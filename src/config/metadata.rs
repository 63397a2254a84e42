//! Reads `metadata`, which adds fields to a resource's RFC 9728 document.

use super::reader::{Field, value_type};
use crate::base::json::Json;
use crate::reply::metadata::DERIVED_FIELDS;

value_type! {
    /// Reads `metadata`.
    MetadataFields -> Vec<(String, Json)>, named "metadata" { "type": "object" }, read_fields
}

fn read_fields(field: &Field<'_>) -> Option<Vec<(String, Json)>> {
    let mut fields = Vec::new();
    for (name, member) in field.entries()? {
        if let Some(value) = read_value(name, &member) {
            fields.push((name.to_owned(), value));
        }
    }
    Some(fields)
}

/// Checks the type of a field that RFC 9728 defines. Any other field is passed on as it is.
fn read_value(name: &str, field: &Field<'_>) -> Option<Json> {
    // A name may have a language tag, as in `resource_name#de`.
    let untagged_name = name.split('#').next().unwrap_or_default();
    if DERIVED_FIELDS.contains(&untagged_name) {
        return field.refuse("the filter derives this field from the resource's own keys: set those instead");
    }
    if field.is_null() {
        return Some(Json::Null);
    }

    match untagged_name {
        "resource_name"
        | "signed_metadata"
        | "jwks_uri"
        | "resource_documentation"
        | "resource_policy_uri"
        | "resource_tos_uri" => field.text().map(Json::Text),
        "tls_client_certificate_bound_access_tokens" => field.flag().map(Json::Bool),
        "resource_signing_alg_values_supported" | "authorization_details_types_supported" => {
            field.read_items(|item| item.text().map(Json::Text)).map(Json::List)
        }
        _ => Some(field.value.clone()),
    }
}
