//! Picks a few known keys out of a JSON text in one pass, and builds nothing for the rest.
//!
//! A `tools/call` can be hundreds of kilobytes long, of which the rules need little more than the method and the
//! tool's name. So the scanner only checks the syntax, and the `Picker` keeps each value that a `JsonSelector` asks for.
//!
//! A derived `Deserialize` would not do, since it would overlook `Name` beside `name`, which some servers take for the
//! same key.

use super::picked::{JsonSelector, Picked, SelectedKeys};
use crate::base::json_scanner::JsonScanner;
use crate::base::members::{SelectedFields, WantedKeys, normalized_key, unquote};
use crate::base::text::same_ignoring_case;

/// Applies `selector` to the text, or to each item if the text is an array. It gives the result with the depth of the
/// text's nesting, or `None` if the text is not valid JSON.
pub(super) fn pick<'a>(
    text: &'a str,
    selector: &JsonSelector,
    max_batch_messages: usize,
    argument_keys: Option<&WantedKeys>,
) -> Option<(Picked<'a>, usize)> {
    let mut picker = Picker { scanner: JsonScanner::new(text), argument_keys };
    let is_batch = picker.scanner.peek()? == b'[';
    let picked =
        if is_batch { picker.pick_batch(selector, max_batch_messages)? } else { picker.pick_value(selector)? };

    // Only whitespace may follow the value.
    if picker.scanner.peek().is_some() {
        return None;
    }
    Some((picked, picker.scanner.deepest))
}

/// This reads JSON values as their selectors say. It recurses only as deep as the selectors are nested.
struct Picker<'a, 'keys> {
    scanner: JsonScanner<'a>,
    /// `JsonSelector::Arguments` keeps these keys. This is `None` if nothing in the config looks at arguments.
    argument_keys: Option<&'keys WantedKeys>,
}

impl<'a> Picker<'a, '_> {
    #[inline(never)]
    fn pick_batch(&mut self, selector: &JsonSelector, max_messages: usize) -> Option<Picked<'a>> {
        let mut messages = Vec::new();
        let mut has_item = self.scanner.open()?;
        while has_item {
            // One message past the limit is kept, to show that the batch is too long.
            if messages.len() <= max_messages {
                messages.push(self.pick_value(selector)?);
            } else {
                self.scanner.value()?;
            }
            has_item = self.scanner.next_item()?;
        }
        Some(Picked::Batch(messages))
    }

    fn pick_value(&mut self, selector: &JsonSelector) -> Option<Picked<'a>> {
        let is_object = self.scanner.peek()? == b'{';
        match (selector, self.argument_keys) {
            (JsonSelector::Raw, _) => self.scanner.value().map(Picked::Raw),
            (JsonSelector::Object(keys), _) if is_object => self.pick_members(keys),
            (JsonSelector::Arguments, Some(keys)) if is_object => {
                SelectedFields::read(&mut self.scanner, keys).map(Picked::Arguments)
            }
            // The value is not the object that was expected, or is arguments that nothing will look at.
            _ => match self.scanner.value()? {
                "null" => Some(Picked::Null),
                _ => Some(Picked::NotAnObject),
            },
        }
    }

    /// Reads an object's selected keys, and skips the values of all others.
    fn pick_members(&mut self, keys: SelectedKeys) -> Option<Picked<'a>> {
        let mut members: Vec<_> = keys.iter().map(|_| Picked::Absent).collect();
        let mut has_member = self.scanner.open()?;
        while has_member {
            let key = unquote(self.scanner.key()?)?;
            // Some servers ignore case, and one in C ends a key at a NUL. All selected keys are ASCII.
            let normalized = normalized_key(&key);
            let is_taken_for = |selected: &str| same_ignoring_case(normalized.as_bytes(), selected.as_bytes());
            match keys.iter().zip(&mut members).find(|((selected, _), _)| is_taken_for(selected)) {
                Some(((selected, selector), member @ Picked::Absent)) if key == *selected => {
                    *member = self.pick_value(selector)?;
                }
                // The key is repeated, or spelt in another way.
                Some((_, member)) => {
                    *member = Picked::Ambiguous;
                    self.scanner.value()?;
                }
                None => {
                    self.scanner.value()?;
                }
            }
            has_member = self.scanner.next_item()?;
        }
        Some(Picked::Object { keys, members })
    }
}
