//! Picks some members out of a JSON object without building a tree. Their values stay JSON text.

use std::borrow::Cow;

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

/// This holds the members of an object that the caller asked for, and the key of one that it did not ask for.
#[derive(Debug, Default, PartialEq)]
pub struct SelectedFields<'a> {
    /// A key is kept at most twice, which is enough to tell that it is ambiguous.
    selected: Vec<SelectedField<'a>>,
    first_other_key: Option<Cow<'a, str>>,
}

/// This is one member that the caller asked for.
#[derive(Debug, PartialEq)]
struct SelectedField<'a> {
    normalized_key: String,
    /// This is the key as the object spells it.
    key: Cow<'a, str>,
    raw_value: &'a str,
}

/// A key is repeated or in another case, so decoders disagree on its value. Go's decoder, for one, ignores case and
/// takes the last.
pub struct AmbiguousKey;

impl<'a> SelectedFields<'a> {
    /// Reads the object that comes next, and keeps the members whose normalized key is in `keys`.
    pub fn read(scanner: &mut JsonScanner<'a>, keys: &Set<String>) -> Option<Self> {
        if scanner.peek()? != b'{' {
            return None;
        }
        let mut fields = Self::default();
        let mut has_member = scanner.open()?;
        while has_member {
            let key = unquote(scanner.key()?)?;
            fields.add(key, scanner.value()?, keys);
            has_member = scanner.next_item()?;
        }
        Some(fields)
    }

    fn add(&mut self, key: Cow<'a, str>, raw_value: &'a str, keys: &Set<String>) {
        let Some(normalized_key) = keys.get(&*normalized_key(&key)) else {
            self.first_other_key.get_or_insert(key);
            return;
        };
        let times_kept = self.selected.iter().filter(|field| field.normalized_key == *normalized_key).count();
        if times_kept < 2 {
            self.selected.push(SelectedField { normalized_key: normalized_key.clone(), key, raw_value });
        }
    }

    /// Selects one key from the text of an object. Returns `None` if the text is not an object.
    pub fn parse(text: &'a str, key: &str) -> Option<Self> {
        Self::read(&mut JsonScanner::new(text), &Set::from_iter([normalized_key(key).into_owned()]))
    }

    /// Returns the JSON text of a selected member. It must appear once, and be spelled exactly as `key`.
    pub fn get(&self, key: &str) -> Result<Option<&'a str>, AmbiguousKey> {
        let normalized = normalized_key(key);
        let mut matching = self.selected.iter().filter(|field| field.normalized_key == normalized);
        let Some(field) = matching.next() else { return Ok(None) };
        let is_repeated = matching.next().is_some();
        if is_repeated || field.key != key {
            return Err(AmbiguousKey);
        }
        Ok(Some(field.raw_value))
    }

    /// Returns the keys of the selected members, and then that of the first other member if there is one.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.selected.iter().map(|field| &*field.key).chain(self.first_other_key.as_deref())
    }
}
