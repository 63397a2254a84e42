//! Checks the issuers whose URL has a variable.

use std::rc::Rc;

use super::variables;
use crate::base::hash::{Map, Set};
use crate::base::json::Json;
use crate::base::variables::{Values, Variable, names_in};
use crate::base::web_url::WebUrl;
use crate::config::outline::ResourceOutline;
use crate::config::reader::Field;
use crate::issuer::{Issuer, TENANT_PLACEHOLDER};
use crate::policy::routing::shape::{Candidates, Shape, ShapeIndex};

/// No variable's value is longer than this.
const MAX_VALUE_BYTES: usize = 63;

/// The filter fills in no variables in these keys of an `issuers` entry.
const KEYS_WITHOUT_VARIABLES: [&str; 6] =
    ["tenants", "token_types", "audience_claim", "subject_claims", "scope_claims", "scope_prefix"];

/// Checks the variables in one entry of `issuers`.
///
/// The issuer's URL says which tenant it is, so it must have every variable on which the keys or endpoints depend.
pub fn check_entry(entry: &Field<'_>, url: &WebUrl) {
    for field in [entry.at("jwks_uri"), entry.at("introspection").at("endpoint")] {
        check_names_are_in_url(&field, field.value.as_text().unwrap_or_default(), url);
    }

    if url.is_template() {
        for field in entry.items_at("accepted_issuers") {
            // Here `{tenantid}` is not a variable: it stands for the token's `tid`.
            let text = field.value.as_text().unwrap_or_default().replace(TENANT_PLACEHOLDER, "");
            check_names_are_in_url(&field, &text, url);
        }
    }

    for key in KEYS_WITHOUT_VARIABLES {
        let field = entry.at(key);
        let texts = field.value.one_or_many().iter().filter_map(Json::as_text);
        if let Some(name) = texts.flat_map(names_in).find(|name| has_variable(url, name)) {
            field.complain(format!(
                "{{{name}}} cannot stand here: only in URLs, accepted_issuers, client_id and the values of claims"
            ));
        }
    }
}

fn check_names_are_in_url(field: &Field<'_>, text: &str, url: &WebUrl) {
    if let Some(name) = names_in(text).find(|name| !has_variable(url, name)) {
        field.complain(format!("the issuer's URL has no variable {}", Json::from(name)));
    }
}

fn has_variable(url: &WebUrl, name: &str) -> bool {
    names_in(url.as_str()).any(|other| other.eq_ignore_ascii_case(name))
}

/// Checks how resources use templated issuers.
///
/// No request may choose a host that the filter calls, and no issuer may end up with two sets of settings.
pub fn check_uses(outlines: &[&ResourceOutline<'_>], issuers: &[Rc<Issuer>]) {
    if !issuers.iter().any(|issuer| issuer.url.is_template()) {
        return;
    }
    let issuers_by_url: Map<&str, &Rc<Issuer>> = issuers.iter().map(|issuer| (issuer.url.as_str(), issuer)).collect();

    let mut templated_uses = Vec::new();
    let mut fixed_uses = Vec::new();
    for outline in outlines {
        for url in outline.issuer_urls.iter() {
            let uses = if url.is_template() { &mut templated_uses } else { &mut fixed_uses };
            uses.push(IssuerUse::new(outline, url));
        }
    }
    let templated_index = IssuerUseIndex::new(&templated_uses);
    let fixed_index = IssuerUseIndex::new(&fixed_uses);

    for issuer_use in &templated_uses {
        let IssuerUse { outline, url, .. } = issuer_use;
        let Some(issuer) = issuers_by_url.get(url.as_str()) else { continue };
        let field = outline.field.at("authorization_servers");

        if let Some(name) = unlisted_variable_in_a_host(issuer_use, issuer) {
            field.complain(format!(
                "an issuer's host may have {{{name}}} only if `variables` lists its values: a request must not choose \
                 where the filter calls"
            ));
        }
        if issuer.relayed {
            outline.field.at("relay_server_metadata").complain("is not possible with an issuer that has a variable");
        }
        if let Some(other) = fixed_index.filled_from(issuer_use).or_else(|| templated_index.overlapping(issuer_use)) {
            field.complain(format!(
                "{url} could be {}, an issuer of {}: no issuer may have two sets of settings",
                other.url, other.outline.field.place
            ));
        }
    }
}

/// Returns a variable that is in the host of one of the issuer's URLs, and whose values are not listed.
fn unlisted_variable_in_a_host<'a>(issuer_use: &IssuerUse<'a>, issuer: &'a Issuer) -> Option<&'a str> {
    let mut urls: Vec<&WebUrl> = issuer.configured_urls().collect();
    urls.push(issuer_use.url);

    for name in urls.into_iter().flat_map(|url| names_in(url.host())) {
        if let Some(variable) = variables::find(&issuer_use.outline.variables, name)
            && !variables::has_listed_values(variable)
        {
            return Some(name);
        }
    }
    None
}

/// Describes an issuer as one resource names it, with that resource's variables.
struct IssuerUse<'a> {
    outline: &'a ResourceOutline<'a>,
    url: &'a WebUrl,
    host: Shape,
    path: Shape,
}

