//! Has small operations on text that many requests use, each in a form that is cheap for short texts.

/// Returns the first `count` characters, or the whole text if it has no more.
#[inline(never)]
pub fn first_characters(text: &str, count: usize) -> &str {
    // The length in bytes is tested first, which spares most texts the count of their characters.
    if text.len() > count
        && let Some((end, _)) = text.char_indices().nth(count)
    {
        return text.get(..end).unwrap_or(text);
    }
    text
}

/// Does what `eq_ignore_ascii_case` does, whose vectorized code is long and gains nothing on a short word.
#[inline(never)]
pub fn same_ignoring_case(left: &[u8], right: &[u8]) -> bool {
    left.len() == right.len() && left.iter().zip(right).all(|(left, right)| left.eq_ignore_ascii_case(right))
}

/// Tells whether a list is short and has no text twice. That settles the usual list without sorting a copy of it.
pub(super) fn is_short_and_distinct<T>(mut items: &[T], text_of: impl Fn(&T) -> &str) -> bool {
    const MAX_ITEMS: usize = 24;

    if items.len() > MAX_ITEMS {
        return false;
    }
    while let [first, rest @ ..] = items {
        if rest.iter().any(|other| text_of(other) == text_of(first)) {
            return false;
        }
        items = rest;
    }
    true
}
