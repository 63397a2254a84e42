//! Holds a request to a sign-in endpoint, with the settings and the keys of the sign-in that it has come to.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::form::{Parameters, RepeatedParameter};
use crate::base::headers::RequestHead;
use crate::base::web_url::WebUrl;
use crate::issuer::Issuer;
use crate::pipeline::runtime::context::Context;
use crate::policy::routing::virtual_hosts::canonical_host;
use crate::policy::{HostResources, Resource};
use crate::sign_in::SignIn;
use crate::sign_in::cookies::Cookie;
use crate::sign_in::sealed::{Registration, Sealed};

/// Every step of a sign-in works with this.
pub(super) struct SignInRequest {
    pub head: Rc<RequestHead>,
    pub settings: Rc<SignIn>,
    /// Users log in at this issuer. It knows the filter as one client, whichever client the user has come with.
    pub login_issuer: Rc<Issuer>,
    /// Several resources may share one sign-in. This is the first of them, whose origin and keys are those of all.
    /// `resource_named` finds the one that a client asks for.
    pub resource: Rc<Resource>,
}

impl From<RepeatedParameter> for Cause {
    fn from(_: RepeatedParameter) -> Self {
        Self::SignInRequest("A parameter is repeated")
    }
}

impl SignInRequest {
    pub fn new(head: Rc<RequestHead>, cx: &Context<'_>) -> Result<Self, Cause> {
        let resource = Rc::clone(cx.request.resource());
        let settings = resource.sign_in.clone().ok_or(Cause::Internal)?;
        let login_issuer = resource.issuers.first().cloned().ok_or(Cause::Internal)?;
        Ok(Self { head, settings, login_issuer, resource })
    }

    /// Gives the issuer identifier by which clients know the filter.
    pub fn own_issuer(&self) -> String {
        self.settings.issuer(&self.resource.identifier)
    }

    /// Gives the redirect URI at which the login issuer sends browsers back to the filter.
    pub fn callback(&self) -> String {
        self.settings.callback(&self.resource.identifier)
    }

    pub fn query(&self) -> Parameters {
        let (_, query) = self.head.target();
        Parameters::parse(query.unwrap_or_default())
    }

    /// Gives the cookie of the sign-in with this id. Each has its own, so that one browser can run several at once.
    pub fn cookie(&self, id: &str) -> Cookie {
        Cookie::of(id, self.resource.identifier.is_https())
    }

    pub fn seal(&self, value: &impl Sealed) -> Result<String, Cause> {
        self.settings.keys.seal(value, &self.resource.seal_context(&self.settings))
    }

    /// Opens a value that this sign-in has sealed as a `T`. It gives `None` for anything else.
    pub fn open<T: Sealed>(&self, text: impl AsRef<[u8]>) -> Option<T> {
        self.settings.keys.open(text.as_ref(), &self.resource.seal_context(&self.settings))
    }

    /// Makes a client id. It is sealed for our own issuer alone, so that it outlasts a move to another login issuer.
    pub fn seal_registration(&self, registration: &Registration) -> Result<String, Cause> {
        self.settings.keys.seal(registration, &self.own_issuer())
    }

    pub fn open_registration(&self, client_id: &str) -> Result<Registration, Cause> {
        self.settings.keys.open(client_id.as_bytes(), &self.own_issuer()).ok_or(Cause::UnknownClient)
    }

    /// Finds the resource that a `resource` parameter names (RFC 8707 section 2), among those that share this sign-in.
    /// The parameter may be left out if there is only one.
    pub fn resource_named(&self, parameter: Option<&str>, cx: &Context<'_>) -> Result<Rc<Resource>, Cause> {
        let host_name = canonical_host(self.head.authority());
        let host = HostResources::of(&host_name, &cx.config.policy.virtual_hosts);
        let resource = match parameter {
            Some(identifier) => identified_by(identifier, host),
            None => self.only_resource(host),
        };
        match resource {
            Some(resource) if self.is_sign_in_of(&resource) => Ok(resource),
            _ => Err(Cause::UnknownTarget),
        }
    }

    fn only_resource(&self, host: HostResources<'_>) -> Option<Rc<Resource>> {
        match host.listed?.sign_ins.get(&self.settings.path)?.as_slice() {
            [only] if !only.identifier.is_template() => Some(Rc::clone(only)),
            _ => None,
        }
    }

    fn is_sign_in_of(&self, resource: &Resource) -> bool {
        resource.sign_in.as_ref().is_some_and(|sign_in| sign_in.issuer(&resource.identifier) == self.own_issuer())
    }
}

fn identified_by(identifier: &str, host: HostResources<'_>) -> Option<Rc<Resource>> {
    let url = WebUrl::parse(identifier).ok()?;
    if url.has_query() {
        return None;
    }
    let resource = host.identified_by(url.path_without_trailing_slash().as_bytes())?;
    if resource.identifier.origin() == url.origin() { Some(resource) } else { None }
}
