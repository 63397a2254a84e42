//! Checks a value against `except`, which takes something out of what another condition allows.
//!
//! Where it is not known how the server will read a value, the value counts as taken out.

use super::locations::{UrlHost, split_port};
use super::readings::{ReadingBudget, ReadingSearch, common_form, fold};
use crate::base::pattern::Pattern;

/// This is the compiled `except` of one argument.
#[derive(Debug, Clone)]
pub struct Exceptions {
    /// The entries are here as the config spells them, for messages.
    pub written: Vec<String>,
    pub entries: ExceptionEntries,
}

/// The condition beside `except` decides what its entries are.
#[derive(Debug, Clone)]
pub enum ExceptionEntries {
    /// These stand beside `under` or `matches`. Each root of `under` has at least `root_depth` segments.
    Paths { entries: Vec<PathException>, root_depth: usize },
    /// These are in lower case, as those of `hosts` are.
    Hosts(Vec<String>),
    /// These are folded. Each is a domain, or a pattern for a mailbox with `@` and a domain.
    Addresses(Vec<String>),
}

/// This is a path or a pattern that is taken out, with all below it.
#[derive(Debug, Clone)]
pub struct PathException {
    /// This is the entry in the form of a reading, or without the leading slash if it starts with `*`.
    pub text: String,
    /// This matches the readings at or below the entry.
    pattern: Pattern,
    /// The entry is one path, so a tool could reach it through any folder above it.
    closes_folders_above: bool,
}

impl Exceptions {
    #[inline(never)]
    pub(super) fn take_out(&self, value: &str, budget: &ReadingBudget) -> bool {
        match &self.entries {
            ExceptionEntries::Paths { entries, root_depth } => {
                let test = &|reading: &str| entries.iter().any(|entry| entry.takes_out(reading));
                ReadingSearch { test, root_depth: *root_depth, budget }.finds_in(value)
            }
            ExceptionEntries::Hosts(entries) => {
                UrlHost::of(value).is_none_or(|url| entries.iter().any(|entry| names_host(entry, &url)))
            }
            ExceptionEntries::Addresses(entries) => {
                !budget.spend(value)
                    || fold(value).is_none_or(|address| entries.iter().any(|entry| names_address(entry, &address)))
            }
        }
    }

    /// Says what else is taken out with the entries, as the end of a sentence.
    pub(super) fn describe_reach(&self) -> &'static str {
        match &self.entries {
            ExceptionEntries::Paths { entries, .. } if !entries.iter().any(|entry| entry.closes_folders_above) => {
                " in any spelling, nor below that"
            }
            ExceptionEntries::Paths { .. } => " in any spelling, nor below that, nor a folder that holds it",
            ExceptionEntries::Hosts(_) | ExceptionEntries::Addresses(_) => ", nor below that",
        }
    }
}

impl PathException {
    /// Compiles an entry. A name without a slash is taken out of every folder, as in `.gitignore`. Beside `matches`
    /// nothing says where a value starts, so that goes for every relative entry.
    pub fn new(entry: &str, is_beside_under: bool) -> Option<Self> {
        let folded = fold(entry)?;
        let text = as_pattern(&folded);
        let is_bare_name = !folded.trim_end_matches('/').contains('/');
        let any_folder = if is_bare_name || !(is_beside_under || folded.starts_with('/')) { "*" } else { "" };
        let below = if text.ends_with("/*") { "" } else { "/*" };
        let closes_folders_above = !text.contains('*') && (is_beside_under || !is_bare_name);
        Some(Self { pattern: Pattern::new([any_folder, &text, below].concat()), text, closes_folders_above })
    }

    /// Tells whether the entry is this reading, or a folder above it.
    pub fn covers(&self, reading: &str) -> bool {
        self.pattern.matches(reading.as_bytes())
    }

    fn takes_out(&self, reading: &str) -> bool {
        let holds_entry = self.text.strip_prefix(reading).is_some_and(|rest| rest.starts_with('/'));
        self.covers(reading) || (holds_entry && self.closes_folders_above)
    }
}

/// Gives a folded pattern the form in which it is compared with readings.
pub fn as_pattern(folded: &str) -> String {
    let form = common_form(folded, &[]);
    if folded.starts_with('*') { form.trim_start_matches('/').to_owned() } else { form }
}

/// An entry without a port takes out every port.
fn names_host(entry: &str, url: &UrlHost<'_>) -> bool {
    let (domain, port) = split_port(entry);
    let is_its_port = port.is_none_or(|port| port == "*" || port == url.port.trim_start_matches('0'));
    is_its_port && is_within_domain(&url.host.to_ascii_lowercase(), domain)
}

/// Mail servers deliver `a.b+c@` to `ab@`, so a mailbox is compared without its dots and its tag.
fn names_address(entry: &str, address: &str) -> bool {
    let Some((mailbox, host)) = address.split_once('@') else { return true };
    let Some((own_mailbox, domain)) = entry.split_once('@') else { return is_within_domain(host, entry) };
    let pattern = Pattern::new(own_mailbox.replace('.', ""));
    let untagged = mailbox.split(['+', '=']).next().unwrap_or_default();
    let is_its_mailbox = [mailbox, untagged].iter().any(|name| pattern.matches(name.replace('.', "").as_bytes()));
    is_its_mailbox && is_within_domain(host, domain)
}

/// Tells whether a host is the domain or is below it. With a leading `*.`, the domain itself does not count.
pub fn is_within_domain(host: &str, domain: &str) -> bool {
    let (host, domain) = (host.trim_end_matches('.'), domain.trim_end_matches('.'));
    match domain.strip_prefix('*') {
        Some(suffix) => host.ends_with(suffix),
        None => host.strip_suffix(domain).is_some_and(|labels| labels.is_empty() || labels.ends_with('.')),
    }
}
