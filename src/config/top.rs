//! Declares the keys at the top of the document.

use super::baseline::BaselineSection;
use super::clusters::ClusterNames;
use super::issuer_keys::IssuerEntry;
use super::public_paths::PublicPathEntry;
use super::reader::{Field, Flag, HostName, Later, ListOf, NonEmpty, Nullable, Section, Text, section, value_type};
use super::readiness::ReadinessPath;
use super::resources::ResourceKeys;
use super::settings::ResourceSettings;
use crate::base::limits::Limits;

section! {
    /// Holds the keys at the top of the document.
    struct TopKeys as "top" {
        /// The protected resources.
        resources: Later<NonEmpty<ResourceKeys>> = required,
        /// Keys that every resource inherits. Its own key replaces one whole.
        defaults: Nullable<DefaultSettings> = {},
        /// Claims and rules that hold for every resource, beside its own. They can only add.
        baseline: BaselineSection,
        /// Settings for the authorization servers that need any.
        issuers: Nullable<Later<ListOf<IssuerEntry>>>,
        /// For each origin that the filter calls, its Envoy cluster.
        clusters: Nullable<ClusterNames> = {},
        /// Paths that need no token: a pattern for GET and HEAD, or {path, methods}.
        public_paths: Nullable<Later<ListOf<PublicPathEntry>>>,
        /// What a request outside every resource gets; deny is 404.
        unmatched: AllowsUnmatched,
        /// Hosts that pass untouched.
        public_hosts: Nullable<Later<ListOf<HostName>>>,
        /// Hosts on other machines that a URL may name with plain http.
        plain_http_hosts: Nullable<ListOf<HostName>> = [],
        /// With module, Envoy's own signature check is never used.
        verifier: UsesHostVerifier = "auto",
        /// The plugin has allow_on_headers_stop_iteration, so headers wait until their body has passed.
        hold_headers: Flag = false,
        /// A path that answers 200 once the filter can check tokens, with the config's digest.
        readiness_path: ReadinessPath,
        /// The renderers write this, so that the digest stays that of the config which they were given.
        rendered_from: Text,
        /// With false, nothing is written for access logs.
        filter_state: Flag = true,
        /// Count requests for each resource too.
        counters_by_resource: Flag = false,
        /// Bounds on sizes, counts and waits.
        limits: Nullable<Limits> = {},
    }
}

value_type! {
    /// Reads `defaults`.
    DefaultSettings -> ResourceSettings, like ResourceSettings, read_defaults
}

value_type! {
    /// Reads `unmatched`.
    AllowsUnmatched -> bool, one of ["deny" => false, "allow" => true]
}

value_type! {
    /// Reads `verifier`.
    UsesHostVerifier -> bool, one of ["auto" => true, "module" => false]
}

fn read_defaults(field: &Field<'_>) -> Option<ResourceSettings> {
    ResourceSettings::read_over(field.object(&ResourceSettings::keys())?, None)
}
