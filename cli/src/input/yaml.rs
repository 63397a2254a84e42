//! Builds trees from the YAML parser's events. Serde would lose the lines, the quoting and the repeated keys.

use std::collections::{HashMap, HashSet};

use granit_parser::{Event, Marker, Options, Parser, ScalarStyle, ScanError, StrInput, Tag};

use super::hints;
use super::tree::{Member, Node, Scalar, Style, Value};
use crate::finding::{Finding, Position};
use crate::terminal::escape_where;

/// Protobuf, through which both hosts pass a config, reads no deeper.
const DEEPEST: usize = 100;
/// YAML stops at 1024 characters, and JSON nowhere.
const LONGEST_KEY: usize = 1 << 16;
/// What aliases may add to a file. A few lines of them can describe more than any memory holds.
const MOST_COPIED_BYTES: usize = 256 << 20;

/// For text that is known to be JSON, which is YAML too but for a few characters that only its strings may hold raw.
pub fn parse_json(text: &str) -> Result<Vec<Node>, Finding> {
    let is_unprintable = |character| matches!(character, '\u{7f}'..='\u{9f}' | '\u{fffe}' | '\u{ffff}');
    parse(&escape_where(text, is_unprintable))
}

/// The documents that are not empty.
pub fn parse(text: &str) -> Result<Vec<Node>, Finding> {
    let mut builder = Builder { text, events: events(text), anchors: HashMap::new(), copied_bytes: 0 };
    let mut documents = Vec::new();
    while let Some(document) = builder.node(0)? {
        documents.extend(Some(document).filter(|document| !document.is_null()));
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
    options.simple_key_max_lookahead = LONGEST_KEY;
    Parser::new_from_str_with_options(text, options)
}

fn syntax_error(error: &ScanError, text: &str) -> Finding {
    let mut message = format!("this is not valid YAML or JSON: {}", error.info());
    if let Some(hint) = hints::for_error_at(error.marker(), text) {
        message.push_str("; ");
        message.push_str(&hint);
    }
    mistake(position(error.marker()), message)
}

struct Builder<'a> {
    text: &'a str,
    events: Parser<'a, StrInput<'a>>,
    anchors: HashMap<usize, Node>,
    copied_bytes: usize,
}

impl Builder<'_> {
    /// `None` at the end of the collection, or of the file.
    fn node(&mut self, depth: usize) -> Result<Option<Node>, Finding> {
        while let Some(event) = self.events.next() {
            let (event, span) = event.map_err(|error| syntax_error(&error, self.text))?;
            let at = position(&span.start);
            refuse_tag(event.tag(), at)?;
            let anchor = event.anchor_id();
            let is_string = event.tag().is_some_and(|tag| tag.core_suffix().is_none_or(|name| name == "str"));
            let value = match event {
                Event::SequenceEnd { .. } | Event::MappingEnd { .. } => break,
                Event::Alias { anchor_id, .. } => return self.alias(anchor_id, depth, at).map(Some),
                Event::Scalar { value, style, .. } => Value::Scalar(scalar(value.into_owned(), style, is_string)),
                Event::SequenceStart { .. } => Value::List(self.children(depth, at)?),
                Event::MappingStart { .. } => Value::Map(members(self.children(depth, at)?)?),
                _ => continue,
            };
            let node = Node { position: at, value };
            if let Some(anchor) = anchor {
                self.charge(measure(&node).1, at)?;
                self.anchors.insert(anchor, node.clone());
            }
            return Ok(Some(node));
        }
        Ok(None)
    }

    fn children(&mut self, depth: usize, at: Position) -> Result<Vec<Node>, Finding> {
        refuse_depth(depth + 1, at)?;
        std::iter::from_fn(|| self.node(depth + 1).transpose()).collect()
    }

    fn alias(&mut self, anchor: usize, depth: usize, at: Position) -> Result<Node, Finding> {
        let circular = || mistake(at, "this alias stands inside what it names");
        let (height, bytes) = self.anchors.get(&anchor).map(measure).ok_or_else(circular)?;
        refuse_depth(depth + height, at)?;
        self.charge(bytes, at)?;
        self.anchors.get(&anchor).cloned().ok_or_else(circular)
    }

    fn charge(&mut self, bytes: usize, at: Position) -> Result<(), Finding> {
        self.copied_bytes += bytes;
        match self.copied_bytes > MOST_COPIED_BYTES {
            true => Err(mistake(at, format!("the aliases expand to more than {} MiB", MOST_COPIED_BYTES >> 20))),
            false => Ok(()),
        }
    }
}

fn scalar(text: String, style: ScalarStyle, is_string: bool) -> Scalar {
    let style = match style {
        ScalarStyle::Plain { .. } if !is_string => Style::Plain,
        ScalarStyle::Literal { .. } => Style::Literal,
        _ => Style::Quoted,
    };
    Scalar { text, style }
}

/// Pairs keys with values. Of merged members the mapping's own win, and then the first named.
fn members(keys_and_values: Vec<Node>) -> Result<Vec<Member>, Finding> {
    let (mut own, mut merged) = (Vec::new(), Vec::new());
    let mut nodes = keys_and_values.into_iter();
    while let (Some(Node { position, value }), Some(node)) = (nodes.next(), nodes.next()) {
        let Value::Scalar(key) = value else {
            return Err(mistake(position, "a key must be text; if this is a template's {{ … }}, render it first"));
        };
        if key.plain() != Some("<<") {
            own.push(Member { key, position, node, merged_at: None });
            continue;
        }
        let sources = if let Value::List(items) = node.value { items } else { vec![node] };
        for source in sources {
            let Value::Map(members) = source.value else {
                return Err(mistake(position, "`<<` merges a mapping, or a list of mappings"));
            };
            merged.extend(members.into_iter().map(|member| Member { merged_at: Some(position), ..member }));
        }
    }
    if !merged.is_empty() {
        let mut taken: HashSet<String> = own.iter().map(|member| member.key.text.clone()).collect();
        own.extend(merged.into_iter().filter(|member| taken.insert(member.key.text.clone())));
    }
    Ok(own)
}

/// Its levels of nesting, and about its size in memory.
fn measure(node: &Node) -> (usize, usize) {
    let keys: usize = node.members().iter().map(|member| member.key.text.len()).sum();
    let own = size_of::<Member>() + keys + node.text().map_or(0, str::len);
    node.children().map(measure).fold((0, own), |(height, bytes), child| (height.max(child.0 + 1), bytes + child.1))
}

fn refuse_depth(depth: usize, at: Position) -> Result<(), Finding> {
    if depth > DEEPEST { Err(mistake(at, format!("this is nested more than {DEEPEST} levels deep"))) } else { Ok(()) }
}

/// Dropping a tag such as `!Ref` or `!!binary` would change the value.
fn refuse_tag(tag: Option<&Tag>, at: Position) -> Result<(), Finding> {
    match tag {
        // `!ignore` is how an Envoy file marks a key that only holds anchors.
        Some(tag) if tag.is_custom() && !matches!(tag.original().as_str(), "!" | "!ignore") => {
            Err(mistake(at, "YAML tags are not supported: quote a value that starts with `!`"))
        }
        _ => Ok(()),
    }
}

fn position(marker: &Marker) -> Position {
    Position { line: marker.line(), column: marker.col() + 1 }
}

fn mistake(at: Position, message: impl Into<String>) -> Finding {
    Finding::error("", message).at(at)
}
