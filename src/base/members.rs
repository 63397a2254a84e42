//! Picks some members out of a JSON object without building a tree. Their values stay JSON text.

use std::borrow::Cow;
use std::ops::Range;

use super::hash::Set;
use super::json_scanner::JsonScanner;
use super::path::normalize_case;

/// Returns the content of a JSON string, or `None` for any other value. It allocates only if there is an escape.
#[inline(never)]
pub fn unquote(raw: &str) -> Option<Cow<'_, str>> {
    let inner = raw.strip_prefix('"')?.strip_suffix('"')?;
    if !inner.bytes().any(|byte| byte == b'\\') {
        return Some(Cow::Borrowed(inner));
    }
    serde_json::from_str(raw).ok().map(Cow::Owned)
}

/// Returns one form for all the spellings that some decoder takes for the same key. Some decoders ignore case, and one
/// in C ends the key at a NUL.
#[inline(never)]
pub fn normalized_key(key: &str) -> Cow<'_, str> {
    if key.bytes().all(|byte| byte.is_ascii_graphic() && !byte.is_ascii_uppercase()) {
        return Cow::Borrowed(key);
    }
    key.chars().take_while(|&character| character != '\0').map(normalize_case).collect()
}

/// Tells whether JSON text is `null` or an empty list.
pub fn is_null_or_empty_list(value: &str) -> bool {
    value == "null" || value.strip_prefix('[').is_some_and(|rest| rest.trim_ascii_start() == "]")
}

/// This says which members of an object to keep.
#[derive(Default)]
pub struct WantedKeys {
    /// These keys are normalized.
    pub names: Set<String>,
    /// If this is false, any other member is kept only if it is null or an empty list.
    pub keeps_others: bool,
}

/// This holds the members of an object that the caller asked for, and some of the others.
#[derive(Debug, Default, PartialEq)]
pub struct SelectedFields<'a> {
    /// Each member is here with its normalized key. A key is kept at most twice, which tells that it is ambiguous.
    selected: Vec<(String, Member<'a>)>,
    others: Vec<Member<'a>>,
    /// The object has a member that is in neither list.
    pub has_more: bool,
}

/// This is one member of an object. Its texts are slices of the JSON that it was read from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Member<'a> {
    /// The key is in its quotes.
    raw_key: &'a str,
    pub raw_value: &'a str,
}

/// A key is repeated or in another case, so decoders disagree on its value. Go's decoder, for one, ignores case and
/// takes the last.
pub struct AmbiguousKey;

impl<'a> Member<'a> {
    /// Gives the key as the object spells it.
    pub fn key(&self) -> Cow<'a, str> {
        unquote(self.raw_key).unwrap_or_default()
    }

    /// Gives the addresses of its text, from the key to the end of the value.
    pub fn addresses(&self) -> Range<usize> {
        self.raw_key.as_ptr().addr()..self.raw_value.as_ptr().addr() + self.raw_value.len()
    }
}

impl<'a> SelectedFields<'a> {
    /// No more than this many members are kept beside those that were asked for by name.
    const MAX_OTHERS: usize = 256;

    /// Reads the object that comes next, and keeps the members that are wanted.
    pub fn read(scanner: &mut JsonScanner<'a>, wanted: &WantedKeys) -> Option<Self> {
        let mut fields = Self::default();
        for_each_member(scanner, &mut |normalized, member| fields.add(normalized, member, wanted))?;
        Some(fields)
    }

    fn add(&mut self, normalized: &str, member: Member<'a>, wanted: &WantedKeys) {
        if wanted.names.contains(normalized) {
            if self.selected.iter().filter(|(kept, _)| kept == normalized).count() < 2 {
                return self.selected.push((normalized.to_owned(), member));
            }
        } else if (wanted.keeps_others || is_null_or_empty_list(member.raw_value))
            && self.others.len() < Self::MAX_OTHERS
        {
            return self.others.push(member);
        }
        self.has_more = true;
    }

    /// Selects one key from the text of an object. Returns `None` if the text is not an object.
    pub fn parse(text: &'a str, key: &str) -> Option<Self> {
        let wanted = normalized_key(key);
        let mut fields = Self::default();
        for_each_member(&mut JsonScanner::new(text), &mut |normalized, member| {
            if normalized == wanted && fields.selected.len() < 2 {
                fields.selected.push((normalized.to_owned(), member));
            }
        })?;
        Some(fields)
    }

    /// Returns a selected member. It must appear once, and be spelled exactly as `key`.
    pub fn get(&self, key: &str) -> Result<Option<Member<'a>>, AmbiguousKey> {
        let normalized = normalized_key(key);
        let mut matching = self.selected.iter().filter(|(kept, _)| *kept == normalized);
        let Some((_, member)) = matching.next() else { return Ok(None) };
        let is_repeated = matching.next().is_some();
        if is_repeated || member.key() != key {
            return Err(AmbiguousKey);
        }
        Ok(Some(*member))
    }

    /// Lists the members that are kept: first those that were asked for by name.
    pub fn members(&self) -> impl Iterator<Item = &Member<'a>> {
        self.selected.iter().map(|(_, member)| member).chain(&self.others)
    }
}

/// Reads the object that comes next, and gives `visit` each member with its normalized key.
fn for_each_member<'a>(scanner: &mut JsonScanner<'a>, visit: &mut dyn FnMut(&str, Member<'a>)) -> Option<()> {
    if scanner.peek()? != b'{' {
        return None;
    }
    let mut has_member = scanner.open()?;
    while has_member {
        let member = Member { raw_key: scanner.key()?, raw_value: scanner.value()? };
        visit(&normalized_key(&unquote(member.raw_key)?), member);
        has_member = scanner.next_item()?;
    }
    Some(())
}

/// Overwrites the member at these positions of valid JSON, and one comma beside it, with spaces. The JSON stays valid
/// and keeps its length. A member that is gone already is left alone.
pub fn blank_member(json: &mut [u8], member: Range<usize>) {
    let Some(text @ [b'"', ..]) = json.get_mut(member.clone()) else { return };
    text.fill(b' ');

    let Some((before, after)) = json.split_at_mut_checked(member.start) else { return };
    let next = after.iter_mut().find(|byte| !byte.is_ascii_whitespace());
    let neighbour = match next {
        Some(b'}') => before.iter_mut().rfind(|byte| !byte.is_ascii_whitespace()),
        other => other,
    };
    if let Some(comma @ b',') = neighbour {
        *comma = b' ';
    }
}
