//! Builds trees from the YAML parser's events. Serde would lose the positions, the quoting and the repeated keys.

use std::collections::{HashMap, HashSet};

use granit_parser::{Event, Marker, Options, Parser, ScalarStyle, ScanError, StrInput, Tag};

use super::hints;
use super::tree::{MapMember, Node, NodeValue, Quoting, Scalar};
use crate::finding::{FilePosition, Finding};
use crate::terminal::escape_where;

/// Envoy and Istio both pass a config through protobuf, which reads no deeper than this.
const MAX_DEPTH: usize = 100;
/// YAML limits a key to 1024 characters. JSON has no limit, so the parser is given a higher one.
const MAX_KEY_LENGTH: usize = 1 << 16;
/// This bounds what aliases may add to a file. A few lines of them can describe more than any memory holds.
const MAX_COPIED_BYTES: usize = 256 << 20;

/// Parses text that is known to be JSON. JSON is valid YAML once a few characters, which only JSON's strings may hold
/// unescaped, have been escaped.
pub fn parse_json(text: &str) -> Result<Vec<Node>, Finding> {
    let is_unprintable = |character| matches!(character, '\u{7f}'..='\u{9f}' | '\u{fffe}' | '\u{ffff}');
    parse(&escape_where(text, is_unprintable))
}

/// Returns the documents that are not empty, with aliases and `<<` merges expanded.
pub fn parse(text: &str) -> Result<Vec<Node>, Finding> {
    let mut builder = NodeBuilder { text, events: events(text), anchors: HashMap::new(), copied_bytes: 0 };
    let mut documents = Vec::new();
    while let Some(document) = builder.next_node(0)? {
        if !document.is_null() {
            documents.push(document);
        }
    }
    Ok(documents)
}

/// Returns the byte offset of the first unquoted scalar that is not a number, `true`, `false` or `null`.
pub fn offset_of_first_unquoted_text(text: &str) -> Option<usize> {
    for event in events(text) {
        let (event, span) = event.ok()?;
        let Event::Scalar { value, style: ScalarStyle::Plain { .. }, .. } = event else { continue };
        let is_literal = matches!(&*value, "" | "true" | "false" | "null") || value.parse::<f64>().is_ok();
        if !is_literal {
            return span.start.byte_offset();
        }
    }
    None
}

fn events(text: &str) -> Parser<'_, StrInput<'_>> {
    let mut options = Options::default();
    options.simple_key_max_lookahead = MAX_KEY_LENGTH;
    Parser::new_from_str_with_options(text, options)
}

/// Turns the events of one file into nodes.
struct NodeBuilder<'a> {
    text: &'a str,
    events: Parser<'a, StrInput<'a>>,
    /// The anchored nodes that are complete, by the parser's id of the anchor.
    anchors: HashMap<usize, Node>,
    /// Roughly how much memory the copies for anchors and aliases have taken.
    copied_bytes: usize,
}

impl NodeBuilder<'_> {
    /// Builds the next node. It returns `None` at the end of the enclosing collection, or of the file.
    fn next_node(&mut self, depth: usize) -> Result<Option<Node>, Finding> {
        while let Some(event) = self.events.next() {
            let (event, span) = event.map_err(|error| syntax_error(&error, self.text))?;
            let position = position_of(&span.start);
            refuse_custom_tag(event.tag(), position)?;

            let anchor = event.anchor_id();
            let is_tagged_as_string = event.tag().is_some_and(is_string_tag);
            let value = match event {
                Event::SequenceEnd { .. } | Event::MappingEnd { .. } => return Ok(None),
                Event::Alias { anchor_id, .. } => return self.expand_alias(anchor_id, depth, position).map(Some),
                Event::Scalar { value, style, .. } => {
                    NodeValue::Scalar(Scalar { text: value.into_owned(), quoting: quoting(style, is_tagged_as_string) })
                }
                Event::SequenceStart { .. } => NodeValue::List(self.children(depth, position)?),
                Event::MappingStart { .. } => {
                    let keys_and_values = self.children(depth, position)?;
                    NodeValue::Map(members(keys_and_values)?)
                }
                _ => continue,
            };

            let node = Node { position, value };
            if let Some(anchor) = anchor {
                self.count_copy(size_in_memory(&node), position)?;
                self.anchors.insert(anchor, node.clone());
            }
            return Ok(Some(node));
        }
        Ok(None)
    }

    /// Builds the nodes up to the end of the collection that starts at `position`.
    fn children(&mut self, depth: usize, position: FilePosition) -> Result<Vec<Node>, Finding> {
        refuse_depth(depth + 1, position)?;
        let mut children = Vec::new();
        while let Some(child) = self.next_node(depth + 1)? {
            children.push(child);
        }
        Ok(children)
    }

    /// Returns a copy of the anchored node. The limits are checked before the copy is made.
    fn expand_alias(&mut self, anchor: usize, depth: usize, position: FilePosition) -> Result<Node, Finding> {
        // The parser refuses an unknown anchor, so one that is missing here names a node that is still being built.
        let circular = || error_at(position, "this alias stands inside what it names");
        let anchored = self.anchors.get(&anchor).ok_or_else(circular)?;
        refuse_depth(depth + height(anchored), position)?;

        let bytes = size_in_memory(anchored);
        self.count_copy(bytes, position)?;
        self.anchors.get(&anchor).cloned().ok_or_else(circular)
    }

    /// Adds a copy to the total, and fails if that takes the total past its limit.
    fn count_copy(&mut self, bytes: usize, position: FilePosition) -> Result<(), Finding> {
        self.copied_bytes += bytes;
        if self.copied_bytes > MAX_COPIED_BYTES {
            return Err(error_at(position, format!("the aliases expand to more than {} MiB", MAX_COPIED_BYTES >> 20)));
        }
        Ok(())
    }
}

