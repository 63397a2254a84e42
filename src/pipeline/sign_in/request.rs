//! Holds a request to a sign-in endpoint, with the settings and the keys of the sign-in that it has come to.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::base::headers::RequestHead;
use crate::base::web_url::WebUrl;
use crate::issuer::Issuer;
use crate::pipeline::request::SignInParty;
use crate::pipeline::runtime::context::Context;
use crate::policy::routing::virtual_hosts::canonical_host;
use crate::policy::{HostResources, Resource};
use crate::sign_in::SignIn;
use crate::sign_in::client_authentication::ClaimedClient;
use crate::sign_in::clients::KnownClient;
use crate::sign_in::cookies::Cookie;
use crate::sign_in::sealed::{Grant, Registration, Sealed};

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

    /// Seals a value so that the same `seed` gives the same text on every worker.
    pub fn seal_repeatably(&self, value: &impl Sealed, seed: &str) -> Result<String, Cause> {
        self.settings.keys.seal_repeatably(value, &self.resource.seal_context(&self.settings), seed)
    }

    /// Opens a value that this sign-in has sealed as a `T`. It gives `None` for anything else.
    pub fn open<T: Sealed>(&self, text: impl AsRef<[u8]>) -> Option<T> {
        self.settings.keys.open(text.as_ref(), &self.resource.seal_context(&self.settings))
    }

    /// Makes a client id. It is sealed for our own issuer alone, so that it outlasts a move to another login issuer.
    pub fn seal_registration(&self, registration: &Registration) -> Result<String, Cause> {
        self.settings.keys.seal(registration, &self.own_issuer())
    }

    /// Finds the client with this id, however it has become known. Nothing is fetched for that.
    pub fn find_client(&self, client_id: &str) -> Option<KnownClient> {
        let clients = &self.settings.clients;
        if let Some(client) = clients.find(client_id) {
            return Some(client);
        }
        if !clients.may_register {
            return None;
        }
        let registration = self.settings.keys.open(client_id.as_bytes(), &self.own_issuer())?;
        Some(KnownClient::registered(client_id, registration))
    }

    /// Reads which client a request with a form says that it is.
    pub fn claimed_client(&self, form: &Parameters) -> Result<ClaimedClient, Cause> {
        let is_known = |id: &str| self.settings.clients.is_machine(id) || self.find_client(id).is_some();
        ClaimedClient::read(form, &self.head.headers, &is_known)
    }

    /// Gives the client of a request with a form, if that has the client's secret or the client needs none.
    pub fn authenticated_client(&self, form: &Parameters, cx: &mut Context<'_>) -> Result<KnownClient, Cause> {
        let claimed = self.claimed_client(form)?;
        let client = self.find_client(&claimed.id).ok_or(Cause::UnknownClient)?;
        party(cx).client = Some(client.id.clone());
        if client.is_authenticated_by(&claimed.secrets) { Ok(client) } else { Err(Cause::ClientSecret) }
    }

    /// Makes the request that of a grant's resource, and tells whether the config still has that. Several resources may
    /// share these endpoints, and the issuer's token and the audit record must be the right one's.
    pub fn turn_to(&self, grant: &Grant, cx: &mut Context<'_>) -> bool {
        party(cx).client.get_or_insert_with(|| grant.client.clone());
        let Some(resource) = self.identified_by(&grant.resource, cx) else { return false };
        cx.request.target.switch_resource(resource);
        true
    }

    /// Finds the resource that a `resource` parameter names (RFC 8707 section 2), among those that share this sign-in.
    /// If there is only one, the parameter may be left out, or be its bare origin.
    pub fn resource_named(&self, parameter: Option<&str>, cx: &Context<'_>) -> Result<Rc<Resource>, Cause> {
        if let Some(resource) = parameter.and_then(|identifier| self.identified_by(identifier, cx)) {
            return Ok(resource);
        }
        let is_own_origin = |identifier| {
            WebUrl::parse(identifier).is_ok_and(|url| {
                url.origin() == self.resource.identifier.origin() && url.path_without_trailing_slash().is_empty()
            })
        };
        match self.only_resource(cx) {
            Some(resource) if parameter.is_none_or(is_own_origin) => Ok(resource),
            _ => Err(Cause::UnknownTarget),
        }
    }

    /// Finds a resource of this sign-in by its URL. A query is ignored, because some clients send the very URL that
    /// their user has given them, and no resource's identifier has one.
    fn identified_by(&self, identifier: &str, cx: &Context<'_>) -> Option<Rc<Resource>> {
        let url = WebUrl::parse(identifier).ok()?;
        let host_name = canonical_host(self.head.authority());
        let host = HostResources::of(&host_name, &cx.config.policy.virtual_hosts);
        let resource = host.identified_by(url.path_without_trailing_slash().as_bytes())?;
        if resource.identifier.origin() == url.origin() && self.is_sign_in_of(&resource) {
            Some(resource)
        } else {
            None
        }
    }

    fn only_resource(&self, cx: &Context<'_>) -> Option<Rc<Resource>> {
        let host_name = canonical_host(self.head.authority());
        let host = HostResources::of(&host_name, &cx.config.policy.virtual_hosts);
        match host.listed?.sign_ins.get(&self.settings.path)?.as_slice() {
            [only] if !only.identifier.is_template() => Some(Rc::clone(only)),
            _ => None,
        }
    }

    fn is_sign_in_of(&self, resource: &Resource) -> bool {
        resource.sign_in.as_ref().is_some_and(|sign_in| sign_in.issuer(&resource.identifier) == self.own_issuer())
    }
}

/// Gives the `resource` parameter. A token is for one resource, so a second value is a wrong target.
pub(super) fn resource_parameter(parameters: &Parameters) -> Result<Option<&str>, Cause> {
    parameters.get("resource").map_err(|_| Cause::UnknownTarget)
}

/// Gives the place where a step notes whom it serves.
pub(super) fn party<'a>(cx: &'a mut Context<'_>) -> &'a mut SignInParty {
    cx.request.sign_in_party.get_or_insert_default()
}
