//! Rewrites the result of a list method for one caller. Whatever is not changed keeps its text.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::base::json::Json;
use crate::base::members::unquote;
use crate::policy::rules::mcp_rules::{McpRules, Named, Primitive};
use crate::policy::rules::uri::template;
use crate::policy::{AuthContext, Requirements, Target};

pub struct ListFilter<'a> {
    pub target: &'a Target,
    pub rules: &'a McpRules,
    pub asker: AuthContext<'a>,
    pub uri_bytes: usize,
}

#[derive(Debug, PartialEq)]
pub struct UnreadableList;

struct ListKind {
    result_key: &'static str,
    name_key: &'static str,
    used_by: &'static str,
    primitive: fn(Cow<'_, str>) -> Primitive<'_>,
}

const KINDS: [ListKind; 5] = [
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

/// The lists that name users' data, and not what a server can do.
pub(super) const RESOURCE_KEYS: &[&str] = &["resources", "skills"];

impl ListFilter<'_> {
    /// The members of a result from which items are taken out.
    pub(super) fn hidden_keys(&self) -> &'static [&'static str] {
        if self.rules.hide_forbidden {
            &["tools", "prompts", "resources", "skills", "resourceTemplates"]
        } else if self.rules.hides_resources() {
            RESOURCE_KEYS
        } else {
            &[]
        }
    }

    /// Takes a message or a batch. `None` if it holds no list.
    pub fn rewrite(&self, json: &[u8]) -> Result<Option<String>, UnreadableList> {
        let text = str::from_utf8(json).map_err(|_| UnreadableList)?.trim_start_matches('\u{feff}');
        if !text.trim_start().starts_with('[') {
            return self.rewrite_message(text);
        }
        let mut changed = false;
        let mut messages = Vec::new();
        for message in items(text)? {
            let rewritten = self.rewrite_message(message)?;
            changed |= rewritten.is_some();
            messages.push(rewritten.map_or(Cow::Borrowed(message), Cow::Owned));
        }
        Ok(changed.then(|| format!("[{}]", messages.join(","))))
    }

    fn rewrite_message(&self, text: &str) -> Result<Option<String>, UnreadableList> {
        let mut message = Members::parse(text)?;
        let mut changed = false;
        for (_, result) in message.0.iter_mut().filter(|(key, value)| key == "result" && value.starts_with('{')) {
            if let Some(rewritten) = self.rewrite_result(result)? {
                (*result, changed) = (Cow::Owned(rewritten), true);
            }
        }
        Ok(changed.then(|| message.to_string()))
    }