/// Tells whether a tag that `refuse_custom_tag` lets through makes an unquoted scalar a string.
fn is_string_tag(tag: &Tag) -> bool {
    tag.core_suffix().is_none_or(|name| name == "str")
}

fn quoting(style: ScalarStyle, is_tagged_as_string: bool) -> Quoting {
    match style {
        ScalarStyle::Plain { .. } if !is_tagged_as_string => Quoting::Plain,
        ScalarStyle::Literal { .. } => Quoting::Literal,
        _ => Quoting::Quoted,
    }
}

/// Pairs a mapping's keys with their values, and applies its `<<` merges. The mapping's own members win over merged
/// ones, and an earlier merge wins over a later one.
fn members(keys_and_values: Vec<Node>) -> Result<Vec<MapMember>, Finding> {
    let mut members = Vec::new();
    let mut merged = Vec::new();
    let mut nodes = keys_and_values.into_iter();
    while let Some(key_node) = nodes.next()
        && let Some(node) = nodes.next()
    {
        let position = key_node.position;
        let NodeValue::Scalar(key) = key_node.value else {
            return Err(error_at(position, "a key must be text; if this is a template's {{ … }}, render it first"));
        };
        if key.plain() == Some("<<") {
            merged.extend(members_to_merge(node, position)?);
        } else {
            members.push(MapMember { key, position, node, merged_at: None });
        }
    }
    if merged.is_empty() {
        return Ok(members);
    }

    let mut taken_keys: HashSet<String> = members.iter().map(|member| member.key.text.clone()).collect();
    for member in merged {
        if taken_keys.insert(member.key.text.clone()) {
            members.push(member);
        }
    }
    Ok(members)
}

/// Returns the members that the value of the `<<` at `position` brings in.
fn members_to_merge(value: Node, position: FilePosition) -> Result<Vec<MapMember>, Finding> {
    let mappings = if let NodeValue::List(items) = value.value { items } else { vec![value] };
    let mut merged = Vec::new();
    for mapping in mappings {
        let NodeValue::Map(members) = mapping.value else {
            return Err(error_at(position, "`<<` merges a mapping, or a list of mappings"));
        };
        for member in members {
            merged.push(MapMember { merged_at: Some(position), ..member });
        }
    }
    Ok(merged)
}

/// Returns how many levels of nesting there are below the node.
fn height(node: &Node) -> usize {
    node.children().map(|child| height(child) + 1).max().unwrap_or(0)
}

/// Estimates how many bytes a copy of the node takes.
fn size_in_memory(node: &Node) -> usize {
    let text_bytes = node.text().map_or(0, str::len);
    let key_bytes: usize = node.members().iter().map(|member| member.key.text.len()).sum();
    let child_bytes: usize = node.children().map(size_in_memory).sum();
    size_of::<MapMember>() + text_bytes + key_bytes + child_bytes
}

fn refuse_depth(depth: usize, position: FilePosition) -> Result<(), Finding> {
    if depth > MAX_DEPTH {
        return Err(error_at(position, format!("this is nested more than {MAX_DEPTH} levels deep")));
    }
    Ok(())
}

/// Refuses a tag such as `!Ref` or `!!binary`, since dropping it would change the value.
fn refuse_custom_tag(tag: Option<&Tag>, position: FilePosition) -> Result<(), Finding> {
    let Some(tag) = tag else { return Ok(()) };
    // `!ignore` is how an Envoy file marks a key that only holds anchors.
    if tag.is_custom() && !matches!(tag.original().as_str(), "!" | "!ignore") {
        return Err(error_at(position, "YAML tags are not supported: quote a value that starts with `!`"));
    }
    Ok(())
}

