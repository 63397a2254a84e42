//! Compiles the config document into what the other modules use.

use std::rc::Rc;

use super::clusters::Clusters;
use super::reader::document;
use super::reader::field::{Environment, Field, Problem, Reader};
use super::reader::secret_record::SecretRecord;
use super::reader::value_type::ValueType;
use super::templates::{issuer_templates, variables};
use super::top::TopKeys;
use super::{guards, issuers, public_paths, resources, virtual_hosts};
use crate::base::json::Json;
use crate::base::limits::Limits;
use crate::issuer::Issuer;
use crate::policy::{IdentityHeader, Mode, Policy, Resource};

pub struct Config {
    pub resources: Vec<Rc<Resource>>,
    /// Templates among them, here and in `resources`, have their braces.
    pub issuers: Vec<Rc<Issuer>>,
    pub policy: Policy,
    pub clusters: Clusters,
    pub limits: Limits,
    pub uses_host_verifier: bool,
    pub writes_filter_state: bool,
    pub counters_by_resource: bool,
    /// Every name under which some upstream expects an identity.
    pub identity_names: Vec<String>,
    pub warnings: Vec<Problem>,
    pub secrets: SecretRecord,
}

impl Config {
    /// From JSON text or a binary `google.protobuf.Struct`.
    pub fn load(bytes: &[u8], environment: Environment<'_>) -> Result<Self, Vec<Problem>> {
        let whole = |cause| vec![Problem { place: String::new(), cause }];
        Self::compile(&document::decode(bytes).map_err(whole)?, environment)
    }

    pub fn compile(document: &Json, environment: Environment<'_>) -> Result<Self, Vec<Problem>> {
        Self::compile_with(&Reader::new(environment), document)
    }

    /// Compiles a config for the tool, with a placeholder for each secret whose variable is not set.
    #[cfg(not(target_arch = "wasm32"))]
    pub fn compile_with_placeholders(document: &Json, environment: Environment<'_>) -> Result<Self, Vec<Problem>> {
        let mut reader = Reader::new(environment);
        reader.allows_unset_variables = true;
        Self::compile_with(&reader, document)
    }

    fn compile_with(reader: &Reader<'_>, document: &Json) -> Result<Self, Vec<Problem>> {
        let config = read(&reader.root(document));
        // A reader that meets a mistake carries on with a stand-in, to find the rest. None of that may ever run.
        reader.finish(config).map(|config| Self {
            warnings: reader.take_warnings(),
            secrets: reader.secrets.take(),
            ..config
        })
    }
}

fn read(root: &Field<'_>) -> Option<Config> {
    root.refuse_repeated_keys();
    let top = TopKeys::read(root)?;
    let defaults = root.get("defaults").filter(|defaults| defaults.value.members().is_some());
    let mut inherited = defaults.as_ref().and_then(|defaults| defaults.entries()).unwrap_or_default();
    inherited.retain(|(_, field)| variables::has_braces(field.value));
    let drafts = root
        .at("resources")
        .each_of_some(|field| resources::read(field, (&top.defaults, &inherited)))
        .unwrap_or_default();
    let (drafts, settings): (Vec<_>, Vec<_>) = drafts.into_iter().unzip();
    let all_read = drafts.len() == root.at("resources").value.one_or_many().len() && !drafts.is_empty();

    for (key, field) in defaults.as_ref().and_then(|defaults| defaults.entries()).unwrap_or_default() {
        if drafts.iter().all(|draft| draft.field.value.get(key).is_some()) {
            field.secret_record().mark_overridden(&field.place);
        }
    }

    let issuers = issuers::read(&root.items_at("issuers"), &drafts, &settings, all_read, &top.limits)?;
    issuer_templates::check_uses(&drafts, &issuers);
    let built = resources::build(&drafts, &settings, &issuers);
    let public_paths = public_paths::read(&root.items_at("public_paths"), &built);
    let public_hosts = top.public_hosts.map(|()| root.items_at("public_hosts"));
    let virtual_hosts = virtual_hosts::build(&drafts, &built, public_hosts);
    guards::plain_http::check(root, &top.plain_http_hosts);
    if all_read {
        guards::stray_routes::check(root, &drafts, &built, &virtual_hosts);
    }
    for (draft, resource) in drafts.iter().zip(&built) {
        guards::identities::check(&draft.field, resource);
        guards::own_uris::check(&draft.field, resource);
        if let Some(defaults) = &defaults {
            guards::defaults::check_keys(&draft.field, defaults.value);
            guards::defaults::check_denials(
                (draft, resource),
                &top.defaults.routes,
                top.defaults.mcp.as_ref().map(|mcp| &mcp.rules),
                &virtual_hosts,
            );
        }
    }
    if !top.filter_state
        && built.iter().any(|resource| resource.audit.as_ref().is_some_and(|audit| audit.log.is_none()))
    {
        root.at("filter_state")
            .complain("is false, so an `audit` without `log` writes its records nowhere. Add `log: info` there");
    }
    let enforces = built.iter().any(|resource| resource.mode == Mode::Enforce);
    let allows_unmatched = top.unmatched.unwrap_or(!enforces);
    Some(Config {
        policy: Policy { virtual_hosts, public_paths, allows_unmatched, enforces },
        clusters: top.clusters,
        uses_host_verifier: top.verifier,
        writes_filter_state: top.filter_state,
        counters_by_resource: top.counters_by_resource,
        identity_names: identity_names(&built),
        resources: built,
        issuers,
        limits: top.limits,
        warnings: Vec::new(),
        secrets: SecretRecord::default(),
    })
}

fn identity_names(resources: &[Rc<Resource>]) -> Vec<String> {
    let defaults = IdentityHeader::defaults();
    let all = defaults.iter().chain(resources.iter().flat_map(|resource| resource.identity_headers.iter()));
    crate::base::scopes::distinct(all.map(|header| header.name.as_str())).into_iter().map(str::to_owned).collect()
}
