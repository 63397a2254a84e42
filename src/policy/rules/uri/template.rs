//! URI templates (RFC 6570), as patterns of what they can expand to.

use crate::base::pattern::Pattern;

struct Expression<'a> {
    /// What the operator writes before the value.
    prefix: &'a str,
    /// `None` for several variables, or for an operator that writes more than a value.
    variable: Option<&'a str>,
    most_characters: Option<usize>,
    literal_after: &'a str,
}

fn expressions(template: &str) -> impl Iterator<Item = Expression<'_>> {
    template.split('{').skip(1).map(|piece| {
        let (expression, literal_after) = piece.split_once('}').unwrap_or((piece, ""));
        let prefix = expression.get(..1).filter(|operator| "/.;?&#".contains(operator)).unwrap_or_default();
        let name = expression.trim_start_matches(['/', '+']).trim_end_matches('*');
        let limited = name.split_once(':').and_then(|(name, length)| Some((name, length.parse().ok()?)));
        let (name, most_characters) = limited.map_or((name, None), |(name, length)| (name, Some(length)));
        let is_name = name.chars().all(|letter| letter.is_alphanumeric() || "_-.".contains(letter));
        Expression { prefix, variable: (is_name && prefix != ".").then_some(name), most_characters, literal_after }
    })
}

pub fn variables(template: &str) -> impl Iterator<Item = &str> {
    expressions(template).filter_map(|expression| expression.variable)
}

/// `value_of` gives a pattern for a variable, or `None` if it could be anything.
pub fn expansions(template: &str, value_of: impl Fn(&str) -> Option<String>) -> String {
    let mut pattern = template.split('{').next().unwrap_or_default().to_owned();
    for Expression { prefix, variable, most_characters, literal_after } in expressions(template) {
        let value = variable.and_then(&value_of).unwrap_or_else(|| "*".into());
        pattern.extend(
            prefix
                .chars()
                .chain(value.chars().take(most_characters.unwrap_or(usize::MAX)))
                .chain(literal_after.chars()),
        );
    }
    pattern
}

/// Expansions of which `wanted` is likely to match one, if it matches any.
pub fn examples(template: &str, wanted: &str) -> impl Iterator<Item = String> {
    let without_query = ["{?", "{#"].iter().fold(template, |rest, start| rest.split(start).next().unwrap_or_default());
    let [short, whole] = [without_query, template].map(|template| expansions(template, |_| None));
    // Such a variable takes slashes wherever it stands.
    let after_first = short.split_once('*').filter(|_| template.contains("{+")).map(|(_, rest)| rest);
    let spliced =
        after_first.map(|rest| [wanted.split('*').next().unwrap_or_default(), "*", rest].concat().replace('*', "x"));
    let spliced = spliced.filter(|uri| Pattern::new(short.as_str()).matches(uri.as_bytes()));
    [by_segments(&short, wanted), by_segments(&whole, wanted)].into_iter().chain(spliced)
}

/// Only the last segment may become several.
fn by_segments(pattern: &str, wanted: &str) -> String {
    let segments: Vec<&str> = pattern.split('/').collect();
    let wanted: Vec<&str> = wanted.splitn(segments.len(), '/').collect();
    let filled = segments.iter().enumerate().map(|(place, segment)| {
        let plain = segment.replace('*', "x");
        let fitted = wanted.get(place).or(wanted.last()).map(|wanted| wanted.replace('*', &plain));
        fitted.filter(|fitted| Pattern::new(*segment).matches(fitted.as_bytes())).unwrap_or(plain)
    });
    filled.collect::<Vec<_>>().join("/")
}
