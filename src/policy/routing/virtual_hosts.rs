//! Finds resources by host and path, in a time that does not grow with their number.

use std::borrow::Cow;
use std::rc::Rc;

use super::templates::Template;
use crate::base::hash::{Map, Set};
use crate::base::path::{PatternForm, normalize, without_trailing_slash};
use crate::policy::{LocalEndpoint, Mode, Resource};

type ByPath<T = Rc<Resource>> = Map<Vec<u8>, T>;

/// Without case, trailing dot or default port. Which of 80 and 443 is the default is unknown behind a load balancer.
pub fn canonical_host(authority: &[u8]) -> Cow<'_, [u8]> {
    let bare =
        [b":443".as_slice(), b":80", b":"].iter().find_map(|port| authority.strip_suffix(*port)).unwrap_or(authority);
    let bare = bare.strip_suffix(b".").unwrap_or(bare);
    let dot_before_port = bare.windows(2).position(|pair| pair == b".:");
    if dot_before_port.is_none() && !bare.iter().any(u8::is_ascii_uppercase) {
        return Cow::Borrowed(bare);
    }
    let kept = bare.iter().enumerate().filter(|(place, _)| Some(*place) != dot_before_port);
    Cow::Owned(kept.map(|(_, byte)| byte.to_ascii_lowercase()).collect())
}

#[derive(Default)]
pub struct VirtualHosts {
    pub by_host: Map<Vec<u8>, VirtualHost>,
    pub templates: Vec<Template>,
    pub public_hosts: Set<Vec<u8>>,
    /// The paths of every resource that may refuse, whatever its host.
    pub guarded: Prefixes,
    /// There is one virtual host, and it answers to any `Host`.
    pub ignores_host: bool,
}

/// What one host serves.
#[derive(Default)]
pub struct VirtualHost {
    pub prefixes: Prefixes,
    /// By the identifier's path without a trailing slash. Unpublished resources are here too.
    pub identifiers: ByPath,
    /// By the parent of that path; `None` if it has several published children.
    pub parents: ByPath<Option<Rc<Resource>>>,
    pub root_alias: Option<Rc<Resource>>,
    pub relay: Option<Rc<Resource>>,
    /// By the path of each sign-in, the resources that share it. A template among them has its host's values.
    pub sign_ins: Map<String, Vec<Rc<Resource>>>,
    pub endpoints: ByPath<(LocalEndpoint, Rc<Resource>)>,
}

impl VirtualHost {
    pub fn published_at(&self, path: &[u8]) -> Option<&Rc<Resource>> {
        let alias = self.root_alias.as_ref().filter(|_| path.is_empty());
        self.identifiers.get(path).filter(|resource| resource.publish).or(alias)
    }
}

#[derive(Default)]
pub struct Prefixes {
    written: ByPath,
    normalized: ByPath,
    longest: usize,
    /// Some resource here refuses requests.
    pub refuses: bool,
}

impl Prefixes {
    /// Returns the resource that already has this prefix, in some form.
    pub fn insert(&mut self, prefix: &str, resource: &Rc<Resource>) -> Option<Rc<Resource>> {
        let normalized = without_trailing_slash(&normalize(prefix.as_bytes())).to_vec();
        self.longest = self.longest.max(prefix.len()).max(normalized.len());
        self.refuses |= resource.mode != Mode::Report;
        self.written.insert(without_trailing_slash(prefix.as_bytes()).to_vec(), Rc::clone(resource));
        self.normalized.insert(normalized, Rc::clone(resource)).filter(|other| !Rc::ptr_eq(other, resource))
    }

    pub fn covering(&self, form: PatternForm, path: &[u8]) -> Option<&Rc<Resource>> {
        self.longest(form, path).map(|(_, resource)| resource)
    }

    /// The longest prefix that ends on a segment boundary.
    pub fn longest(&self, form: PatternForm, path: &[u8]) -> Option<(&Vec<u8>, &Rc<Resource>)> {
        let table = if form == PatternForm::Written { &self.written } else { &self.normalized };
        let mut ends =
            (0..=path.len().min(self.longest)).rev().filter(|&end| path.get(end).is_none_or(|&next| next == b'/'));
        ends.find_map(|end| table.get_key_value(path.get(..end)?))
    }
}
