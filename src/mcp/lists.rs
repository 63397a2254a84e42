//! Rewrites the result of a list method for one caller: hides items, and adds `securitySchemes` to tools.
//!
//! An item is judged by the rules that a request to use it would meet. Whatever is not changed keeps its text.

use std::borrow::Cow;

use super::raw_object::{RawObject, raw_items};
use crate::base::json::{Json, without_byte_order_mark};
use crate::base::members::unquote;
use crate::policy::rules::mcp_rules::{McpRules, MessageView, Primitive};
use crate::policy::rules::uri::{UriRules, template};
use crate::policy::{AuthContext, Requirements, Target};

/// These lists name users' data, where the others name what a server can do.
pub(super) const RESOURCE_KEYS: &[&str] = &["resources", "skills"];

/// At most this many rules are tried in the search for an expansion of a URI template that the caller may read.
const MAX_RULES_TRIED: usize = 32;

/// Applies a resource's MCP rules to the lists in one response.
pub struct ListFilter<'a> {
    pub target: &'a Target,
    pub rules: &'a McpRules,
    pub auth: AuthContext<'a>,
    /// The value of `limits.uri_bytes`, which holds for each item by itself.
    pub uri_bytes: usize,
}

/// The response is not valid JSON, or a message or list in it has the wrong type.
#[derive(Debug, PartialEq)]
pub struct UnreadableList;

