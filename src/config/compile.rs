//! Compiles the config document: reads its sections, joins them to each other, and runs the guards.

use std::rc::Rc;

use super::clusters::Clusters;
use super::guards::defaults::DefaultGuards;
use super::outline::BuiltResource;
use super::reader::{ConfigReader, Environment, Field, Problem, SecretRecord, ValueType, document};
use super::resources::ResourceDraft;
use super::settings::ResourceSettings;
use super::templates::issuer_templates;
use super::top::TopKeys;
use super::{audit, digest, guards, identity_headers, issuers, mcp, public_paths, readiness, resources, virtual_hosts};
use crate::base::json::Json;
use crate::base::limits::Limits;
use crate::issuer::Issuer;
use crate::policy::routing::virtual_hosts::VirtualHosts;
use crate::policy::{Mode, Policy, Resource};

/// Holds a config that has no errors, in the form in which the filter uses it.
pub struct Config {
    /// These are in the document's order. A template among them still has its braces.
    pub resources: Vec<Rc<Resource>>,
    /// These are the issuers that some resource names. A template among them still has its braces.
    pub issuers: Vec<Rc<Issuer>>,
    pub policy: Policy,
    pub clusters: Clusters,
    pub limits: Limits,
    /// This is true if Envoy's own signature check may be used.
    pub uses_host_verifier: bool,
    /// This is true if the proxy delivers a body while its headers are paused, so that both can go on together.
    pub holds_headers: bool,
    pub readiness_path: Option<String>,
    /// This tells one config from another. No secret has a part in it.
    pub digest: u64,
    pub writes_filter_state: bool,
    pub counters_by_resource: bool,
    /// These are all the header names under which some upstream expects an identity.
    pub identity_names: Vec<String>,
    pub warnings: Vec<Problem>,
    pub secrets: SecretRecord,
}

impl Config {
    /// Decodes and compiles a config from JSON text or from a binary `google.protobuf.Struct`.
    pub fn load(bytes: &[u8], environment: Environment<'_>) -> Result<Self, Vec<Problem>> {
        match document::decode(bytes) {
            Ok(document) => Self::compile(&document, environment),
            Err(cause) => Err(vec![Problem { place: String::new(), cause }]),
        }
    }

    /// Compiles a decoded config, or returns its errors.
    pub fn compile(document: &Json, environment: Environment<'_>) -> Result<Self, Vec<Problem>> {
        Self::compile_with(&ConfigReader::new(environment), document)
    }

    /// Compiles a config for the command-line tool, which need not have the proxy's environment.
    ///
    /// A secret whose variable is not set gets a placeholder, and `secrets` says which did. The wasm module is built
    /// without this function, so it can never run with a placeholder.
    #[cfg(not(target_arch = "wasm32"))]
    pub fn compile_with_placeholders(document: &Json, environment: Environment<'_>) -> Result<Self, Vec<Problem>> {
        let mut reader = ConfigReader::new(environment);
        reader.allows_unset_variables = true;
        Self::compile_with(&reader, document)
    }

    fn compile_with(reader: &ConfigReader<'_>, document: &Json) -> Result<Self, Vec<Problem>> {
        let config = read(&reader.root(document));

        // After an error, reading goes on with a default in the value's place, to find the other errors. So there may
        // be a config even then, and it must never run.
        let errors = reader.take_errors();
        match config {
            Some(config) if errors.is_empty() => {
                Ok(Self { warnings: reader.take_warnings(), secrets: reader.take_secrets(), ..config })
            }
            _ => Err(errors),
        }
    }
}

fn read(root: &Field<'_>) -> Option<Config> {
    root.refuse_repeated_keys();
    let top = TopKeys::read(root)?;

    let drafts = resources::read(root, &top.defaults);
    // A resource with an error may have no draft. The checks that need every resource are then skipped.
    let has_every_resource = !drafts.is_empty() && drafts.len() == root.at("resources").value.one_or_many().len();
    record_overridden_secrets(root, &drafts);

    let issuers = issuers::read(&root.items_at("issuers"), &drafts, has_every_resource, &top.limits)?;
    let outlines: Vec<_> = drafts.iter().map(|draft| &draft.outline).collect();
    issuer_templates::check_uses(&outlines, &issuers);

    let built = resources::build(&drafts, &issuers, top.baseline.as_ref());
    let resources: Vec<_> = built.iter().map(|built| Rc::clone(&built.resource)).collect();
    let public_paths = public_paths::read(&root.items_at("public_paths"), &resources);
    let public_hosts = if top.public_hosts.is_some() { Some(root.items_at("public_hosts")) } else { None };
    let virtual_hosts = virtual_hosts::build(&built, public_hosts);

    guards::plain_http::check(root, &top.plain_http_hosts);
    if has_every_resource {
        guards::stray_routes::check(root, &built, &virtual_hosts);
    }
    guard_each_resource(root, &built, &top.defaults, &virtual_hosts);
    mcp::check_set_headers(root, &built, top.hold_headers);
    if let Some(path) = &top.readiness_path {
        readiness::check(&root.at("readiness_path"), path, &resources);
    }
    if !top.filter_state {
        audit::require_logs(&root.at("filter_state"), &resources);
    }

    let enforces = resources.iter().any(|resource| resource.mode == Mode::Enforce);
    let allows_unmatched = top.unmatched.unwrap_or(!enforces);
    Some(Config {
        policy: Policy::new(virtual_hosts, public_paths, allows_unmatched, enforces),
        clusters: top.clusters,
        uses_host_verifier: top.verifier,
        holds_headers: top.hold_headers,
        readiness_path: top.readiness_path,
        digest: digest::of(root.value, top.rendered_from.as_deref(), &root.secret_record()),
        writes_filter_state: top.filter_state,
        counters_by_resource: top.counters_by_resource,
        identity_names: identity_headers::all_names(&resources),
        resources,
        issuers,
        limits: top.limits,
        warnings: Vec::new(),
        secrets: SecretRecord::default(),
    })
}

/// Tells the record of secrets about each key of `defaults` that every resource replaces with its own.
fn record_overridden_secrets(root: &Field<'_>, drafts: &[ResourceDraft<'_>]) {
    for (key, field) in resources::section_entries(root, "defaults") {
        if drafts.iter().all(|draft| draft.outline.field.has(key)) {
            field.secret_record().mark_overridden(&field.place);
        }
    }
}

/// Runs the guards that look at one resource at a time.
fn guard_each_resource(
    root: &Field<'_>,
    resources: &[BuiltResource<'_>],
    defaults: &ResourceSettings,
    virtual_hosts: &VirtualHosts,
) {
    let defaults_field = root.at("defaults");
    let default_guards = DefaultGuards {
        document: defaults_field.value,
        routes: &defaults.routes,
        mcp: defaults.mcp_section().map(|mcp| &mcp.rules),
    };

    for built in resources {
        guards::identities::check(&built.outline.field, &built.resource);
        guards::own_uris::check(&built.outline.field, &built.resource);
        if defaults_field.is_object() {
            guards::defaults::check(built, &default_guards, virtual_hosts);
        }
    }
}
