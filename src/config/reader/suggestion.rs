//! Suggests the name that was meant, for an error about a name that is not known.

/// Only the start of a name is compared, which bounds the time that a very long one takes.
const MAX_COMPARED_CHARACTERS: usize = 64;

/// A name that is further than this from every known one was not mistyped, but guessed.
const MAX_TYPING_SLIPS: usize = 3;

/// Returns the end of an error message: the nearest of the known names, or else all of them.
pub fn suggest(name: &str, known: &[&str]) -> String {
    match nearest_name(name, known) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None => format!("expected one of {}", known.join(", ")),
    }
}

/// Returns the known name that is fewest edits away, unless more than half of the characters differ. A guessed name,
/// such as `client_secret`, gives the known one that is its last word.
pub fn nearest_name<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let mut name: String = name.chars().take(MAX_COMPARED_CHARACTERS).collect();
    name.make_ascii_lowercase();
    let distance_to = |candidate: &str| strsim::osa_distance(&name, &candidate.to_ascii_lowercase());

    let nearest = known.iter().copied().min_by_key(|candidate| distance_to(candidate))?;
    let last_word = name.rsplit('_').next().unwrap_or_default();
    if distance_to(nearest) > MAX_TYPING_SLIPS
        && let Some(shorter) = known.iter().find(|candidate| **candidate == last_word)
    {
        return Some(shorter);
    }
    let max_distance = name.len().max(nearest.len()) / 2;
    if distance_to(nearest) <= max_distance { Some(nearest) } else { None }
}
