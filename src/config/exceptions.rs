//! Reads `except`, and refuses an entry that could take nothing out, or that leaves nothing.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use super::guards::syntax;
use super::literals::OrLiteral;
use super::locations::{HostPattern, MailDomain};
use super::reader::{Field, Text, ValueType, with_single_last_star};
use crate::base::json::Json;
use crate::base::pattern::Pattern;
use crate::policy::rules::arguments::exceptions::{
    ExceptionEntries, Exceptions, PathException, as_pattern, is_within_domain,
};
use crate::policy::rules::arguments::locations::{climbs, is_relative_root, split_port};
use crate::policy::rules::arguments::readings::{fold, segments};
use crate::policy::rules::claim_text::ClaimText;

const LEAVES_NOTHING: &str = "takes out all that is allowed, so the condition can never hold";

/// This is the condition that `except` stands beside.
#[derive(Clone, Copy)]
pub enum Allowed<'a> {
    Under(&'a [ClaimText]),
    Matches(&'a [ClaimText]),
    Hosts(&'a [String]),
    Domains(&'a [String]),
}

pub fn read(field: &Field<'_>, allowed: Allowed<'_>) -> Option<Exceptions> {
    let mut items = Vec::new();
    for item in field.non_empty()?.list()? {
        let text = OrLiteral::<Text>::read(&item)?;
        items.push((item, text));
    }
    let entries = match allowed {
        // Such a list is empty only after an error of its own.
        Allowed::Under([]) | Allowed::Matches([]) | Allowed::Hosts([]) | Allowed::Domains([]) => return None,
        Allowed::Under(roots) => read_paths(field, &items, roots, true)?,
        Allowed::Matches(patterns) => read_paths(field, &items, patterns, false)?,
        Allowed::Hosts(hosts) => ExceptionEntries::Hosts(read_hosts(field, &items, hosts, HostPattern::read)?),
        Allowed::Domains(domains) => ExceptionEntries::Addresses(read_hosts(field, &items, domains, read_address)?),
    };
    Some(Exceptions { written: items.into_iter().map(|(_, text)| text).collect(), entries })
}

/// Reads the entries beside `under`, or with `are_roots` false beside `matches`.
fn read_paths(
    field: &Field<'_>,
    items: &[(Field<'_>, String)],
    allowed: &[ClaimText],
    are_roots: bool,
) -> Option<ExceptionEntries> {
    // Each of these has the form of a reading, with a `*` for each claim.
    let mut forms = Vec::new();
    let mut relative_roots = 0;
    for text in allowed.iter().map(|text| text.with_each_claim_as("*")) {
        relative_roots += usize::from(are_roots && is_relative_root(&text));
        forms.push(as_pattern(&fold(&text)?));
    }

    let mut entries = Vec::new();
    for (item, text) in items {
        syntax::complain(item, syntax::advice_for_exception);
        let compile = |text: &str| {
            PathException::new(&with_single_last_star(text), are_roots).or_else(|| item.refuse("cannot be read"))
        };
        let entry = compile(text)?;
        let is_absolute =
            text.starts_with(['/', '\\']) || text.split(['/', '\\']).next().is_some_and(|start| start.ends_with(':'));
        let is_of_other_kind = are_roots && is_absolute == (relative_roots > 0) && !text.starts_with('*');

        if climbs(text) || text.starts_with("~/") {
            item.complain("takes no .. and no ~. To name something in every folder, start it with */");
        } else if !text.starts_with('*') && (1..allowed.len()).contains(&relative_roots) {
            item.complain(
                "could be reached through a root of the other kind. Make all roots absolute, or all relative",
            );
        } else if is_of_other_kind || !forms.iter().any(|form| can_take_out(&entry, form, are_roots)) {
            item.complain(
                "can take nothing out: it is compared with the whole value. Start it as the allowed values start, or \
                 with */ to name it in every folder",
            );
        }
        entries.push(entry);
        if let Cow::Owned(decoded) = percent_decode_str(text).decode_utf8_lossy() {
            entries.push(compile(&decoded)?);
        }
    }

    // Only a `*` of an entry matches the `*` in a form, so an entry that covers a form covers all that it allows.
    if forms.iter().all(|form| entries.iter().any(|entry| entry.covers(form))) {
        field.complain(LEAVES_NOTHING);
    }
    let depths = forms.iter().map(|form| segments(form).take_while(|name| !name.contains('*')).count());
    Some(ExceptionEntries::Paths { entries, root_depth: if are_roots { depths.min().unwrap_or(0) } else { 0 } })
}

fn can_take_out(entry: &PathException, allowed: &str, is_root: bool) -> bool {
    let allowed = Pattern::new(if is_root { format!("{allowed}/*") } else { allowed.to_owned() });
    // An entry such as `*.env` is about files, though a folder could have such a name too.
    let may_name_folder = is_root || entry.text.contains('/');
    allowed.overlaps(entry.text.as_bytes())
        || (may_name_folder && allowed.overlaps(format!("{}/*", entry.text).as_bytes()))
}

/// Reads the entries beside `hosts` or `domains`.
fn read_hosts(
    field: &Field<'_>,
    items: &[(Field<'_>, String)],
    allowed: &[String],
    read_entry: fn(&Field<'_>) -> Option<String>,
) -> Option<Vec<String>> {
    let mut entries = Vec::new();
    for (item, text) in items {
        let entry = read_entry(&item.with_value(&Json::from(text.as_str())))?;
        let (domain, port) = split_port(entry.rsplit('@').next().unwrap_or_default());
        let overlaps = |pattern: &String| {
            let (host, allowed_port) = split_port(pattern);
            let is_below_host = host.starts_with('*') && is_within_domain(domain, host);
            (is_below_host || is_within_domain(host, domain)) && share_a_port(port, allowed_port)
        };
        if !allowed.iter().any(overlaps) {
            item.complain("can take nothing out, since nothing beside it allows that");
        }
        entries.push(entry);
    }

    let is_taken_out = |pattern: &String| entries.iter().any(|entry| is_within_domain(split_port(pattern).0, entry));
    if allowed.iter().all(is_taken_out) {
        field.complain(LEAVES_NOTHING);
    }
    Some(entries)
}

fn share_a_port(of_entry: Option<&str>, allowed: Option<&str>) -> bool {
    match (of_entry, allowed) {
        (None | Some("*"), _) | (_, Some("*")) => true,
        (Some(port), None) => matches!(port, "80" | "443"),
        (Some(port), Some(allowed)) => port == allowed,
    }
}

/// Reads a domain, or an address whose mailbox may have a `*`.
fn read_address(field: &Field<'_>) -> Option<String> {
    let text = field.text()?;
    let Some((mailbox, domain)) = text.split_once('@') else { return MailDomain::read(field) };
    if mailbox.is_empty() || mailbox.contains([' ', '<', ',', '!', '{', '[', '?', '|', '"']) {
        return field.refuse("must be a domain, or one plain address such as all@example.com or list-*@example.com");
    }
    let domain = MailDomain::read(&field.with_value(&domain.into()))?;
    Some(format!("{}@{domain}", fold(mailbox)?))
}
