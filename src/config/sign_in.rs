//! `sign_in`: its keys, what it cannot stand beside, and its endpoints on each host.

use std::rc::Rc;

use super::issuer_keys::AuthMethods;
use super::outline::ResourceOutline;
use super::reader::common_types::{Flag, Path, Scopes, Text};
use super::reader::section::section;
use super::reader::value_type::{List, MapOf, NonEmpty, value_type};
use super::secrets::{SealingSecret, SecretText};
use crate::base::json::Json;
use crate::base::variables::{Values, Variable, VariableKind, names_in};
use crate::base::web_url::WebUrl;
use crate::issuer::client::Client;
use crate::issuer::discovery::OAUTH_PATH;
use crate::policy::routing::virtual_hosts::{VirtualHost, VirtualHosts};
use crate::policy::{Dpop, LocalEndpoint, Mode, Resource, SignInEndpoint};
use crate::sign_in::{AllowedUri, LoginTokenKind, SealingKeys, SignIn, derive_session_secrets};

/// Each host of a template is laid out as the config loads, with a callback of its own.
const MOST_HOSTS: usize = 10_000;

section! {
    struct SignInKeys as "sign_in" {
        /// The filter's id at the resource's first issuer.
        client_id: Text = required,
        /// A string, or {env: NAME}.
        client_secret: SecretText,
        /// Where the credentials go.
        auth_method: AuthMethods = "client_secret_basic",
        /// Of 32 bytes or more each. The first seals, and all open.
        secrets: NonEmpty<SealingSecret> = required,
        /// The origin and this path are the issuer that clients see.
        path: Path = "/oauth",
        /// Allowed beside loopback. Exact, or with * in the path.
        redirect_uris: List<RedirectUri> = [],
        /// Which of the issuer's tokens vouches for the user.
        token: Tokens = "access",
        /// Asked of the issuer, beside the client's or openid.
        scopes: Scopes = [],
        /// More for the issuer's authorization request.
        parameters: MapOf<Parameter> = {},
        /// Pass RFC 8707's resource on to the issuer.
        send_resource: Flag = false,
    }
}

value_type!(Tokens -> LoginTokenKind, one of ["access" => LoginTokenKind::AccessToken, "id" => LoginTokenKind::IdToken]);

value_type!(RedirectUri -> AllowedUri, like Text, |field| {
    AllowedUri::new(&field.text()?).map_err(|reason| field.complain(format!("the URI {reason}"))).ok()
});

value_type!(Parameter -> String, like Text | Flag, |field| match field.value {
    Json::Bool(flag) => Some(flag.to_string()),
    _ => field.text(),
});

value_type!(SignInSettings -> Rc<SignIn>, like SignInKeys, |field| {
    const OURS: &str = "response_type response_mode client_id client_secret redirect_uri state nonce scope \
        code_challenge code_challenge_method request request_uri";
    let keys = SignInKeys::read(field)?;
    for (name, _) in &keys.parameters {
        if OURS.split(' ').any(|own| own == name) || (name == "resource" && keys.send_resource) {
            field.at("parameters").at(name).complain("the filter sets this parameter itself, or depends on its absence");
        }
    }
    if WebUrl::parse(&format!("https://x{}", keys.path)).is_err() || keys.path.contains(['{', '}']) {
        field.at("path").complain("has a character that a URL cannot hold");
    }
    Some(Rc::new(SignIn {
        client: Client { id: keys.client_id, secret: keys.client_secret, auth_method: keys.auth_method },
        keys: SealingKeys::derive(&keys.secrets)?,
        session_secrets: derive_session_secrets(&keys.secrets)?.into(),
        path: keys.path.trim_end_matches('/').to_owned(),
        redirect_uris: keys.redirect_uris,
        token: keys.token,
        scopes: keys.scopes,
        parameters: keys.parameters,
        send_resource: keys.send_resource,
    }))
});

