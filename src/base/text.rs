//! Has small operations on text that every request uses, each compiled once and in a short form.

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
