//! Reads a file of cases. If it has any error, no case is run, so that a typo cannot pass for a test.

use std::collections::HashSet;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::child_place;

use super::case::TestCase;
use super::request::DefaultUrl;
use crate::finding::Finding;
use crate::input::{self, Source};

/// Returns the cases of all the file's documents, or else its errors in the order of their lines.
pub fn read(bytes: &[u8], default_url: Option<&DefaultUrl>) -> Result<Vec<TestCase>, Vec<Finding>> {
    let documents = input::plain_documents(bytes).map_err(|error| vec![error])?;
    let mut cases = Vec::new();
    let mut errors = Vec::new();
    for source in &documents {
        match read_document(source, default_url) {
            Ok(document_cases) => cases.extend(document_cases),
            Err(document_errors) => errors.extend(document_errors),
        }
    }

    if !errors.is_empty() {
        errors.sort_by_key(|error| error.position);
        return Err(errors);
    }
    if cases.is_empty() {
        return Err(vec![Finding::error("", "the file has no case: write a list of them, each with `expect`")]);
    }
    Ok(cases)
}

/// Reads a document that is a list of cases, or a single case.
fn read_document(source: &Source, default_url: Option<&DefaultUrl>) -> Result<Vec<TestCase>, Vec<Finding>> {
    let mut errors = Vec::new();
    find_repeated_keys(&source.document, "", &mut errors);

    let is_list = source.document.items().is_some();
    let mut cases = Vec::new();
    for (index, case) in source.document.one_or_many().iter().enumerate() {
        let place = if is_list { format!("[{index}]") } else { String::new() };
        match TestCase::read(case, &place, source.line_of_item(index), default_url) {
            Ok(case) => cases.push(case),
            Err(case_errors) => errors.extend(case_errors),
        }
    }

    if !errors.is_empty() {
        return Err(errors.into_iter().map(|error| source.locate(error)).collect());
    }
    Ok(cases)
}

/// Adds an error for each repeated key in the value at `place`, at any depth.
fn find_repeated_keys(value: &Json, place: &str, errors: &mut Vec<Finding>) {
    let mut seen_keys = HashSet::new();
    for (key, member) in value.members().unwrap_or_default() {
        let member_place = child_place(place, key);
        if !seen_keys.insert(key) {
            errors.push(Finding::error(&member_place, "this key is repeated"));
        }
        find_repeated_keys(member, &member_place, errors);
    }
    for (index, item) in value.items().unwrap_or_default().iter().enumerate() {
        find_repeated_keys(item, &format!("{place}[{index}]"), errors);
    }
}