pub fn place(virtual_hosts: &mut VirtualHosts, drafts: &[ResourceOutline<'_>], resources: &[Rc<Resource>]) {
    for (draft, resource) in drafts.iter().zip(resources) {
        let Some(sign_in) = &resource.sign_in else { continue };
        let in_host = || {
            draft
                .variables
                .iter()
                .filter(|one| names_in(resource.identifier.host()).any(|name| name.eq_ignore_ascii_case(&one.name)))
        };
        let has_open_host = in_host().any(|variable| !matches!(variable.kind, VariableKind::OneOf(_)));
        if let Some(cause) = conflict(resource, sign_in, has_open_host) {
            draft.field.at("sign_in").complain(cause);
            continue;
        }
        let count = |variable: &Rc<Variable>| match &variable.kind {
            VariableKind::OneOf(listed) => listed.len(),
            _ => 1,
        };
        if in_host().map(count).fold(1, usize::saturating_mul) > MOST_HOSTS {
            draft.field.at("sign_in").complain(format!(
                "would serve more than {MOST_HOSTS} hosts, one for each choice of the host's variables: list fewer \
                 values, or move a variable into the path"
            ));
            continue;
        }
        for values in Values::choices(in_host()) {
            let filled = if values.is_empty() { Rc::clone(resource) } else { Rc::new(resource.fill(values.clone())) };
            for host in draft.hosts().iter().map(|host| values.fill_bytes(host)).filter(|host| !host.contains(&b'{')) {
                let templates = virtual_hosts.templates.iter();
                let relays = templates
                    .filter(|one| one.relays)
                    .flat_map(|one| &one.hosts)
                    .any(|shape| shape.match_whole(&host, Some(Values::default())).flatten().is_some());
                let virtual_host = virtual_hosts.by_host.entry(host).or_default();
                if relays || virtual_host.relay.is_some() {
                    draft.field.at("sign_in").complain("cannot share a host with `relay_server_metadata`");
                }
                add(virtual_host, sign_in, &filled).unwrap_or_else(|cause| draft.field.at("sign_in").complain(cause));
            }
        }
    }
    for virtual_host in virtual_hosts.by_host.values_mut().filter(|host| host.sign_ins.len() == 1) {
        let only = virtual_host.sign_ins.values().flatten().next().cloned();
        virtual_host
            .endpoints
            .extend(only.map(|first| (OAUTH_PATH.into(), (LocalEndpoint::SignIn(SignInEndpoint::Metadata), first))));
    }
}

fn conflict(resource: &Resource, sign_in: &SignIn, has_open_host: bool) -> Option<&'static str> {
    let (issuer, by_id_token) = (resource.issuers.first()?, sign_in.token == LoginTokenKind::IdToken);
    let conflicts = [
        (resource.mode != Mode::Enforce, "needs `mode: enforce`"),
        (
            !resource.identifier.is_https() && !resource.identifier.is_loopback(),
            "needs an https resource, or one on loopback: codes and cookies would travel in the clear",
        ),
        (
            !issuer.url.is_https() && !issuer.url.is_loopback(),
            "needs an https issuer, or one on loopback: users would send their passwords in the clear",
        ),
        (
            issuer.url.is_template(),
            "is not possible with an issuer that has a variable: one client is registered at one issuer",
        ),
        (
            has_open_host,
            "needs the values of a variable in the host to be listed under `variables`: each host has its own callback",
        ),
        (resource.dpop == Dpop::Required, "issues bearer tokens, which `dpop: required` would refuse"),
        (
            by_id_token && resource.requirement.claims.is_empty() && issuer.claims.is_empty(),
            "with `token: id`, anyone who has an account at the issuer could enter: say who may with `claims`, on the resource or its issuer",
        ),
        (by_id_token && resource.forward_token, "with `token: id` there is no access token for `forward_token`"),
    ];
    conflicts.into_iter().find(|(holds, _)| *holds).map(|(_, cause)| cause)
}

fn add(virtual_host: &mut VirtualHost, sign_in: &Rc<SignIn>, resource: &Rc<Resource>) -> Result<(), String> {
    let sharers = virtual_host.sign_ins.entry(sign_in.path.clone()).or_default();
    if !sharers.iter().any(|other| Rc::ptr_eq(other, resource)) {
        sharers.push(Rc::clone(resource));
    }
    if let Some(first) = sharers.first().filter(|first| !Rc::ptr_eq(first, resource)) {
        let site = |one: &Resource| {
            (one.identifier.written_origin().to_owned(), one.issuers.first().map(|issuer| Rc::clone(&issuer.id)))
        };
        let is_equal = first.sign_in.as_ref() == Some(sign_in) && site(first) == site(resource);
        return is_equal.then_some(()).ok_or(format!(
            "{} has another sign-in or issuer at this host and path: give one its own `path`",
            first.place
        ));
    }
    for (path, endpoint) in SignInEndpoint::all(&sign_in.path) {
        let earlier =
            virtual_host.endpoints.insert(path.clone().into(), (LocalEndpoint::SignIn(endpoint), Rc::clone(resource)));
        if let Some((LocalEndpoint::Introspection, other)) = earlier {
            return Err(format!("{} already serves at {path}", other.place));
        }
    }
    Ok(())
}