    fn rewrite_result(&self, text: &str) -> Result<Option<String>, UnreadableList> {
        let mut result = Members::parse(text)?;
        let mut changed = false;
        for (key, value) in &mut result.0 {
            let Some(kind) = KINDS.iter().find(|kind| kind.result_key == key) else { continue };
            let gains_schemes = self.rules.security_schemes && key == "tools";
            if !gains_schemes && !self.hidden_keys().contains(&kind.result_key) {
                continue;
            }
            changed = true;
            // Go writes an empty list as null.
            if value == "null" {
                continue;
            }
            let shown: Vec<_> = items(value)?.into_iter().filter_map(|item| self.show(kind, item)).collect();
            *value = Cow::Owned(format!("[{}]", shown.join(",")));
        }
        // On every page, even one that lost nothing: a shared cache would show it to others.
        if changed && (result.get("cacheScope").is_some() || result.get("ttlMs").is_some()) {
            result.set("cacheScope", r#""private""#.into());
        }
        Ok(changed.then(|| result.to_string()))
    }

    fn show<'a>(&self, kind: &ListKind, item: &'a str) -> Option<Cow<'a, str>> {
        let hides = self.hidden_keys().contains(&kind.result_key);
        let parsed =
            Members::parse(item).ok().and_then(|members| Some((self.requirements_for(kind, &members)?, members)));
        let Some((requirements, mut members)) = parsed else {
            return (!hides || !self.rules.could_refuse(self.asker)).then_some(Cow::Borrowed(item));
        };
        let may_use = || self.may_use_part_of(kind, &members).unwrap_or_else(|| self.is_met(&requirements));
        if self.rules.hide_forbidden && !may_use() {
            return None;
        }
        if hides && !requirements.could_be_met_by_login(self.asker) && RESOURCE_KEYS.contains(&kind.result_key) {
            return None;
        }
        if !self.rules.security_schemes || kind.result_key != "tools" {
            return Some(Cow::Borrowed(item));
        }
        let scheme = |way: Option<Vec<&str>>| match way {
            Some(scopes) => Json::object([("type", "oauth2".into()), ("scopes", Json::texts(scopes))]),
            None => Json::object([("type", "noauth".into())]),
        };
        let schemes = requirements.ways(self.asker.resource).into_iter().map(scheme);
        members.set("securitySchemes", Json::List(schemes.collect()).to_string());
        Some(Cow::Owned(members.to_string()))
    }

    fn requirements_for(&self, kind: &ListKind, item: &Members<'_>) -> Option<Requirements> {
        self.requirements_of_use(kind, unquote(item.get(kind.name_key)?)?)
    }

    fn requirements_of_use(&self, kind: &ListKind, name: Cow<'_, str>) -> Option<Requirements> {
        let primitives = [(kind.primitive)(name)];
        let message = Named { method: Some(kind.used_by), primitives: &primitives, arguments: None };
        self.target.requirements_of_messages(&[message], self.claims(), self.rules.uri_readings, self.uri_bytes).ok()
    }

    fn claims(&self) -> Option<&Json> {
        self.asker.caller.map(|caller| &caller.claims)
    }

    fn is_met(&self, requirements: &Requirements) -> bool {
        requirements.check(self.asker).is_ok()
    }

    /// Whether this caller may read some expansion. `None` if it is no template, or if a rule lists it by its text.
    fn may_use_part_of(&self, kind: &ListKind, item: &Members<'_>) -> Option<bool> {
        const MOST_EXAMPLES: usize = 32;
        let template = item.get(kind.name_key).filter(|_| kind.result_key == "resourceTemplates").and_then(unquote)?;
        let rules = &self.rules.resources.as_ref()?.0;
        if !template.contains('{') || rules.iter().any(|(pattern, _)| pattern.written.as_bytes() == template.as_bytes())
        {
            return None;
        }
        let expansions = template::expansions(&template, |_| None);
        let own = rules.iter().filter_map(|(pattern, rule)| Some((pattern.for_caller(self.claims())?, rule)));
        let near =
            own.filter(|(pattern, rule)| pattern.written.overlaps(expansions.as_bytes()) && rule.admits(self.asker));
        let wanted = near
            .take(MOST_EXAMPLES)
            .map(|(pattern, _)| String::from_utf8_lossy(pattern.written.as_bytes()).into_owned());
        let mut examples =
            wanted.chain(["*".into()]).flat_map(|wanted| template::examples(&template, &wanted).collect::<Vec<_>>());
        Some(examples.any(|uri| {
            self.requirements_of_use(kind, uri.into()).is_some_and(|requirements| self.is_met(&requirements))
        }))
    }
}

fn items(text: &str) -> Result<Vec<&str>, UnreadableList> {
    let items: Vec<&RawValue> = serde_json::from_str(text).map_err(|_| UnreadableList)?;
    Ok(items.into_iter().map(RawValue::get).collect())
}

/// An object whose values are still JSON text.
struct Members<'a>(Vec<(String, Cow<'a, str>)>);

impl<'a> Members<'a> {
    fn parse(text: &'a str) -> Result<Self, UnreadableList> {
        serde_json::from_str(text).map_err(|_| UnreadableList)
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().rfind(|(own, _)| own == key).map(|(_, value)| value.as_ref())
    }

    fn set(&mut self, key: &str, json: String) {
        self.0.retain(|(own, _)| own != key);
        self.0.push((key.to_owned(), Cow::Owned(json)));
    }
}

impl fmt::Display for Members<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let members: Vec<_> =
            self.0.iter().map(|(key, value)| format!("{}:{value}", Json::from(key.as_str()))).collect();
        write!(formatter, "{{{}}}", members.join(","))
    }
}

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = map.next_entry::<String, &RawValue>()? {
            self.0.push((key, Cow::Borrowed(value.get())));
        }
        Ok(self)
    }
}
