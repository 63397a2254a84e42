//! `resources`: each one's own keys over the defaults, joined to its issuers.

use std::rc::Rc;

use super::guards::syntax;
use super::literals::GuardedPath;
use super::outline::ResourceOutline;
use super::reader::common_types::Identifier;
use super::reader::field::Field;
use super::reader::section::{Joined, Section, section};
use super::reader::value_type::NonEmpty;
use super::settings::Settings;
use super::templates::variables::{self, has_braces};
use super::{sessions, upstream};
use crate::base::hash::Map;
use crate::base::path::ExactPath;
use crate::base::scopes::distinct;
use crate::base::web_url::WebUrl;
use crate::issuer::Issuer;
use crate::policy::{Dpop, IdentityHeader, Mode, Requirement, Resource};

section! {
    /// The keys that cannot stand under `defaults`.
    struct OwnKeys as "resource" {
        /// The identifier: the public URL, without a query.
        resource: Identifier = required,
        /// The prefixes that it covers. By default, the identifier's path.
        paths: NonEmpty<GuardedPath>,
    }
}

pub type ResourceKeys = Joined<OwnKeys, Settings>;

/// `inherited` has the keys of `defaults` that hold braces.
pub fn read<'a>(
    field: &Field<'a>,
    (defaults, inherited): (&Settings, &[(&'a str, Field<'a>)]),
) -> Option<(ResourceOutline<'a>, Settings)> {
    let own = OwnKeys::read_keys(field.object(&ResourceKeys::keys())?, None);
    let settings = Settings::read_over(field, Some(defaults))?;
    let servers = settings.authorization_servers.clone();
    let servers = servers.or_else(|| field.at("authorization_servers").refuse("is required"));
    if settings.mode == Mode::Challenge {
        refuse_unenforceable(field, &settings);
    }
    let OwnKeys { resource: identifier, paths } = own?;
    let variables = variables::declared(field, &identifier, &settings.variables);
    variables::check_identifier(&field.at("resource"), &identifier);
    let inherited = inherited.iter().filter(|(key, _)| field.value.get(key).is_none());
    for (key, value) in field.entries()?.iter().filter(|(_, value)| has_braces(value.value)).chain(inherited) {
        variables::check_key(key, value, &variables);
    }
    if paths.is_none() && syntax::in_path(identifier.path()).is_some() {
        field.at("resource").complain(
            "has another router's placeholder or pattern, which matches only itself. Write a {variable} in its \
                 place. If it is meant as it stands, add `paths: [{literal: PATH}]`",
        );
    }
    let paths = paths.unwrap_or_else(|| vec![identifier.request_target()]);
    Some((
        ResourceOutline {
            field: field.clone(),
            identifier,
            paths,
            servers: servers.filter(|all| !all.is_empty())?,
            variables,
            listed_hosts: settings.hosts.clone(),
            relay_server_metadata: settings.relay_server_metadata,
            root_alias: settings.root_alias,
        },
        settings,
    ))
}

fn refuse_unenforceable(field: &Field<'_>, settings: &Settings) {
    let present = [
        ("claims", !settings.claims.is_empty()),
        ("routes", settings.routes.iter().any(|route| !route.rule.is_public() || route.rule.rate_limit.is_some())),
        ("any_of", settings.any_of.is_some()),
        ("rate_limit", settings.rate_limit.is_some()),
        ("audit", settings.audit.is_some()),
        ("mcp", settings.mcp.is_some()),
        ("dpop", settings.dpop != Dpop::Disabled),
        ("serve_introspection", settings.serve_introspection.is_some()),
    ];
    for (key, _) in present.into_iter().filter(|(_, present)| *present) {
        field.at(key).complain("cannot be enforced with `mode: challenge`, which checks no tokens");
    }
}

/// One resource for each draft, in the same order.
pub fn build(drafts: &[ResourceOutline<'_>], settings: &[Settings], issuers: &[Rc<Issuer>]) -> Vec<Rc<Resource>> {
    let by_url: Map<&str, &Rc<Issuer>> = issuers.iter().map(|issuer| (issuer.url.as_str(), issuer)).collect();
    let default_headers = Rc::new(IdentityHeader::defaults());
    let build_one = |(draft, settings): (&ResourceOutline<'_>, &Settings)| {
        let urls = distinct(draft.servers.iter().map(WebUrl::as_str));
        let issuers: Vec<_> = urls.iter().filter_map(|url| by_url.get(url).copied().cloned()).collect();
        if issuers.iter().filter(|issuer| issuer.introspection.is_some()).count() > 1 {
            let cause = "at most one may have `introspection`: an opaque token does not say whose it is";
            draft.field.at("authorization_servers").complain(cause);
        }
        let resource = resource(draft, settings, issuers, &default_headers);
        upstream::check(&draft.field, &resource);

        Rc::new(resource)
    };
    drafts.iter().zip(settings).map(build_one).collect()
}

fn resource(
    draft: &ResourceOutline<'_>,
    settings: &Settings,
    issuers: Vec<Rc<Issuer>>,
    default_headers: &Rc<Vec<IdentityHeader>>,
) -> Resource {
    let endpoints = settings
        .mcp
        .iter()
        .flat_map(|mcp| mcp.paths.clone().unwrap_or_else(|| vec![draft.identifier.request_target()]));
    Resource {
        place: draft.field.place.as_str().into(),
        configured: draft.identifier.as_str().into(),
        values: Default::default(),
        identifier: draft.identifier.clone(),
        issuers,
        audiences: settings.audiences.clone(),
        requirement: Rc::new(Requirement {
            scopes: settings.scopes.clone(),
            claims: settings.claims.clone(),
            any_of: settings.any_of.clone().unwrap_or_default(),
            ..Requirement::default()
        }),
        implied_by: settings.implies.clone(),
        scopes_supported: settings.scopes_supported.clone(),
        realm: settings.realm.clone(),
        routes: settings.routes.clone(),
        mcp: settings.mcp.as_ref().map(|mcp| Rc::clone(&mcp.rules)),
        mcp_endpoints: endpoints.map(|path| ExactPath::new(&path)).collect(),
        sessions: sessions::of(settings.mcp.as_ref().map(|mcp| &mcp.sessions), settings.sign_in.as_deref()),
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
        rate_limit: settings.rate_limit.clone(),
        audit: settings.audit.clone(),
        derived: Rc::default(),
        upstream: settings.upstream.clone(),
        end_streams: settings.end_streams,
        sign_in: settings.sign_in.clone(),
        introspection_service: settings.serve_introspection.clone(),
    }
}