fn syntax_error(error: &ScanError, text: &str) -> Finding {
    let mut message = format!("this is not valid YAML or JSON: {}", error.info());
    if let Some(hint) = hints::for_error_at(error.marker(), text) {
        message.push_str("; ");
        message.push_str(&hint);
    }
    error_at(position_of(error.marker()), message)
}

/// Converts the parser's marker, whose lines count from 1 but whose columns count from 0.
fn position_of(marker: &Marker) -> FilePosition {
    FilePosition { line: marker.line(), column: marker.col() + 1 }
}

fn error_at(position: FilePosition, message: impl Into<String>) -> Finding {
    Finding::error("", message).at(position)
}

/// Parses the one document of a test.
#[cfg(test)]
pub fn parse_one(text: &str) -> Node {
    parse(text).unwrap().remove(0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::scalar::Dialect;

    fn as_json(text: &str) -> String {
        parse_one(text).to_json(Dialect::Yaml).to_string()
    }

    fn error_line(text: &str) -> String {
        parse(text).err().unwrap().line("f")
    }

    #[test]
    fn quotes_blocks_and_tags_make_text() {
        assert_eq!(as_json("- 1\n- '1'\n- !!str 1\n- ! 1\n- !!int 1\n- |-\n  1"), r#"[1,"1","1","1",1,"1"]"#);
    }

    #[test]
    fn empty_documents_are_dropped() {
        assert_eq!(parse("---\n---\na: 1\n---\n~\n---\nb: 2").unwrap().len(), 2);
    }

    #[test]
    fn repeated_keys_are_kept() {
        assert_eq!(as_json("{a: 1, a: 2}"), r#"{"a":1,"a":2}"#);
    }

    #[test]
    fn own_keys_win_over_merged_ones_and_an_earlier_merge_over_a_later() {
        assert_eq!(as_json("{<<: [{a: 1, b: 1}, {b: 2, c: 2}], a: 0}"), r#"{"a":0,"b":1,"c":2}"#);
        assert_eq!(as_json("{'<<': {a: 1}}"), r#"{"<<":{"a":1}}"#);
    }

    #[test]
    fn json_may_hold_characters_that_yaml_may_not() {
        let documents = parse_json("[\"\u{7f}\u{85}\u{ffff}\"]").unwrap();
        assert_eq!(documents[0].items()[0].text(), Some("\u{7f}\u{85}\u{ffff}"));
    }

    #[test]
    fn nesting_stops_at_100_levels_with_or_without_aliases() {
        let nested = |levels: usize, inner: &str| format!("{}{inner}{}", "[".repeat(levels), "]".repeat(levels));
        assert!(parse(&nested(100, "x")).is_ok());
        assert_eq!(error_line(&nested(101, "x")), "f:1:101: error: this is nested more than 100 levels deep");

        let with_alias = |levels| format!("- &a {}\n- {}", nested(50, "x"), nested(levels, "*a"));
        assert!(parse(&with_alias(49)).is_ok());
        assert_eq!(error_line(&with_alias(50)), "f:2:53: error: this is nested more than 100 levels deep");
    }

    #[test]
    fn what_cannot_be_read_faithfully_is_refused() {
        assert_eq!(error_line("a: &a [*a]"), "f:1:8: error: this alias stands inside what it names");
        assert_eq!(error_line("a: 1\n<<: b"), "f:2:1: error: `<<` merges a mapping, or a list of mappings");
        assert!(error_line("a: !Ref b").contains("tags are not supported"));
        assert!(error_line("a: {{ b }}").contains("render it first"));
        assert!(parse("!ignore anchors: [&a 1]").is_ok());
    }

    #[test]
    fn a_syntax_error_names_a_cause_that_the_parser_does_not() {
        for (text, hint) in [
            ("```yaml\na: 1\n```", "; line 1 has a Markdown fence: remove it"),
            ("é: é\nb: [*]", "; line 2 has an unquoted *, which starts an alias: quote a pattern"),
            ("a: 1\n// note\nb: 2", "; line 2 has a // comment, which JSON does not allow: YAML's start with #"),
            ("a: 1\nb:\u{a0}2\n", "; line 2 has a no-break space, as in text from a web page: retype it"),
            ("a: *.example.com", "; line 1 has an unquoted *, which starts an alias: quote a pattern"),
            ("a:\n  b:\u{a0}1\n  c: 2", "; line 2 has a no-break space, as in text from a web page: retype it"),
        ] {
            assert!(error_line(text).ends_with(hint), "{}", error_line(text));
        }
        assert!(!error_line("a: 'b").contains("; line"));
    }
}
