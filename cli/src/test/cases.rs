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
    let mut errors = source.pitfalls.clone();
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

#[cfg(test)]
mod tests {
    use super::*;

    const URL: &str = "url: 'https://a.example/mcp'";

    fn error_places(text: &str) -> Vec<String> {
        let errors = read(text.as_bytes(), None).err().unwrap();
        errors.into_iter().map(|error| error.place).collect()
    }

    #[test]
    fn cases_come_from_every_document_with_their_names_lines_and_counts() {
        let text = format!(
            "- {{{URL}, expect: allowed}}
- {{{URL}, tool: search, times: 100000, expect: denied.rate_limit}}
---
{{{URL}, tool: search, name: mine, expect: served}}"
        );
        let cases = read(text.as_bytes(), None).unwrap();
        let summaries: Vec<_> = cases.iter().map(|case| (case.name.as_str(), case.line, case.times)).collect();
        assert_eq!(summaries, [("GET https://a.example/mcp", 1, 1), ("tool search", 2, 100_000), ("mine", 4, 1)]);
    }

    #[test]
    fn an_error_is_at_the_key_that_causes_it() {
        for (keys, place) in [
            ("times: 0", "[0].times"),
            ("times: 100001", "[0].times"),
            ("times: 4294967297", "[0].times"),
            ("times: 1.5", "[0].times"),
            ("times: '2'", "[0].times"),
            ("tool: 1", "[0].tool"),
            ("tool: a, body: b", "[0].body"),
            ("uri: a, arguments: {}", "[0].arguments"),
            ("body: null", "[0].body"),
            ("claims: null", "[0].claims"),
            ("claims: {sub: a, sub: b}", "[0].claims.sub"),
            ("claims: {}, headers: {Authorization: a}", "[0].headers"),
            ("headers: {a: 1}", "[0].headers"),
            ("method: a b", "[0].method"),
            ("tols: a", "[0].tols"),
        ] {
            assert_eq!(error_places(&format!("- {{{URL}, expect: allowed, {keys}}}")), [place], "{keys}");
        }
    }

    #[test]
    fn one_bad_case_keeps_all_from_running_and_errors_come_in_the_order_of_lines() {
        let text = format!(
            "- {{{URL}, expect: allowed}}
- {{{URL}, expect: alowed}}
- {{expect: allowed}}
- {{{URL}, expect: allowed, expect: denied}}"
        );
        assert_eq!(error_places(&text), ["[1].expect", "[2]", "[3].expect"]);
    }

    #[test]
    fn a_file_without_a_case_is_an_error() {
        assert_eq!(error_places("[]"), [""]);
    }
}
