//! Makes a token of the claims that the user gives. What they leave out is as the resource wants it.

use std::time::Duration;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::secret::Secret;
use oauth_resource_filter::issuer::{Issuer, TENANT_PLACEHOLDER};
use oauth_resource_filter::jose::{sha256_base64url, thumbprint};
use oauth_resource_filter::policy::{Dpop, Resource};

use super::key;
use super::request::Request;
use crate::token::Token;

const LIFETIME_SECONDS: u64 = 3600;

pub struct Caller {
    pub claims: Json,
    pub token: Token,
    /// The origin and the time for DPoP proofs, where the resource takes no token without one.
    proofs: Option<(String, u64)>,
}

impl Caller {
    /// Outside every resource no token is looked at. A claim that is given as null is left out. `serial` makes
    /// the token one that the worker has not seen, so that nothing is answered from a cache.
    pub fn new(given: &Json, resource: Option<&Resource>, time: Duration, serial: u64) -> Self {
        let now = time.as_secs();
        let mut defaults = Vec::from_iter(resource.into_iter().flat_map(|resource| addressing(given, resource)));
        defaults
            .extend([("iat", now), ("exp", now + LIFETIME_SECONDS)].map(|(n, v)| (n.into(), Json::Number(v.into()))));
        let proofs = resource.filter(|resource| resource.dpop == Dpop::Required);
        let proofs = proofs.map(|resource| (resource.identifier.origin(), now));
        let own_key = proofs.as_ref().and_then(|_| thumbprint(&key::jwk()));
        defaults.extend(own_key.map(|key| ("cnf".into(), Json::object([("jkt", Json::Text(key))]))));

        let claims = merged(&Json::Object(defaults), given);
        let value =
            Secret::new(key::sign([("kid", "stand-in".into()), ("serial", Json::Number(serial.into()))], &claims));
        let scheme = Some(if proofs.is_some() { "DPoP" } else { "Bearer" }.into());
        Self { claims, token: Token { scheme, value }, proofs }
    }

    /// The request with this caller's credentials. `number` keeps a proof from being a replay of an earlier one.
    pub fn sends(&self, request: &Request, number: u32) -> Request {
        let mut request = request.clone().with_token(&self.token);
        if let Some((origin, now)) = &self.proofs {
            // RFC 9449 section 4.2.
            let claims = Json::object([
                ("jti", Json::Text(number.to_string())),
                ("htm", request.method.as_str().into()),
                ("htu", Json::Text(format!("{origin}{}", request.path))),
                ("iat", Json::Number((*now).into())),
                ("ath", Json::Text(sha256_base64url(self.token.value.expose().as_bytes()))),
            ]);
            let proof = key::sign([("typ", "dpop+jwt".into()), ("jwk", key::jwk())], &claims);
            request.headers.0.push(("dpop".into(), proof.into()));
        }
        request
    }
}

/// The claims that say who issued a token, and for whom.
fn addressing(given: &Json, resource: &Resource) -> Vec<(String, Json)> {
    let names_it = |issuer: &Issuer| issuer.is_named_by(&merged(&Json::Object(issuer_claims(given, issuer)), given));
    let Some(issuer) = resource.issuers.iter().find(|issuer| names_it(issuer)).or(resource.issuers.first()) else {
        return Vec::new();
    };
    let pointer = issuer.audience_claim.pointer();
    let steps = pointer.rsplit('/').filter(|step| !step.is_empty());
    let wrap = |inner, step: &str| Json::Object(vec![(step.replace("~1", "/").replace("~0", "~"), inner)]);
    let audience = steps.fold(Json::from(resource.identifier.as_str()), wrap);
    [issuer_claims(given, issuer).as_slice(), audience.members().unwrap_or_default()].concat()
}

fn issuer_claims(given: &Json, issuer: &Issuer) -> Vec<(String, Json)> {
    let name = issuer.accepted_issuers.first().map_or(issuer.url.as_str(), String::as_str);
    let Some(listed) = issuer.tenants.first() else { return vec![("iss".into(), name.into())] };
    let tenant = given.text_at("tid").unwrap_or(if listed == "*" { "any-tenant" } else { listed });
    vec![("iss".into(), Json::Text(name.replace(TENANT_PLACEHOLDER, tenant))), ("tid".into(), tenant.into())]
}

/// As a JSON merge patch (RFC 7396), so that an audience inside an object stands beside the object's other members.
fn merged(defaults: &Json, given: &Json) -> Json {
    let (Some(usual), Some(own)) = (defaults.members(), given.members()) else { return given.clone() };
    let kept = usual.iter().filter(|(name, _)| given.get(name).is_none()).cloned();
    let own = own.iter().filter(|(_, value)| *value != Json::Null);
    let own = own.map(|(name, value)| (name.clone(), merged(defaults.get(name).unwrap_or(&Json::Null), value)));
    Json::Object(kept.chain(own).collect())
}
