//! Works out what follows from a token's claims and a resource alone, so that it can be kept with the cached token.
//!
//! Nothing here reads the time or the request. A check that does must run on every request, in `validated.rs` or later.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use crate::base::json::Json;
use crate::base::variables::Values;
use crate::base::web_url::WebUrl;
use crate::issuer::Issuer;

/// Each cached token is charged this much for the identity that it may keep.
pub(super) const IDENTITY_BYTES: usize = 640;

/// This is a resource as tokens see it: the names by which they may address it.
pub struct Audience<'a> {
    /// This is the resource's place in the config. With `values`, it tells the resource from every other.
    pub place: &'a Rc<str>,
    pub identifier: &'a WebUrl,
    /// These are the further names that the config's `audiences` gives it.
    pub others: &'a [String],
    /// These fill the variables in `others`, and in the issuer's `claims`.
    pub values: &'a Values,
}

impl Audience<'_> {
    fn is_named(&self, name: &str) -> bool {
        self.is_identifier(name) || self.others.iter().any(|other| self.values.fill(other) == name)
    }

    /// Tells whether `name` is the identifier, with its origin in any case, and with or without a trailing slash.
    pub fn is_identifier(&self, name: &str) -> bool {
        let origin = self.identifier.written_origin();
        let Some((start, path)) = name.split_at_checked(origin.len()) else { return false };
        let path = path.strip_suffix('/').unwrap_or(path);
        start.eq_ignore_ascii_case(origin) && path == self.identifier.path_without_trailing_slash()
    }

    /// Tells whether the claims name this audience. It gives `None` if they name no audience at all.
    pub(super) fn is_addressed_by(&self, issuer: &Issuer, claims: &Json) -> Option<bool> {
        let named = issuer.audience_claim.find(claims)?;
        Some(named.one_or_many().iter().filter_map(Json::as_text).any(|name| self.is_named(name)))
    }
}

/// This is what has been worked out so far about one token at one resource.
///
/// A token keeps its standing at the last resource that it was sent to, and its next request there starts from that.
/// Whatever else depends only on the token and the resource belongs in this type.
pub struct Standing {
    place: Rc<str>,
    values: Values,
    /// The token is an access token of one of the resource's issuers. It is addressed to the resource, and has the
    /// claims that its issuer's entry asks.
    pub(super) is_accepted: Cell<bool>,
    /// The token meets the resource's own requirement. This stays false if that depends on the time.
    pub meets_requirement: Cell<bool>,
    identity: OnceCell<Rc<IdentityValues>>,
    /// These are the ids of the last two rate limits that counted the token, each with the key of its count.
    rate_keys: Cell<[Option<(Digest, Digest)>; 2]>,
}

type Digest = [u8; 16];

/// This says who a caller is, in text that is safe in a header and in an access log.
pub struct IdentityValues {
    /// These are the resource's identity headers, without those for which the token has no value.
    pub headers: Vec<(Rc<str>, String)>,
    pub subject: Option<String>,
    /// This is the issuer and the subject. It is set only where one subject could be two of the resource's users.
    pub user: Option<String>,
}

impl Standing {
    #[inline(never)]
    pub(super) fn new(audience: &Audience<'_>) -> Self {
        Self {
            place: Rc::clone(audience.place),
            values: audience.values.clone(),
            is_accepted: Cell::new(false),
            meets_requirement: Cell::new(false),
            identity: OnceCell::new(),
            rate_keys: Cell::default(),
        }
    }

    /// Gives the identity that is kept, or else has `make` build it. A large one is built for each request, because
    /// the cache has set only `IDENTITY_BYTES` aside.
    pub fn identity(&self, make: impl FnOnce() -> IdentityValues) -> Rc<IdentityValues> {
        if let Some(kept) = self.identity.get() {
            return Rc::clone(kept);
        }
        let identity = Rc::new(make());
        if identity.weight() <= IDENTITY_BYTES {
            self.identity.set(Rc::clone(&identity)).ok();
        }
        identity
    }

    /// Gives the key of the caller's count under a rate limit, which `make` works out unless it is kept.
    pub fn rate_key(&self, limit_id: Digest, make: impl FnOnce() -> Digest) -> Digest {
        let kept @ [newest, _] = self.rate_keys.get();
        if let Some((_, key)) = kept.iter().flatten().find(|(id, _)| *id == limit_id) {
            return *key;
        }
        let key = make();
        self.rate_keys.set([Some((limit_id, key)), newest]);
        key
    }

    /// Tells whether this standing was worked out for that resource. The resources of one template share a place, so
    /// their values must agree too.
    pub(super) fn is_at(&self, audience: &Audience<'_>) -> bool {
        Rc::ptr_eq(&self.place, audience.place) && self.values == *audience.values
    }
}

impl IdentityValues {
    /// Estimates the bytes that these take, with an allowance for the allocator's headers.
    fn weight(&self) -> usize {
        const PER_TEXT: usize = 32;
        let texts = self.headers.iter().map(|(_, value)| value).chain(&self.subject).chain(&self.user);
        texts.map(|text| PER_TEXT + text.capacity()).sum()
    }
}
