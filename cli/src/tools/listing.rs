//! Lays out the output of `tools`, for a person or as JSON.

use oauth_resource_filter::base::json::Json;
use serde::Serialize;

use super::matching::{ConfiguredResource, Offer, OfferKind};
use crate::catalog::ToolEffect;
use crate::finding::Finding;
use crate::rule_text;
use crate::terminal::{counted, printable};

/// A longer name does not widen its column, so that it does not push every other line's rule off the screen.
const MAX_NAME_WIDTH: usize = 48;

/// Everything that `tools` prints. It serializes to the output of `--json`.
#[derive(Serialize)]
pub struct Listing {
    /// This is true if there are no findings.
    pub ok: bool,
    /// This identifies the resource whose rules are shown, if a config was given.
    resource: Option<String>,
    tools: Vec<ListingRow>,
    prompts: Vec<ListingRow>,
    resources: Vec<ListingRow>,
    templates: Vec<ListingRow>,
    findings: Vec<Finding>,
}

impl Listing {
    pub fn new(offers: &[Offer<'_>], configured: Option<ConfiguredResource<'_>>, findings: Vec<Finding>) -> Self {
        let rows_of = |kind| {
            offers.iter().filter(|offer| offer.kind == kind).map(|offer| ListingRow::new(offer, configured)).collect()
        };
        Self {
            ok: findings.is_empty(),
            resource: configured.map(|configured| configured.resource.identifier.to_string()),
            tools: rows_of(OfferKind::Tool),
            prompts: rows_of(OfferKind::Prompt),
            resources: rows_of(OfferKind::Resource),
            templates: rows_of(OfferKind::Template),
            findings,
        }
    }

    /// Returns the lines for a person. `file` is the config's name, with which each finding starts.
    pub fn lines(&self, file: &str) -> Vec<String> {
        let mut lines = self.section("Tools", &self.tools);
        lines.extend(self.section("Prompts", &self.prompts));
        lines.extend(self.section("Resources", &self.resources));
        lines.extend(self.section("Resource templates", &self.templates));
        lines.extend(self.findings.iter().map(|finding| finding.line(file)));
        lines.push(self.summary());
        lines
    }

    fn section(&self, heading: &str, rows: &[ListingRow]) -> Vec<String> {
        if rows.is_empty() {
            return Vec::new();
        }
        let widths = rows.iter().map(|row| printable(&row.name).chars().count());
        let name_width = widths.filter(|width| *width <= MAX_NAME_WIDTH).max().unwrap_or_default();
        let has_config = self.resource.is_some();

        let mut lines = vec![heading.to_owned()];
        lines.extend(rows.iter().map(|row| row.line(name_width, has_config)));
        lines.push(String::new());
        lines
    }

    fn summary(&self) -> String {
        let counts = [
            counted(self.tools.len(), "tool"),
            counted(self.prompts.len(), "prompt"),
            counted(self.resources.len(), "resource"),
            counted(self.templates.len(), "template"),
        ];
        let mut summary = counts.join(", ");
        if let Some(resource) = &self.resource {
            summary += &format!("; {} for {resource}", counted(self.findings.len(), "finding"));
        }
        summary
    }
}

/// One tool, prompt, resource or template, with its rules.
#[derive(Serialize)]
struct ListingRow {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    effect: Option<&'static str>,
    rules: Vec<ShownRule>,
    /// The config has a list for its kind, which denies it by leaving it out.
    unlisted: bool,
}

impl ListingRow {
    fn new(offer: &Offer<'_>, configured: Option<ConfiguredResource<'_>>) -> Self {
        let mut rules = Vec::new();
        for rule in offer.of_baseline.iter().chain(offer.rules()) {
            let rule_json = configured.and_then(|configured| configured.source.value_at(&rule.place));
            rules.push(ShownRule { place: rule.place.clone(), rule: rule_json.cloned() });
        }

        Self {
            name: offer.name.into(),
            effect: offer.effect.map(ToolEffect::name),
            rules,
            unlisted: offer.matched.as_ref().is_some_and(|matched| matched.is_unlisted),
        }
    }

    fn line(&self, name_width: usize, has_config: bool) -> String {
        let mut line = format!("  {:name_width$}  ", printable(&self.name));
        if let Some(effect) = self.effect {
            line += &format!("{effect:11}  ");
        }

        if self.unlisted {
            line += "denied: no rule lists it";
        } else if self.rules.is_empty() && has_config {
            line += "no rule: the resource's own requirement is enough";
        } else {
            line += &self.rules.iter().map(ShownRule::text).collect::<Vec<_>>().join(", ");
        }
        line.trim_end().into()
    }
}

/// A rule as the config has it, and its place there.
#[derive(Serialize)]
struct ShownRule {
    place: String,
    rule: Option<Json>,
}

impl ShownRule {
    fn text(&self) -> String {
        match &self.rule {
            Some(rule) if self.place.starts_with("baseline") => format!("baseline {}", rule_text::of(rule)),
            Some(rule) => rule_text::of(rule),
            None => self.place.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::super::matching::{compile_mcp, match_catalog};
    use super::*;
    use crate::catalog::Catalog;

    #[test]
    fn each_row_says_which_rule_decides() {
        let (source, resource) = compile_mcp(json!({ "tools": [{ "name": "search" }] }));
        let mut catalog = Catalog::of_tools(&[("search", json!({ "readOnlyHint": true })), ("run", json!({}))]);
        catalog.resources.push("docs://a".into());

        let offers = match_catalog(&catalog, resource.mcp.as_deref());
        let configured = ConfiguredResource { source: &source, resource: &resource };
        let expected = [
            "Tools",
            "  search  read-only    {name: search}",
            "  run     unannotated  denied: no rule lists it",
            "",
            "Resources",
            "  docs://a  no rule: the resource's own requirement is enough",
            "",
            "2 tools, 0 prompts, 1 resource, 0 templates; 0 findings for http://127.0.0.1/mcp",
        ];
        assert_eq!(Listing::new(&offers, Some(configured), Vec::new()).lines("config"), expected);
    }

    #[test]
    fn a_very_long_name_does_not_widen_the_column() {
        let catalog = Catalog::of_tools(&[("a", json!({})), (&"b".repeat(49), json!({}))]);
        let lines = Listing::new(&match_catalog(&catalog, None), None, Vec::new()).lines("");
        assert_eq!(lines[1], "  a  unannotated");
    }
}
