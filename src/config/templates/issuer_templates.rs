//! Issuers whose URL has a variable.

use std::rc::Rc;

use super::variables;
use crate::base::hash::{Map, Set};
use crate::base::json::Json;
use crate::base::variables::{Values, Variable, VariableKind, names_in};
use crate::base::web_url::WebUrl;
use crate::config::outline::ResourceOutline;
use crate::config::reader::field::Field;
use crate::issuer::{Issuer, TENANT_PLACEHOLDER};
use crate::policy::routing::shape::{Candidates, Shape, ShapeIndex};

/// An entry's own URL says which tenant it is, so that has every name on which its keys or endpoints depend.
pub fn check_entry(entry: &Field<'_>, url: &WebUrl) {
    let is_own = |name: &str| names_in(url.as_str()).any(|own| own.eq_ignore_ascii_case(name));
    let of_introspection = entry.at("introspection");
    let filled = [entry.at("jwks_uri"), of_introspection.at("endpoint")]
        .into_iter()
        .chain(entry.items_at("accepted_issuers").into_iter().filter(|_| url.is_template()));
    for field in filled {
        let text = field.value.as_text().unwrap_or_default().replace(
            TENANT_PLACEHOLDER,
            if field.place.contains("accepted_issuers") { "" } else { TENANT_PLACEHOLDER },
        );
        if let Some(name) = names_in(&text).find(|name| !is_own(name)) {
            field.complain(format!("the issuer's URL has no variable {}", Json::from(name)));
        }
    }
    for key in ["tenants", "token_types", "audience_claim", "subject_claims", "scope_claims", "scope_prefix"] {
        if let Some(name) = entry
            .at(key)
            .value
            .one_or_many()
            .iter()
            .filter_map(Json::as_text)
            .flat_map(names_in)
            .find(|name| is_own(name))
        {
            entry.at(key).complain(format!(
                "{{{name}}} cannot stand here: only in URLs, accepted_issuers, client_id and the values of claims"
            ));
        }
    }
}

/// No issuer may have two sets of settings, and no request may choose a host that the filter calls.
pub fn check_uses(drafts: &[ResourceOutline<'_>], issuers: &[Rc<Issuer>]) {
    if !issuers.iter().any(|issuer| issuer.url.is_template()) {
        return;
    }
    let by_url: Map<&str, &Rc<Issuer>> = issuers.iter().map(|issuer| (issuer.url.as_str(), issuer)).collect();
    let uses: Vec<_> =
        drafts.iter().flat_map(|draft| draft.servers.iter().map(move |url| IssuerUse::new(draft, url))).collect();
    let templates = UseIndex::new(uses.iter().filter(|one| one.url.is_template()));
    let listed = UseIndex::new(uses.iter().filter(|one| !one.url.is_template()));
    for own @ IssuerUse { draft, url, .. } in uses.iter().filter(|one| one.url.is_template()) {
        let field = draft.field.at("authorization_servers");
        let Some(issuer) = by_url.get(url.as_str()) else { continue };
        let is_open = |name: &&str| {
            variables::find(&draft.variables, name).is_some_and(|one| !matches!(one.kind, VariableKind::OneOf(_)))
        };
        if let Some(name) = issuer.configured_urls().chain([*url]).flat_map(|url| names_in(url.host())).find(is_open) {
            field.complain(format!("an issuer's host may have {{{name}}} only if `variables` lists its values: a request must not choose where the filter calls"));
        }
        if issuer.relayed {
            draft.field.at("relay_server_metadata").complain("is not possible with an issuer that has a variable");
        }
        if let Some(other) = listed.filled_from(own).or_else(|| templates.overlapping(own)) {
            field.complain(format!(
                "{url} could be {}, an issuer of {}: no issuer may have two sets of settings",
                other.url, other.draft.field.place
            ));
        }
    }
}

/// An issuer as one resource names it, with that resource's variables.
struct IssuerUse<'a> {
    draft: &'a ResourceOutline<'a>,
    url: &'a WebUrl,
    host: Shape,
    path: Shape,
}

impl<'a> IssuerUse<'a> {
    fn new(draft: &'a ResourceOutline<'a>, url: &'a WebUrl) -> Self {
        let host = Shape::host(url.authority().as_bytes(), &draft.variables);
        Self { draft, url, host, path: Shape::path(url.path(), &draft.variables) }
    }

    fn overlaps(&self, other: &Self) -> bool {
        self.url.is_https() == other.url.is_https()
            && self.url.path().ends_with('/') == other.url.path().ends_with('/')
            && self.host.overlaps(&other.host)
            && self.path.overlaps(&other.path)
    }
}

#[derive(Default)]
struct UseIndex<'a> {
    uses: Vec<&'a IssuerUse<'a>>,
    by_host: ShapeIndex,
    by_path: ShapeIndex,
}

impl<'a> UseIndex<'a> {
    /// Keeps the first of the resources that name one issuer in the same way.
    fn new(uses: impl Iterator<Item = &'a IssuerUse<'a>>) -> Self {
        let mut index = Self::default();
        let mut seen = Set::default();
        for one in uses {
            if seen.insert((one.url.as_str(), one.host.key(), one.path.key())) {
                index.by_host.insert(index.uses.len(), &one.host);
                index.by_path.insert(index.uses.len(), &one.path);
                index.uses.push(one);
            }
        }
        index
    }

    /// An issuer here that some values make of the template.
    fn filled_from(&self, template: &IssuerUse<'_>) -> Option<&IssuerUse<'a>> {
        let on_host = self.by_host.candidates_when_filled(&template.host);
        let near = on_host.or_fewer(self.by_path.candidates_when_filled(&template.path));
        self.first(&near, |other| {
            can_become(template.url.as_str(), other.url.as_str(), &template.draft.variables, &Values::default())
        })
    }

    /// Another template here that could give the same issuer.
    fn overlapping(&self, template: &IssuerUse<'a>) -> Option<&IssuerUse<'a>> {
        let near = self.by_host.candidates([&template.host]).or_fewer(self.by_path.candidates([&template.path]));
        self.first(&near, |other| other.url != template.url && template.overlaps(other))
    }

    fn first(&self, near: &Candidates<'_>, is_wanted: impl Fn(&IssuerUse<'a>) -> bool) -> Option<&IssuerUse<'a>> {
        near.iter().filter_map(|number| self.uses.get(number).copied()).find(|other| is_wanted(other))
    }
}

/// Whether some values make `text` of the template, in which a variable may be a part of a segment.
fn can_become(template: &str, text: &str, variables: &[Rc<Variable>], known: &Values) -> bool {
    const LONGEST_VALUE: usize = 63;
    let Some((start, (name, rest))) =
        template.split_once('{').and_then(|(start, rest)| Some((start, rest.split_once('}')?)))
    else {
        return template == text;
    };
    let (Some(text), Some(variable)) = (text.strip_prefix(start), variables::find(variables, name)) else {
        return false;
    };
    (1..=LONGEST_VALUE).filter_map(|length| text.split_at_checked(length)).any(|(value, text)| {
        let mut known = known.clone();
        variable.kind.value_of(value.as_bytes()).is_some_and(|value| known.insert(variable, value))
            && can_become(rest, text, variables, &known)
    })
}