impl<'a> IssuerUse<'a> {
    fn new(outline: &'a ResourceOutline<'a>, url: &'a WebUrl) -> Self {
        let host = Shape::host(url.authority().as_bytes(), &outline.variables);
        let path = Shape::path(url.path(), &outline.variables);
        Self { outline, url, host, path }
    }

    /// Returns whether some values give both the same URL.
    fn overlaps(&self, other: &Self) -> bool {
        self.url.is_https() == other.url.is_https()
            && self.url.path().ends_with('/') == other.url.path().ends_with('/')
            && self.host.overlaps(&other.host)
            && self.path.overlaps(&other.path)
    }
}

/// Finds uses of issuers by host and path, so that not every pair is compared.
#[derive(Default)]
struct IssuerUseIndex<'a> {
    uses: Vec<&'a IssuerUse<'a>>,
    by_host: ShapeIndex,
    by_path: ShapeIndex,
}

impl<'a> IssuerUseIndex<'a> {
    /// Indexes the uses. Of the resources that name one issuer in the same way, it keeps only the first.
    fn new(uses: &'a [IssuerUse<'a>]) -> Self {
        let mut index = Self::default();
        let mut seen = Set::default();
        for issuer_use in uses {
            if seen.insert((issuer_use.url.as_str(), issuer_use.host.key(), issuer_use.path.key())) {
                let position = index.uses.len();
                index.by_host.insert(position, &issuer_use.host);
                index.by_path.insert(position, &issuer_use.path);
                index.uses.push(issuer_use);
            }
        }
        index
    }

    /// Returns an indexed issuer whose URL the template has for some values.
    fn filled_from(&self, template: &IssuerUse<'_>) -> Option<&IssuerUse<'a>> {
        let by_host = self.by_host.candidates_when_filled(&template.host);
        let by_path = self.by_path.candidates_when_filled(&template.path);
        self.find(&by_host.or_fewer(by_path), |other| {
            can_become(template.url.as_str(), other.url.as_str(), &template.outline.variables, &Values::default())
        })
    }

    /// Returns another indexed template that could give the same issuer.
    fn overlapping(&self, template: &IssuerUse<'a>) -> Option<&IssuerUse<'a>> {
        let by_host = self.by_host.candidates([&template.host]);
        let by_path = self.by_path.candidates([&template.path]);
        self.find(&by_host.or_fewer(by_path), |other| other.url != template.url && template.overlaps(other))
    }

    fn find(&self, candidates: &Candidates<'_>, test: impl Fn(&IssuerUse<'a>) -> bool) -> Option<&IssuerUse<'a>> {
        candidates.iter().filter_map(|position| self.uses.get(position).copied()).find(|other| test(other))
    }
}

/// Returns whether some values turn the template into `text`. `chosen` has the values of the variables met so far.
///
/// A variable may be only a part of a segment here, so every length is tried for its value.
fn can_become(template: &str, text: &str, variables: &[Rc<Variable>], chosen: &Values) -> bool {
    let Some((literal_start, after_brace)) = template.split_once('{') else { return template == text };
    let Some((name, template_rest)) = after_brace.split_once('}') else { return template == text };
    let Some(text) = text.strip_prefix(literal_start) else { return false };
    let Some(variable) = variables::find(variables, name) else { return false };

    for length in 1..=MAX_VALUE_BYTES {
        let Some((candidate, text_rest)) = text.split_at_checked(length) else { continue };
        let Some(value) = variable.kind.value_of(candidate.as_bytes()) else { continue };

        let mut chosen = chosen.clone();
        let agrees_with_earlier_value = chosen.insert(variable, value);
        if agrees_with_earlier_value && can_become(template_rest, text_rest, variables, &chosen) {
            return true;
        }
    }
    false
}
