//! Says where a resource is served, for the code that compares resources with each other.
//!
//! An outline has none of a resource's other settings. That lets the guards, the templates and each feature use it
//! without importing `settings`, which imports them.

use std::rc::Rc;

use super::reader::Field;
use crate::base::variables::Variable;
use crate::base::web_url::WebUrl;
use crate::issuer::IssuerId;
use crate::policy::Resource;

/// Holds the hosts, paths and issuers of one entry of `resources`, with what it inherits from `defaults` filled in.
pub struct ResourceOutline<'a> {
    /// This is the resource's entry in the document, through which errors about it are recorded.
    pub field: Field<'a>,
    pub identifier: WebUrl,
    /// These are the hosts that it answers to, in canonical form.
    pub hosts: Rc<Vec<Vec<u8>>>,
    /// This is true if `hosts` is set in the config, and false if the identifier gave the host.
    pub lists_hosts: bool,
    /// These are the path prefixes that it covers.
    pub paths: Vec<String>,
    /// These are its `authorization_servers`. There is at least one.
    pub issuer_urls: Rc<Vec<WebUrl>>,
    /// This is empty unless the resource is a template.
    pub variables: Vec<Rc<Variable>>,
    pub relay_server_metadata: bool,
    pub root_alias: Option<bool>,
}

/// Pairs a compiled resource with its outline.
pub struct BuiltResource<'a> {
    pub outline: &'a ResourceOutline<'a>,
    pub resource: Rc<Resource>,
}

/// Returns the issuer that `relay_server_metadata` and `sign_in` use, which is the resource's first.
pub fn first_issuer_id(resource: &Resource) -> Option<&IssuerId> {
    resource.issuers.first().map(|issuer| &issuer.id)
}
