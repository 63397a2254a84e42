//! Reads `resources`: each one's own keys over `defaults`. It then joins each resource to its issuers.

use std::rc::Rc;

use super::baseline::BaselineSettings;
use super::guards::syntax;
use super::literals::GuardedPath;
use super::outline::{BuiltResource, ResourceOutline};
use super::rate_limit::identify_limits;
use super::reader::{Field, IdentifierUrl, Joined, NonEmpty, Section, section};
use super::settings::ResourceSettings;
use super::templates::{braces, variables};
use super::{sessions, upstream};
use crate::base::hash::Map;
use crate::base::path::ExactPath;
use crate::base::scopes::distinct;
use crate::base::variables::Variable;
use crate::base::web_url::WebUrl;
use crate::issuer::Issuer;
use crate::policy::routing::virtual_hosts::canonical_host;
use crate::policy::{Dpop, IdentityHeader, Mode, Requirement, Resource};

section! {
    /// Holds the keys of a resource that cannot stand under `defaults`.
    struct OwnKeys as "resource" {
        /// The identifier: the public URL, without a query.
        resource: IdentifierUrl = required,
        /// The prefixes that it covers. By default, the identifier's path.
        paths: NonEmpty<GuardedPath>,
    }
}

/// Reads all the keys of one entry of `resources`.
pub type ResourceKeys = Joined<OwnKeys, ResourceSettings>;

/// Holds a resource that has been read, but not yet joined to the rest of the config.
pub struct ResourceDraft<'a> {
    pub outline: ResourceOutline<'a>,
    pub settings: ResourceSettings,
}

/// Reads each entry of `resources`. An entry without a usable identifier or issuer is left out.
pub fn read<'a>(root: &Field<'a>, defaults: &ResourceSettings) -> Vec<ResourceDraft<'a>> {
    let defaults_with_braces = entries_with_braces(root, "defaults");
    let baseline_with_braces = entries_with_braces(root, "baseline");

    let list = root.at("resources");
    let Some(list) = list.non_empty() else { return Vec::new() };
    let drafts = list.read_items(|field| read_draft(field, defaults, &defaults_with_braces)).unwrap_or_default();
    for draft in &drafts {
        for (key, field) in &baseline_with_braces {
            braces::check_key(key, field, &draft.outline.variables);
        }
    }
    drafts
}

/// Returns the keys and values of a section at the top of the config. There are none if it is not an object.
pub fn section_entries<'a>(root: &Field<'a>, key: &str) -> Vec<(&'a str, Field<'a>)> {
    let section = root.at(key);
    if section.is_object() { section.entries().unwrap_or_default() } else { Vec::new() }
}

fn entries_with_braces<'a>(root: &Field<'a>, key: &str) -> Vec<(&'a str, Field<'a>)> {
    let mut entries = section_entries(root, key);
    entries.retain(|(_, field)| braces::has_braces(field.value));
    entries
}

fn read_draft<'a>(
    field: &Field<'a>,
    defaults: &ResourceSettings,
    defaults_with_braces: &[(&'a str, Field<'a>)],
) -> Option<ResourceDraft<'a>> {
    let own_keys = OwnKeys::read_keys(field.object(&ResourceKeys::keys())?, None);
    let settings = ResourceSettings::read_over(field, Some(defaults))?;
    if settings.authorization_servers.is_none() {
        field.at("authorization_servers").complain("is required");
    }
    if settings.mode == Mode::Challenge {
        refuse_unenforceable(field, &settings);
    }
    let OwnKeys { resource: identifier, paths } = own_keys?;

    let variables = variables::of_identifier(field, &identifier, &settings.variables);
    braces::check_identifier(&field.at("resource"), &identifier);
    check_braces(field, defaults_with_braces, &variables);
    let paths = paths.unwrap_or_else(|| default_paths(field, &identifier));

    let issuer_urls = settings.authorization_servers.clone()?;
    if issuer_urls.is_empty() {
        return None;
    }
    let hosts = match &settings.hosts {
        Some(hosts) => Rc::clone(hosts),
        None => Rc::new(vec![canonical_host(identifier.authority().as_bytes()).into_owned()]),
    };

    let outline = ResourceOutline {
        field: field.clone(),
        identifier,
        hosts,
        lists_hosts: settings.hosts.is_some(),
        paths,
        issuer_urls,
        variables,
        relay_server_metadata: settings.relay_server_metadata,
        root_alias: settings.root_alias,
    };
    Some(ResourceDraft { outline, settings })
}

