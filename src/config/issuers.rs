//! Builds an issuer for each URL in some resource's `authorization_servers`.
//!
//! An issuer has the settings of its entry in `issuers`, or the default settings if it has no entry.

use std::rc::Rc;

use super::issuer_keys::{IssuerEntry, IssuerKeys};
use super::reader::{Field, Joined, Section, ValueType};
use super::resources::ResourceDraft;
use super::settings::ResourceSettings;
use super::templates::issuer_templates;
use crate::base::hash::{Map, Set};
use crate::base::limits::Limits;
use crate::base::web_url::WebUrl;
use crate::issuer::{Issuer, KeySource};
use crate::policy::Mode;
use crate::sign_in::SignIn;

/// Lists the issuers in the order in which resources first name them.
#[derive(Default)]
struct NamedIssuers<'a> {
    issuers: Vec<Issuer>,
    index_by_url: Map<&'a str, usize>,
}

/// Returns the issuers that the resources name. `entries` are the items of `issuers`.
///
/// Unless `has_every_resource`, a resource with an error is missing from `drafts`. An entry that seems to be unused may
/// be that resource's, so it is then not reported.
pub fn read(
    entries: &[Field<'_>],
    drafts: &[ResourceDraft<'_>],
    has_every_resource: bool,
    limits: &Limits,
) -> Option<Vec<Rc<Issuer>>> {
    let mut named = NamedIssuers::with_default_settings(drafts)?;
    let mut seen_urls = Set::default();
    let mut enforced_urls = Set::default();
    for draft in drafts.iter().filter(|draft| draft.settings.mode != Mode::Challenge) {
        enforced_urls.extend(draft.outline.issuer_urls.iter().map(WebUrl::as_str));
    }

    for entry in entries {
        let Some(Joined(name, keys)) = IssuerEntry::read(entry) else { continue };
        let url = name.issuer;
        keys.check_tenants(entry);
        let inline_jwks = IssuerKeys::read_inline_jwks(entry, limits);
        issuer_templates::check_entry(entry, &url);
        if !seen_urls.insert(url.to_string()) {
            entry.at("issuer").complain("this issuer is repeated");
        }

        let Some(issuer) = named.get_mut(&url) else {
            if has_every_resource {
                entry.at("issuer").complain(unused_issuer_error(&url, &named.issuers));
            }
            continue;
        };
        *issuer = keys.into_issuer(url, inline_jwks);
        if has_every_resource && !enforced_urls.contains(issuer.url.as_str()) {
            refuse_unenforceable(entry, issuer);
        }
    }
    named.note_uses(drafts)?;
    Some(named.issuers.into_iter().map(Rc::new).collect())
}

impl<'a> NamedIssuers<'a> {
    fn with_default_settings(drafts: &'a [ResourceDraft<'_>]) -> Option<Self> {
        let default_keys = IssuerKeys::defaults()?;
        let mut named = Self::default();
        for draft in drafts {
            for url in draft.outline.issuer_urls.iter() {
                if !named.index_by_url.contains_key(url.as_str()) {
                    named.index_by_url.insert(url.as_str(), named.issuers.len());
                    named.issuers.push(default_keys.clone().into_issuer(url.clone(), None));
                }
            }
        }
        Some(named)
    }

    /// Notes on each issuer what the resources use it for.
    fn note_uses(&mut self, drafts: &[ResourceDraft<'_>]) -> Option<()> {
        for draft in drafts {
            for (position, url) in draft.outline.issuer_urls.iter().enumerate() {
                note_uses(self.get_mut(url)?, &draft.settings, position == 0);
            }
        }
        // A sign-in that has all of its endpoints still learns from a document that is fetched anyway, such as
        // whether the issuer names itself in each response.
        for draft in drafts.iter().filter(|draft| draft.settings.sign_in.is_some()) {
            let issuer = self.get_mut(draft.outline.issuer_urls.first()?)?;
            issuer.issues_tokens |= issuer.needs_discovery();
        }
        Some(())
    }

    fn get_mut(&mut self, url: &WebUrl) -> Option<&mut Issuer> {
        self.issuers.get_mut(*self.index_by_url.get(url.as_str())?)
    }
}

/// Notes what one resource uses an issuer for. `sign_in` and `relay_server_metadata` use only its first issuer.
fn note_uses(issuer: &mut Issuer, settings: &ResourceSettings, is_first_issuer: bool) {
    let exchange = settings.upstream_credentials().and_then(|upstream| upstream.exchange.as_ref());
    let exchanges_at_discovered_endpoint = exchange.is_some_and(|exchange| exchange.endpoint.is_none());
    let sign_in = if is_first_issuer { settings.sign_in.as_deref() } else { None };
    let says_how_to_check = !matches!(issuer.keys, KeySource::Discovered) || issuer.introspection.is_some();
    let has_tokens_to_check = says_how_to_check || sign_in.is_none_or(SignIn::validates_issuers_tokens);

    issuer.checks_tokens |= settings.mode != Mode::Challenge && has_tokens_to_check;
    issuer.issues_tokens |= exchanges_at_discovered_endpoint || sign_in.is_some_and(SignIn::needs_discovery);
    issuer.discovers_userinfo |= sign_in.is_some_and(SignIn::discovers_userinfo);
    issuer.relayed |= is_first_issuer && settings.relay_server_metadata;
}

/// Refuses the keys that would do nothing for an issuer whose tokens no resource checks.
fn refuse_unenforceable(entry: &Field<'_>, issuer: &Issuer) {
    const CAUSE: &str = "cannot be enforced: every resource of this issuer is in `challenge` mode, which checks no \
        tokens. Remove it, or set `mode: enforce`";
    if !issuer.claims.is_empty() {
        entry.at("claims").complain(CAUSE);
    }
    if !issuer.revoked.is_empty() {
        entry.at("revoked").complain(CAUSE);
    }
}

/// Returns the error for an entry that no resource names. It points out a URL that differs only in case or final slash.
fn unused_issuer_error(url: &WebUrl, issuers: &[Issuer]) -> String {
    let loose_form = |url: &WebUrl| url.as_str().trim_end_matches('/').to_ascii_lowercase();
    let hint = match issuers.iter().find(|issuer| loose_form(&issuer.url) == loose_form(url)) {
        Some(similar) => format!("; did you mean {}? They must be equal letter for letter", similar.url),
        None => String::new(),
    };
    format!("is in no resource's authorization_servers{hint}")
}
