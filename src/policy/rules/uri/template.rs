//! Turns a URI template (RFC 6570) into a pattern of what it can expand to, or into example URIs.

use crate::base::pattern::Pattern;

/// One `{...}` of a template, with the literal text that follows it.
struct TemplateExpression<'a> {
    /// The text that the operator writes before the value, such as the slash of `{/path}`.
    prefix: &'a str,
    /// The variable's name. It is `None` for several variables, or for an operator that writes more than a value.
    variable: Option<&'a str>,
    /// The length that the value is cut to, as in `{name:3}`.
    max_characters: Option<usize>,
    literal_after: &'a str,
}

impl<'a> TemplateExpression<'a> {
    /// Parses the text from just after one `{` up to the next.
    fn parse(text: &'a str) -> Self {
        let (expression, literal_after) = text.split_once('}').unwrap_or((text, ""));
        let operator = expression.get(..1).unwrap_or_default();
        let prefix = if matches!(operator, "/" | "." | ";" | "?" | "&" | "#") { operator } else { "" };

        let mut name = expression.trim_start_matches(['/', '+']).trim_end_matches('*');
        let mut max_characters = None;
        if let Some((before_colon, length)) = name.split_once(':')
            && let Ok(length) = length.parse()
        {
            name = before_colon;
            max_characters = Some(length);
        }

        let is_one_name = name.chars().all(|character| character.is_alphanumeric() || "_-.".contains(character));
        let variable = if is_one_name && prefix != "." { Some(name) } else { None };
        Self { prefix, variable, max_characters, literal_after }
    }
}

fn expressions(template: &str) -> impl Iterator<Item = TemplateExpression<'_>> {
    template.split('{').skip(1).map(TemplateExpression::parse)
}

/// Lists the variables whose values `expansions` can fill in.
pub fn variables(template: &str) -> impl Iterator<Item = &str> {
    expressions(template).filter_map(|expression| expression.variable)
}

/// Returns a pattern of all that the template can expand to. `value_of` gives the pattern for a variable, or `None` if
/// its value could be anything.
pub fn expansions(template: &str, value_of: impl Fn(&str) -> Option<String>) -> String {
    let mut pattern = text_before(template, "{").to_owned();
    for expression in expressions(template) {
        let value = expression.variable.and_then(&value_of);
        let value = value.as_deref().unwrap_or("*");

        pattern.push_str(expression.prefix);
        pattern.extend(value.chars().take(expression.max_characters.unwrap_or(usize::MAX)));
        pattern.push_str(expression.literal_after);
    }
    pattern
}

/// Makes a few URIs that the template can expand to. If the pattern `wanted` matches any expansion, it is likely to
/// match one of these.
pub fn examples(template: &str, wanted: &str) -> impl Iterator<Item = String> {
    let without_query = text_before(text_before(template, "{?"), "{#");
    let short_pattern = expansions(without_query, |_| None);
    let whole_pattern = expansions(template, |_| None);

    // The value of a `{+name}` may have slashes in it, wherever the variable stands.
    let across_segments = if template.contains("{+") { example_across_segments(&short_pattern, wanted) } else { None };
    let by_segments = [example_by_segments(&short_pattern, wanted), example_by_segments(&whole_pattern, wanted)];
    by_segments.into_iter().chain(across_segments)
}

/// Makes a URI that matches `pattern`, taking each segment from `wanted` where that fits. Only the last segment may
/// become several. An `x` stands for any text.
fn example_by_segments(pattern: &str, wanted: &str) -> String {
    let segments: Vec<&str> = pattern.split('/').collect();
    let wanted_segments: Vec<&str> = wanted.splitn(segments.len(), '/').collect();

    let mut example = Vec::with_capacity(segments.len());
    for (index, segment) in segments.into_iter().enumerate() {
        let plain = segment.replace('*', "x");
        let wanted_segment = wanted_segments.get(index).or(wanted_segments.last());
        match wanted_segment.map(|wanted| wanted.replace('*', &plain)) {
            Some(fitted) if Pattern::new(segment).matches(fitted.as_bytes()) => example.push(fitted),
            _ => example.push(plain),
        }
    }
    example.join("/")
}

/// Makes a URI that starts as `wanted` does and ends as `pattern` does, if `pattern` matches such a URI.
fn example_across_segments(pattern: &str, wanted: &str) -> Option<String> {
    let (_, after_first_star) = pattern.split_once('*')?;
    let example = [text_before(wanted, "*"), "*", after_first_star].concat().replace('*', "x");
    if Pattern::new(pattern).matches(example.as_bytes()) { Some(example) } else { None }
}

/// Returns the text up to the first `delimiter`, which is all of it if there is none.
fn text_before<'a>(text: &'a str, delimiter: &str) -> &'a str {
    text.split(delimiter).next().unwrap_or_default()
}