/// Checks the braces in a resource's own keys, and then in those that it inherits.
fn check_braces<'a>(resource: &Field<'a>, defaults_with_braces: &[(&'a str, Field<'a>)], variables: &[Rc<Variable>]) {
    for (key, field) in resource.entries().unwrap_or_default() {
        if braces::has_braces(field.value) {
            braces::check_key(key, &field, variables);
        }
    }
    for (key, field) in defaults_with_braces {
        if !resource.has(key) {
            braces::check_key(key, field, variables);
        }
    }
}

/// Returns the identifier's path for a resource without `paths`, and checks it as it would be checked there.
fn default_paths(resource: &Field<'_>, identifier: &WebUrl) -> Vec<String> {
    if syntax::advice_for_path(identifier.path()).is_some() {
        resource.at("resource").complain(
            "has another router's placeholder or pattern, which matches only itself. Write a {variable} in its \
             place. If it is meant as it stands, add `paths: [{literal: PATH}]`",
        );
    }
    vec![identifier.request_target()]
}

/// Refuses the keys that would do nothing with `mode: challenge`.
fn refuse_unenforceable(field: &Field<'_>, settings: &ResourceSettings) {
    let has_guarded_route = settings.routes.iter().any(|route| !route.rule.is_public() || route.rule.restricts());
    let keys = [
        ("claims", !settings.claims.is_empty()),
        ("routes", has_guarded_route),
        ("any_of", settings.any_of.is_some()),
        ("rate_limit", settings.rate_limit.is_some()),
        ("audit", settings.audit.is_some()),
        ("mcp", settings.mcp_section().is_some()),
        ("dpop", settings.dpop != Dpop::Disabled),
        ("serve_introspection", settings.serve_introspection.is_some()),
    ];
    for (key, is_set) in keys {
        if is_set {
            field.at(key).complain("cannot be enforced with `mode: challenge`, which checks no tokens");
        }
    }
}

/// Joins each draft to its issuers. It returns one resource for each draft, in the same order.
pub fn build<'a>(
    drafts: &'a [ResourceDraft<'a>],
    issuers: &[Rc<Issuer>],
    baseline: Option<&BaselineSettings>,
) -> Vec<BuiltResource<'a>> {
    let issuers_by_url: Map<&str, &Rc<Issuer>> = issuers.iter().map(|issuer| (issuer.url.as_str(), issuer)).collect();
    let default_headers = Rc::new(IdentityHeader::defaults());

    let mut built = Vec::new();
    for draft in drafts {
        let outline = &draft.outline;
        if let Some(baseline) = baseline {
            join_baseline(draft, baseline);
        }
        let resource = compile(draft, issuers_of(outline, &issuers_by_url), &default_headers, baseline);
        if resource.end_streams && resource.mode != Mode::Enforce {
            outline.field.at("end_streams").complain("needs `mode: enforce`");
        }
        upstream::check(&outline.field, &resource);
        built.push(BuiltResource { outline, resource: Rc::new(resource) });
    }
    built
}

