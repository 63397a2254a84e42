//! A file of cases. One mistake in it runs none, so that a slip cannot pass for a test.

use std::collections::HashSet;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::child_place;

use super::case::{Case, DefaultUrl};
use crate::finding::Finding;
use crate::input;

pub fn read(bytes: &[u8], default_url: Option<DefaultUrl>) -> Result<Vec<Case>, Vec<Finding>> {
    let (mut cases, mut mistakes) = (Vec::new(), Vec::new());
    for source in input::plain_documents(bytes).map_err(|mistake| vec![mistake])? {
        let mut found = repeated_keys(&source.document, "");
        for (index, written) in source.document.one_or_many().iter().enumerate() {
            let place = if source.document.items().is_some() { format!("[{index}]") } else { String::new() };
            match Case::read(written, &place, source.line_of_item(index), default_url.as_ref()) {
                Ok(case) => cases.push(case),
                Err(own) => found.extend(own),
            }
        }
        mistakes.extend(found.into_iter().map(|mistake| source.locate(mistake)));
    }
    if cases.is_empty() && mistakes.is_empty() {
        mistakes.push(Finding::error("", "the file has no case: write a list of them, each with `expect`"));
    }
    mistakes.sort_by_key(|mistake| mistake.position);
    if mistakes.is_empty() { Ok(cases) } else { Err(mistakes) }
}

fn repeated_keys(value: &Json, place: &str) -> Vec<Finding> {
    let (mut seen, mut mistakes) = (HashSet::new(), Vec::new());
    for (key, member) in value.members().unwrap_or_default() {
        let place = child_place(place, key);
        mistakes.extend((!seen.insert(key)).then(|| Finding::error(&place, "this key is repeated")));
        mistakes.extend(repeated_keys(member, &place));
    }
    let items = value.items().unwrap_or_default().iter().enumerate();
    mistakes.extend(items.flat_map(|(index, item)| repeated_keys(item, &format!("{place}[{index}]"))));
    mistakes
}