/// Describes one kind of list that a result can have.
struct ListKind {
    /// The key of the list in the result.
    result_key: &'static str,
    /// The key of the name or URI in each item.
    name_key: &'static str,
    /// The method by which a client uses an item.
    used_by: &'static str,
    /// Turns an item's name or URI into what rules are matched against.
    primitive: fn(Cow<'_, str>) -> Primitive<'_>,
}

const LIST_KINDS: [ListKind; 5] = [
    ListKind { result_key: "tools", name_key: "name", used_by: "tools/call", primitive: |name| Primitive::Tool(name) },
    ListKind {
        result_key: "prompts",
        name_key: "name",
        used_by: "prompts/get",
        primitive: |name| Primitive::Prompt(name),
    },
    ListKind {
        result_key: "resources",
        name_key: "uri",
        used_by: "resources/read",
        primitive: |uri| Primitive::Uri(uri),
    },
    ListKind { result_key: "skills", name_key: "uri", used_by: "skills/get", primitive: |uri| Primitive::Uri(uri) },
    ListKind {
        result_key: "resourceTemplates",
        name_key: "uriTemplate",
        used_by: "resources/read",
        primitive: |uri| Primitive::Uri(uri),
    },
];

impl ListFilter<'_> {
    /// Returns the keys of the lists from which items may be hidden.
    pub(super) fn hidden_keys(&self) -> &'static [&'static str] {
        if self.rules.hide_forbidden {
            &["tools", "prompts", "resources", "skills", "resourceTemplates"]
        } else if self.rules.hides_resources() {
            RESOURCE_KEYS
        } else {
            &[]
        }
    }

    fn hides_items_of(&self, kind: &ListKind) -> bool {
        self.hidden_keys().contains(&kind.result_key)
    }

    fn adds_schemes_to(&self, kind: &ListKind) -> bool {
        self.rules.security_schemes && kind.result_key == "tools"
    }

    /// Returns the new text of a message or a batch, or `None` if it has no list to rewrite.
    pub fn rewrite(&self, json: &[u8]) -> Result<Option<String>, UnreadableList> {
        let text = str::from_utf8(without_byte_order_mark(json)).map_err(|_| UnreadableList)?;

        let is_batch = text.trim_start().starts_with('[');
        if is_batch { self.rewrite_batch(text) } else { self.rewrite_message(text) }
    }

    fn rewrite_batch(&self, text: &str) -> Result<Option<String>, UnreadableList> {
        let mut messages = Vec::new();
        let mut has_list = false;

        for message in raw_items(text).ok_or(UnreadableList)? {
            if let Some(rewritten) = self.rewrite_message(message)? {
                messages.push(Cow::Owned(rewritten));
                has_list = true;
            } else {
                messages.push(Cow::Borrowed(message));
            }
        }

        if has_list { Ok(Some(format!("[{}]", messages.join(",")))) } else { Ok(None) }
    }

    fn rewrite_message(&self, text: &str) -> Result<Option<String>, UnreadableList> {
        let mut message = RawObject::parse(text).ok_or(UnreadableList)?;
        let mut has_list = false;

        for (key, value) in &mut message.members {
            let is_result_object = key == "result" && value.starts_with('{');
            if is_result_object && let Some(rewritten) = self.rewrite_result(value)? {
                *value = Cow::Owned(rewritten);
                has_list = true;
            }
        }

        if has_list { Ok(Some(message.to_string())) } else { Ok(None) }
    }

    fn rewrite_result(&self, text: &str) -> Result<Option<String>, UnreadableList> {
        let mut result = RawObject::parse(text).ok_or(UnreadableList)?;
        let mut has_list = false;

        for (key, value) in &mut result.members {
            let Some(kind) = LIST_KINDS.iter().find(|kind| kind.result_key == key) else { continue };
            if self.adds_schemes_to(kind) || self.hides_items_of(kind) {
                has_list = true;
                // Go writes an empty list as `null`, which stays as it is.
                if value != "null" {
                    *value = Cow::Owned(self.rewrite_list(kind, value)?);
                }
            }
        }
        if !has_list {
            return Ok(None);
        }

        // Every page becomes private, even one that lost no item. A shared cache would show it to other callers.
        let is_cacheable = result.get("cacheScope").is_some() || result.get("ttlMs").is_some();
        if is_cacheable {
            result.set("cacheScope", r#""private""#.into());
        }
        Ok(Some(result.to_string()))
    }

    fn rewrite_list(&self, kind: &ListKind, text: &str) -> Result<String, UnreadableList> {
        let items = raw_items(text).ok_or(UnreadableList)?;
        let shown: Vec<_> = items.into_iter().filter_map(|item| self.rewrite_item(kind, item)).collect();
        Ok(format!("[{}]", shown.join(",")))
    }

    /// Returns the text to show for one item, or `None` to hide it.
    fn rewrite_item<'a>(&self, kind: &ListKind, text: &'a str) -> Option<Cow<'a, str>> {
        let Some(mut item) = RawObject::parse(text) else { return self.show_unreadable_item(kind, text) };
        let Some(name) = item.get(kind.name_key).and_then(unquote) else {
            return self.show_unreadable_item(kind, text);
        };
        let Some(requirements) = self.requirements_to_use(kind, &name) else {
            return self.show_unreadable_item(kind, text);
        };

        if self.is_hidden(kind, &name, &requirements) {
            return None;
        }
        if self.adds_schemes_to(kind) {
            item.set("securitySchemes", self.security_schemes(&requirements).to_string());
            return Some(Cow::Owned(item.to_string()));
        }
        Some(Cow::Borrowed(text))
    }

    /// Decides on an item that the rules cannot be applied to. It is hidden if anything could be from this caller.
    fn show_unreadable_item<'a>(&self, kind: &ListKind, text: &'a str) -> Option<Cow<'a, str>> {
        let is_hidden = self.hides_items_of(kind) && self.rules.could_refuse(self.auth);
        if is_hidden { None } else { Some(Cow::Borrowed(text)) }
    }

    fn is_hidden(&self, kind: &ListKind, name: &str, requirements: &Requirements) -> bool {
        if self.rules.hide_forbidden && !self.may_use(kind, name, requirements) {
            return true;
        }

        // A URI can itself be private. So even without `hide_forbidden`, a resource is hidden if no further scope or
        // stronger login would open it to this caller.
        let is_private_list = RESOURCE_KEYS.contains(&kind.result_key) && self.hides_items_of(kind);
        is_private_list && !requirements.could_be_met_by_login(self.auth)
    }

    /// Tells whether the caller may use this item now. For a URI template, one readable expansion is enough.
    fn may_use(&self, kind: &ListKind, name: &str, requirements: &Requirements) -> bool {
        let is_template = kind.result_key == "resourceTemplates" && name.contains('{');
        if is_template && let Some(uri_rules) = &self.rules.resources {
            // A rule that lists the template by its very text decides on it as on any other item.
            let is_listed = uri_rules.0.iter().any(|(pattern, _)| pattern.written.as_bytes() == name.as_bytes());
            if !is_listed {
                return self.may_read_some_expansion(kind, name, uri_rules);
            }
        }
        requirements.check(self.auth).is_ok()
    }

    /// Searches for an expansion of the template that the caller may read. It tries examples that fit each rule which
    /// admits the caller, and last of all examples with arbitrary values.
    fn may_read_some_expansion(&self, kind: &ListKind, template: &str, uri_rules: &UriRules) -> bool {
        let expansions = template::expansions(template, |_| None);
        let mut rules_tried = 0;

        for (pattern, rule) in &uri_rules.0 {
            let Some(pattern) = pattern.for_caller(self.claims()) else { continue };
            if !pattern.written.overlaps(expansions.as_bytes()) || !rule.admits(self.auth) {
                continue;
            }
            if self.may_read_example(kind, template, &String::from_utf8_lossy(pattern.written.as_bytes())) {
                return true;
            }
            rules_tried += 1;
            if rules_tried == MAX_RULES_TRIED {
                break;
            }
        }
        self.may_read_example(kind, template, "*")
    }

    /// Tells whether the caller may read one of the template's expansions that are made to fit `pattern`.
    fn may_read_example(&self, kind: &ListKind, template: &str, pattern: &str) -> bool {
        template::examples(template, pattern).any(|uri| {
            self.requirements_to_use(kind, &uri).is_some_and(|requirements| requirements.check(self.auth).is_ok())
        })
    }

    /// Returns what a request to use this item would have to meet, or `None` if its name is not valid.
    fn requirements_to_use(&self, kind: &ListKind, name: &str) -> Option<Requirements> {
        let primitives = [(kind.primitive)(Cow::Borrowed(name))];
        let message = MessageView { method: Some(kind.used_by), primitives: &primitives, arguments: None };
        self.target.requirements_of_messages(&[message], self.claims(), self.rules.uri_readings, self.uri_bytes).ok()
    }

    /// Returns a tool's `securitySchemes`, which has one item for each way to meet its requirements.
    fn security_schemes(&self, requirements: &Requirements) -> Json {
        let ways = requirements.ways(self.auth.resource);
        let schemes = ways.into_iter().map(|scopes| match scopes {
            Some(scopes) => Json::object([("type", "oauth2".into()), ("scopes", Json::texts(scopes))]),
            None => Json::object([("type", "noauth".into())]),
        });
        Json::List(schemes.collect())
    }

    fn claims(&self) -> Option<&Json> {
        self.auth.caller.map(|caller| &caller.claims)
    }
}
