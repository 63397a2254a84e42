//! `issuers`, and the default settings of the authorization servers that it leaves out.

use std::rc::Rc;

use super::issuer_keys::{IssuerEntry, IssuerKeys};
use super::outline::ResourceOutline;
use super::reader::field::Field;
use super::reader::section::{Joined, Section};
use super::reader::value_type::ValueType;
use super::settings::Settings;
use super::templates::issuer_templates;
use crate::base::hash::{Map, Set};
use crate::base::limits::Limits;
use crate::base::web_url::WebUrl;
use crate::issuer::Issuer;
use crate::policy::Mode;

/// `all_read`: no resource is missing from `drafts`, so an issuer that none of them names is a mistake.
pub fn read(
    entries: &[Field<'_>],
    drafts: &[ResourceOutline<'_>],
    settings: &[Settings],
    all_read: bool,
    limits: &Limits,
) -> Option<Vec<Rc<Issuer>>> {
    let defaults = IssuerKeys::defaults()?;
    let mut ids: Map<&str, usize> = Map::default();
    let mut issuers: Vec<Issuer> = Vec::new();
    for (draft, settings) in drafts.iter().zip(settings) {
        for (position, url) in draft.servers.iter().enumerate() {
            let id = *ids.entry(url.as_str()).or_insert_with(|| {
                issuers.push(defaults.clone().issuer(url.clone(), None));
                issuers.len() - 1
            });
            let issuer = issuers.get_mut(id)?;
            issuer.checks_tokens |= settings.mode != Mode::Challenge;
            issuer.issues_tokens |= position == 0 && settings.sign_in.is_some();
            let exchange = settings.upstream.as_ref().and_then(|upstream| upstream.exchange.as_ref());
            issuer.issues_tokens |= exchange.is_some_and(|exchange| exchange.endpoint.is_none());
            issuer.relayed |= position == 0 && draft.relay_server_metadata;
        }
    }
    let mut seen = Set::default();
    for field in entries {
        let Some(Joined(name, keys)) = IssuerEntry::read(field) else { continue };
        let inline_jwks = keys.check(field, limits);
        issuer_templates::check_entry(field, &name.issuer);
        if !seen.insert(name.issuer.to_string()) {
            field.at("issuer").complain("this issuer is repeated");
        }
        let Some(issuer) = ids.get(name.issuer.as_str()).and_then(|&id| issuers.get_mut(id)) else {
            if all_read {
                field.at("issuer").complain(unused(&name.issuer, &issuers));
            }
            continue;
        };
        let Issuer { checks_tokens, relayed, issues_tokens, .. } = *issuer;
        *issuer = Issuer { checks_tokens, relayed, issues_tokens, ..keys.issuer(name.issuer, inline_jwks) };
        for (key, is_set) in [("claims", !issuer.claims.is_empty()), ("revoked", !issuer.revoked.is_empty())] {
            if is_set && all_read && !checks_tokens {
                field.at(key).complain(
                    "cannot be enforced: every resource of this issuer is in `challenge` mode, which checks no tokens. \
                     Remove it, or set `mode: enforce`",
                );
            }
        }
    }
    Some(issuers.into_iter().map(Rc::new).collect())
}

fn unused(url: &WebUrl, issuers: &[Issuer]) -> String {
    let bare = |url: &WebUrl| url.as_str().trim_end_matches('/').to_ascii_lowercase();
    let near = issuers.iter().find(|issuer| bare(&issuer.url) == bare(url));
    let hint = near.map(|issuer| format!("; did you mean {}? They must be equal letter for letter", issuer.url));
    format!("is in no resource's authorization_servers{}", hint.unwrap_or_default())
}
