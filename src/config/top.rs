//! The keys at the top of the document.

use super::clusters::ClusterNames;
use super::issuer_keys::IssuerEntry;
use super::public_paths::PublicPathEntry;
use super::reader::common_types::{Flag, Host};
use super::reader::section::{Section, section};
use super::reader::value_type::{Later, List, NonEmpty, Nullable, value_type};
use super::resources::ResourceKeys;
use super::settings::Settings;
use crate::base::limits::Limits;

section! {
    struct TopKeys as "top" {
        /// The protected resources.
        resources: Later<NonEmpty<ResourceKeys>> = required,
        /// Keys that every resource inherits. Its own key replaces one whole.
        defaults: Nullable<Defaults> = {},
        /// Settings for the authorization servers that need any.
        issuers: Nullable<Later<List<IssuerEntry>>>,
        /// For each origin that the filter calls, its Envoy cluster.
        clusters: Nullable<ClusterNames> = {},
        /// Paths that need no token: a pattern for GET and HEAD, or {path, methods}.
        public_paths: Nullable<Later<List<PublicPathEntry>>>,
        /// What a request outside every resource gets; deny is 404.
        unmatched: AllowsUnmatched,
        /// Hosts that pass untouched.
        public_hosts: Nullable<Later<List<Host>>>,
        /// Hosts on other machines that a URL may name with plain http.
        plain_http_hosts: Nullable<List<Host>> = [],
        /// With module, Envoy's own signature check is never used.
        verifier: UsesHostVerifier = "auto",
        /// With false, nothing is written for access logs.
        filter_state: Flag = true,
        /// Count requests for each resource too.
        counters_by_resource: Flag = false,
        /// Bounds on sizes, counts and waits.
        limits: Nullable<Limits> = {},
    }
}

value_type!(Defaults -> Settings, like Settings, |field| Settings::read_over(field.object(&Settings::keys())?, None));
value_type!(AllowsUnmatched -> bool, one of ["deny" => false, "allow" => true]);
value_type!(UsesHostVerifier -> bool, one of ["auto" => true, "module" => false]);