/// Hangs the baseline's MCP rules on the resource's own, and refuses a resource at which the baseline would not hold.
fn join_baseline(draft: &ResourceDraft<'_>, baseline: &BaselineSettings) {
    let field = &draft.outline.field;
    if draft.settings.mode == Mode::Challenge {
        field.at("mode").complain("is `challenge`, which checks no tokens, so `baseline` cannot be enforced");
    }
    match (&baseline.mcp, &draft.settings.mcp) {
        (Some(of_baseline), Some(Some(own))) => {
            own.rules.baseline.get_or_init(|| Rc::clone(of_baseline));
        }
        (Some(_), None) => field.at("mcp").complain(
            "is needed, since `baseline` has MCP rules: write `mcp: {}` for an MCP server, or else `mcp: false`",
        ),
        _ => {}
    }
}

/// Returns a resource's issuers, without repeats.
fn issuers_of(outline: &ResourceOutline<'_>, issuers_by_url: &Map<&str, &Rc<Issuer>>) -> Vec<Rc<Issuer>> {
    let mut issuers = Vec::new();
    for url in distinct(outline.issuer_urls.iter().map(WebUrl::as_str)) {
        if let Some(&issuer) = issuers_by_url.get(url) {
            issuers.push(Rc::clone(issuer));
        }
    }

    if issuers.iter().filter(|issuer| issuer.introspection.is_some()).count() > 1 {
        let cause = "at most one may have `introspection`: an opaque token does not say whose it is";
        outline.field.at("authorization_servers").complain(cause);
    }
    issuers
}

fn compile(
    draft: &ResourceDraft<'_>,
    issuers: Vec<Rc<Issuer>>,
    default_headers: &Rc<Vec<IdentityHeader>>,
    baseline: Option<&BaselineSettings>,
) -> Resource {
    let ResourceDraft { outline, settings } = draft;
    let mcp_paths = match settings.mcp_section() {
        Some(mcp) => mcp.paths.clone().unwrap_or_else(|| vec![outline.identifier.request_target()]),
        None => Vec::new(),
    };

    Resource {
        place: outline.field.place.as_str().into(),
        configured: outline.identifier.as_str().into(),
        values: Default::default(),
        identifier: outline.identifier.clone(),
        issuers,
        audiences: settings.audiences.clone(),
        requirement: Rc::new(own_requirement(settings, baseline)),
        implied_by: settings.implies.clone(),
        scopes_supported: settings.scopes_supported.clone(),
        realm: settings.realm.clone(),
        routes: settings.routes.clone(),
        mcp: settings.mcp_section().map(|mcp| Rc::clone(&mcp.rules)),
        mcp_endpoints: mcp_paths.iter().map(|path| ExactPath::new(path)).collect(),
        sessions: sessions::of_resource(settings.mcp_section().map(|mcp| &mcp.sessions), settings.sign_in.as_deref()),
        mode: settings.mode,
        challenges_all_scopes: settings.challenge_scopes,
        identity_headers: Rc::clone(settings.identity_headers.as_ref().unwrap_or(default_headers)),
        forward_token: settings.forward_token,
        query_tokens: settings.bearer_methods,
        cors_origins: settings.cors_origins.clone(),
        metadata: settings.metadata.clone(),
        publish: settings.publish,
        metadata_max_age_seconds: settings.metadata_max_age_seconds,
        dpop: settings.dpop,
        baseline: baseline.map(|settings| Rc::clone(&settings.baseline)),
        audit: settings.audit.clone(),
        derived: Rc::default(),
        upstream: settings.upstream_credentials().cloned(),
        end_streams: settings.end_streams,
        sign_in: settings.sign_in.clone(),
        introspection_service: settings.serve_introspection.clone(),
    }
}

fn own_requirement(settings: &ResourceSettings, baseline: Option<&BaselineSettings>) -> Requirement {
    let of_baseline = baseline.map(|baseline| baseline.claims.as_slice()).unwrap_or_default();
    let mut requirement = Requirement {
        scopes: settings.scopes.clone(),
        claims: [of_baseline, &settings.claims].concat(),
        rate_limits: settings.rate_limit.clone().unwrap_or_default(),
        any_of: settings.any_of.clone().unwrap_or_default(),
        ..Requirement::default()
    };
    identify_limits(&mut requirement, "");
    requirement
}
