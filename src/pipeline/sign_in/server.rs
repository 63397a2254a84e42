//! The sign-in that a request has come to.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::form::{Parameters, RepeatedParameter};
use crate::base::headers::RequestHead;
use crate::base::scopes::ScopeSet;
use crate::base::web_url::WebUrl;
use crate::issuer::Issuer;
use crate::pipeline::runtime::context::Context;
use crate::policy::routing::virtual_hosts::canonical_host;
use crate::policy::{HostResources, Resource};
use crate::sign_in::SignIn;
use crate::sign_in::cookies::Cookie;
use crate::sign_in::sealed::{Registration, Sealed};

#[derive(Clone)]
pub(super) struct Server {
    pub head: Rc<RequestHead>,
    pub settings: Rc<SignIn>,
    /// Where users log in.
    pub upstream_issuer: Rc<Issuer>,
    /// The first of those that share it.
    pub resource: Rc<Resource>,
}

impl From<RepeatedParameter> for Cause {
    fn from(_: RepeatedParameter) -> Self {
        Self::SignInRequest("A parameter is repeated")
    }
}

impl Server {
    pub fn new(head: Rc<RequestHead>, cx: &Context<'_>) -> Result<Self, Cause> {
        let resource = Rc::clone(cx.request.resource());
        let (settings, upstream_issuer) =
            resource.sign_in.clone().zip(resource.issuers.first().cloned()).ok_or(Cause::Internal)?;
        Ok(Self { head, settings, upstream_issuer, resource })
    }

    pub fn issuer(&self) -> String {
        self.settings.issuer(&self.resource.identifier)
    }

    pub fn callback(&self) -> String {
        self.settings.callback(&self.resource.identifier)
    }

    pub fn query(&self) -> Parameters {
        Parameters::parse(self.head.target().1.unwrap_or_default())
    }

    pub fn cookie(&self, id: &str) -> Cookie {
        Cookie::of(id, self.resource.identifier.is_https())
    }

    pub fn seal(&self, value: &impl Sealed) -> Result<String, Cause> {
        self.settings.keys.seal(value, &self.resource.seal_context(&self.settings))
    }

    pub fn open<T: Sealed>(&self, text: impl AsRef<[u8]>) -> Option<T> {
        self.settings.keys.open(text.as_ref(), &self.resource.seal_context(&self.settings))
    }

    /// A registration is sealed for our issuer alone, so that it outlasts a move to another issuer behind it.
    pub fn register(&self, registration: &Registration) -> Result<String, Cause> {
        self.settings.keys.seal(registration, &self.issuer())
    }

    pub fn registration(&self, client_id: &str) -> Result<Registration, Cause> {
        self.settings.keys.open(client_id.as_bytes(), &self.issuer()).ok_or(Cause::UnknownClient)
    }

    /// RFC 8707 section 2.
    pub fn resource_named(&self, named: Option<&str>, cx: &Context<'_>) -> Result<Rc<Resource>, Cause> {
        let name = canonical_host(self.head.authority());
        let url = named
            .map(|named| WebUrl::parse(named).ok().filter(|url| !url.has_query()).ok_or(Cause::UnknownTarget))
            .transpose()?;
        let host = HostResources::of(&name, &cx.config.policy.virtual_hosts);
        let found = match (&url, host.listed.and_then(|host| host.sign_ins.get(&self.settings.path)).map(Vec::as_slice))
        {
            (Some(url), _) => host
                .identified_by(url.path_without_trailing_slash().as_bytes())
                .filter(|found| found.identifier.origin() == url.origin()),
            (None, Some([only])) if !only.identifier.is_template() => Some(Rc::clone(only)),
            (None, _) => None,
        };
        let is_ours = |found: &Rc<Resource>| {
            found.sign_in.as_ref().is_some_and(|own| own.issuer(&found.identifier) == self.issuer())
        };
        found.filter(is_ours).ok_or(Cause::UnknownTarget)
    }
}

/// Of a `scope` parameter, each of which must be `allowed`. Clients add those of OpenID Connect by habit.
pub(super) fn requested_scopes(scope: &str, allowed: &dyn Fn(&str) -> bool) -> Result<ScopeSet, Cause> {
    let is_wanted = |one: &&str| allowed(one) || !["", "openid", "profile", "email", "offline_access"].contains(one);
    let scopes: Vec<&str> = scope.split(' ').filter(is_wanted).collect();
    scopes.iter().all(|one| allowed(one)).then(|| ScopeSet::new("", &scopes)).ok_or(Cause::UnknownScope)
}
