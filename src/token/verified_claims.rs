//! What an issuer has said of a token, by its signature or by introspection. This is what the cache holds.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::hash::BuildHasher;
use std::rc::Rc;

use foldhash::quality::FixedState;

use super::unverified_contacts;
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::json::Json;
use crate::base::scopes::ScopeSet;
use crate::issuer::Issuer;
use crate::issuer::claims::{ClaimName, is_granting};
use crate::issuer::revoked::{Names, RevokedList};

/// The claims that say what kind of token it is. Ory Hydra says `Bearer` of refresh tokens too, and tells them apart
/// in `token_use`, as Amazon Cognito does ID tokens. Keycloak uses `typ`.
const KIND_CLAIMS: [&str; 3] = ["token_type", "token_use", "typ"];

const CLIENT_CLAIMS: [&str; 4] = ["client_id", "azp", "appid", "cid"];

pub struct VerifiedClaims {
    pub issuer: Rc<Issuer>,
    /// Without an address or a phone number that the issuer calls unverified.
    pub claims: Json,
    /// Those, for `revoked` alone.
    pub(super) unverified: Option<Json>,
    pub scopes: ScopeSet,
    pub binding: Binding,
    /// `None` unless the token came inside a seal.
    pub seal: Option<Seal>,
    /// By its issuer's list, which does not change under one config.
    pub(super) is_revoked: OnceCell<bool>,
    pub(super) names: OnceCell<Rc<Names>>,
    pub(super) owner: OnceCell<u64>,
    pub expires: Option<f64>,
    pub(super) valid_from: Option<f64>,
    /// `false` if it is a refresh token, say.
    pub(super) is_access_token: bool,
}

pub struct Seal {
    /// The issuer's own token.
    pub inner: Rc<str>,
    pub signed_in: f64,
}

/// The `cnf` claim (RFC 7800).
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Binding {
    pub proof_key: Option<String>,
    pub certificate: Option<String>,
    /// It is bound by some means that cannot be checked here.
    pub unknown: bool,
}

impl VerifiedClaims {
    /// Private, so that only a verified signature or an issuer's answer makes one.
    pub(super) fn read(issuer: &Rc<Issuer>, mut claims: Json) -> Result<Self, Cause> {
        let unverified = unverified_contacts::take(&mut claims);
        let time = |name| claims.non_null(name).map(|time| time.as_number().ok_or(Cause::MalformedToken)).transpose();
        let (expires, not_before, issued) = (time("exp")?, time("nbf")?, time("iat")?);
        Ok(Self {
            issuer: Rc::clone(issuer),
            scopes: granted_scopes(issuer, &claims),
            binding: Binding::read(&claims),
            seal: None,
            is_revoked: OnceCell::new(),
            names: OnceCell::new(),
            owner: OnceCell::new(),
            expires,
            valid_from: not_before.into_iter().chain(issued).reduce(f64::max),
            is_access_token: true,
            claims,
            unverified,
        })
    }

    /// Whether its claims call it something else, such as an ID token. An operator who requires that very value in
    /// the issuer's `claims` has chosen to accept such tokens.
    pub(super) fn claims_to_be_another_kind(&self) -> bool {
        for name in KIND_CLAIMS {
            let is_required = self.issuer.claims.iter().any(|rule| rule.name.steps() == [name]);
            if !is_required && self.claims.text_at(name).is_some_and(names_another_kind_of_token) {
                return true;
            }
        }
        false
    }

    /// `None` if the answer is malformed.
    pub fn from_introspection(issuer: &Rc<Issuer>, answer: Json) -> Option<Self> {
        if ["iss", "token_type"].iter().any(|name| answer.get(name).is_some_and(|value| value.as_text().is_none())) {
            return None;
        }
        let mut verified = Self::read(issuer, answer).ok()?;
        let mut types = KIND_CLAIMS.into_iter().filter_map(|name| verified.claims.text_at(name));
        verified.is_access_token = !types.any(names_another_kind_of_token);
        // RFC 9449 section 6.2.
        let needs_proof =
            verified.claims.text_at("token_type").is_some_and(|stated| stated.eq_ignore_ascii_case("dpop"));
        verified.binding.unknown |= needs_proof && verified.binding.proof_key.is_none();
        Some(verified)
    }

    pub(super) fn check_time(&self, now: Now) -> Result<(), Cause> {
        if self.issuer.has_expired(self.expires, now) {
            return Err(Cause::Expired);
        }
        if self.valid_from.is_some_and(|start| start > now.unix_seconds + self.issuer.clock_skew.as_secs_f64()) {
            return Err(Cause::NotYetValid);
        }
        Ok(())
    }

    /// With no allowance for skew, as its issuer and an upstream see it.
    pub fn is_past_expiry(&self, now: Now) -> bool {
        self.expires.is_some_and(|expires| now.unix_seconds >= expires)
    }

    pub fn issuer_name(&self) -> &str {
        self.claims.text_at("iss").unwrap_or(self.issuer.url.as_str())
    }

