//! Says where a resource is served, for the code that compares resources with each other.

use std::rc::Rc;

use super::reader::field::Field;
use crate::base::variables::Variable;
use crate::base::web_url::WebUrl;
use crate::policy::routing::virtual_hosts::canonical_host;

pub struct ResourceOutline<'a> {
    pub field: Field<'a>,
    pub identifier: WebUrl,
    pub paths: Vec<String>,
    pub servers: Rc<Vec<WebUrl>>,
    pub variables: Vec<Rc<Variable>>,
    pub listed_hosts: Option<Rc<Vec<Vec<u8>>>>,
    pub relay_server_metadata: bool,
    pub root_alias: Option<bool>,
}

impl ResourceOutline<'_> {
    pub fn hosts(&self) -> Vec<Vec<u8>> {
        let own = || vec![canonical_host(self.identifier.authority().as_bytes()).into_owned()];
        self.listed_hosts.as_deref().map_or_else(own, Vec::clone)
    }
}