    pub fn subject(&self) -> Option<Cow<'_, str>> {
        self.subject_and_its_claim().map(|(subject, _)| subject)
    }

    pub fn subject_and_its_claim(&self) -> Option<(Cow<'_, str>, &ClaimName)> {
        self.issuer.subject_claims.iter().find_map(|name| Some((name.find(&self.claims)?.as_identifier()?, name)))
    }

    pub fn client_id(&self) -> Option<Cow<'_, str>> {
        CLIENT_CLAIMS.into_iter().find_map(|name| self.claims.get(name)?.as_identifier())
    }

    /// Without its issuer's list, no token can be cleared.
    pub fn is_revoked(&self) -> bool {
        if self.issuer.revoked.is_empty() {
            return false;
        }
        let Some(list) = self.issuer.revoked.list() else { return true };
        *self.is_revoked.get_or_init(|| self.is_named_in(&list))
    }

    pub fn is_named_in(&self, list: &RevokedList) -> bool {
        list.revokes(self.names(), &[&self.claims, self.unverified.as_ref().unwrap_or(&Json::Null)])
    }

    /// An operator may know a user by `sub` or by the subject, and a client by any of its claims, so all are here.
    pub fn names(&self) -> &Rc<Names> {
        self.names.get_or_init(|| {
            let issued = match &self.seal {
                Some(seal) => Some(seal.signed_in),
                None => self.claims.get("iat").and_then(Json::as_number),
            };
            let mut names = Names::new(issued);
            for key in ["jti", "sid", "sub"] {
                names.add(key, self.claims.get(key));
            }
            for name in self.issuer.subject_claims.iter() {
                // An unverified address is not the subject, but its user is still revoked by it.
                names.add("sub", self.unverified.as_ref().and_then(|unverified| name.find(unverified)));
                if let Some(subject) = name.find(&self.claims).filter(|claim| claim.as_identifier().is_some()) {
                    names.add("sub", Some(subject));
                    break;
                }
            }
            for name in CLIENT_CLAIMS {
                names.add("client_id", self.claims.get(name));
            }
            Rc::new(names)
        })
    }

    /// The same for all tokens of one user, or else of one client. It decides who shares a bound, and nothing else.
    pub fn owner(&self) -> u64 {
        let name = || (self.issuer.url.as_str(), self.subject().or_else(|| self.client_id()));
        *self.owner.get_or_init(|| FixedState::default().hash_one(name()) | 1)
    }

    pub fn owner_tag(&self) -> [u8; 2] {
        (self.owner() as u16).to_le_bytes()
    }

    pub(super) fn weight(&self) -> usize {
        /// What `names` usually comes to.
        const NAMES: usize = 256;
        // A tenant's token has a copy of its issuer to itself.
        let issuer = if self.issuer.configured.contains('{') { 2 * size_of::<Issuer>() } else { 0 };
        let claims = NAMES + self.claims.weight() + self.unverified.as_ref().map_or(0, Json::weight);
        size_of::<Self>() + issuer + claims + 2 * self.scopes.as_str().len()
    }
}

/// Issuers have many names for an access token, and few for anything else.
fn names_another_kind_of_token(stated: &str) -> bool {
    const ANYWHERE: &str =
        "refresh offline idtoken identity logout saml registration authorizationcode authcode device txn";
    // `N_A` is RFC 8693's "no access token". The last four need a proof that is not checked here.
    const WHOLE: &str = "id idjwt idjag idjagjwt oauthidjagjwt rt rtjwt code session na mac pop httpsig dpopjwt";
    // Nearly every token says one of these, and what follows allocates.
    if ["bearer", "access", "access_token"].iter().any(|usual| stated.eq_ignore_ascii_case(usual)) {
        return false;
    }
    let letters =
        |text: &str| text.to_ascii_lowercase().replace(|character: char| !character.is_ascii_alphabetic(), "");
    // In `urn:pingidentity.com:oauth2:validated_token`, the start names no kind.
    let own = if stated.starts_with("urn:") { stated.splitn(3, ':').last().unwrap_or_default() } else { stated };
    let last = letters(stated.rsplit([':', '/']).next().unwrap_or_default());
    WHOLE.split(' ').any(|name| name == last)
        || ANYWHERE.split(' ').any(|name| letters(own).contains(name))
        || (stated.contains(":token-type:") && last != "accesstoken" && last != "jwt")
}

fn granted_scopes(issuer: &Issuer, claims: &Json) -> ScopeSet {
    let mut granted = Vec::new();
    for claim in issuer.scope_claims.iter().filter_map(|name| name.find(claims)) {
        match claim {
            Json::Text(text) => granted.extend(text.split(' ')),
            Json::List(items) => granted.extend(items.iter().filter_map(Json::as_text)),
            Json::Object(members) => {
                let held = members.iter().filter(|(_, value)| is_granting(value));
                granted.extend(held.map(|(name, _)| name.as_str()));
            }
            _ => {}
        }
    }
    ScopeSet::new(&issuer.scope_prefix, &granted)
}

impl Binding {
    fn read(claims: &Json) -> Self {
        const METHODS: [&str; 7] = ["jkt", "x5t#S256", "jwk", "jwe", "jku", "kid", "osc"];
        let Some(confirmation) = claims.non_null("cnf") else { return Self::default() };
        let proof_key = confirmation.text_at("jkt").map(str::to_owned);
        let certificate = confirmation.text_at("x5t#S256").map(str::to_owned);
        let understood = usize::from(proof_key.is_some()) + usize::from(certificate.is_some());
        // Section 3.1: members that are not understood, such as Keycloak's `kc-jkt-type`, are ignored beside one that is.
        let is_method = |name: &str| understood == 0 || METHODS.contains(&name);
        let is_stated = |(name, value): &&(String, Json)| is_method(name) && *value != Json::Null;
        let methods = confirmation.members().map(|all| all.iter().filter(is_stated).count());
        Self { proof_key, certificate, unknown: methods != Some(understood) }
    }
}
