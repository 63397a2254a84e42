//! Writes the audit record as JSON, in the format that `docs/audit.md` describes.

use std::fmt::Write;
use std::time::{Duration, UNIX_EPOCH};

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::head::AuditedHead;
use crate::base::clock::Now;
use crate::base::json::Json;
use crate::mcp::audit::{AuditedMessage, shortened, value};
use crate::pipeline::telemetry::Outcome;
use crate::policy::{Audit, Resource};
use crate::reply::verdict::Verdict;
use crate::token::Caller;

/// This is the last millisecond of the year 9999. RFC 3339 has no form for a later time.
const LAST_MILLISECOND: u64 = 253_402_300_799_999;

/// Gives the record as one line of ASCII, or `None` if the resource has no `audit`.
pub fn line(
    resource: &Resource,
    head: &AuditedHead,
    caller: Option<&Caller>,
    messages: &[AuditedMessage],
    outcome: Outcome,
    now: Now,
) -> Option<String> {
    let settings = resource.audit.as_deref()?;
    let mut line = Vec::with_capacity(1024);
    serde_json::to_writer(&mut line, &AuditLine { resource, settings, head, caller, messages, outcome, now }).ok()?;
    String::from_utf8(line).ok().map(in_ascii)
}

/// This borrows all that a record says. It is written straight out, without a tree, because every request pays for it.
struct AuditLine<'a> {
    resource: &'a Resource,
    settings: &'a Audit,
    head: &'a AuditedHead,
    caller: Option<&'a Caller>,
    messages: &'a [AuditedMessage],
    outcome: Outcome,
    now: Now,
}

impl Serialize for AuditLine<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { resource, head, caller, .. } = *self;
        let time = UNIX_EPOCH + Duration::from_millis(self.now.unix_millis().min(LAST_MILLISECOND));
        let (outcome, cause) = self.outcome.names();
        let jti = caller.and_then(|caller| caller.claims.get("jti")?.as_identifier());

        let mut record = serializer.serialize_map(None)?;
        for (name, text) in [
            ("time", Some(humantime::format_rfc3339_millis(time).to_string().as_str())),
            ("request_id", head.request_id.as_deref()),
            ("resource", Some(resource.identifier.as_str())),
            ("outcome", Some(outcome)),
            ("cause", Some(cause)),
            ("issuer", caller.map(|caller| caller.issuer_name())),
            ("subject", caller.and_then(|caller| caller.subject()).as_deref()),
            ("client_id", caller.and_then(|caller| caller.client_id()).as_deref()),
            ("token_id", jti.as_deref().or(head.token_digest.as_deref())),
            ("session", head.session_digest.as_deref()),
        ] {
            record.serialize_entry(name, &text.map(shortened))?;
        }
        record.serialize_entry("scopes", &self.scopes())?;
        record.serialize_entry("claims", &self.claims())?;
        record.serialize_entry("messages", &self.messages_with_verdicts())?;
        record.end()
    }
}

impl AuditLine<'_> {
    fn scopes(&self) -> Vec<&str> {
        let Some(caller) = self.caller else { return Vec::new() };
        caller.scopes.as_str().split_terminator(' ').collect()
    }

    /// Gives those of the claims listed in `audit.claims` that the caller has.
    fn claims(&self) -> Json {
        let mut members = Vec::new();
        if let Some(caller) = self.caller {
            for (configured, name) in &self.settings.claims {
                if let Some(claim) = name.find(&caller.claims) {
                    members.push((configured.as_str(), value(&claim.to_string())));
                }
            }
        }
        Json::object(members)
    }

    fn messages_with_verdicts(&self) -> Vec<MessageWithVerdict<'_>> {
        self.messages.iter().map(|message| MessageWithVerdict { message, verdict: self.verdict(message) }).collect()
    }

    /// Names what became of one message. A batch is refused whole, so a message may be refused for another's sake.
    fn verdict(&self, message: &AuditedMessage) -> &'static str {
        if let Some(cause) = message.cause_alone {
            return Verdict::of(cause).name;
        }
        if matches!(self.outcome, Outcome::Allowed(_)) {
            return "allowed";
        }
        if self.messages.iter().any(|other| other.cause_alone.is_some()) {
            return "batch";
        }
        let (_, cause) = self.outcome.names();
        cause
    }
}

struct MessageWithVerdict<'a> {
    message: &'a AuditedMessage,
    verdict: &'static str,
}

impl Serialize for MessageWithVerdict<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let message = self.message;
        let mut members = serializer.serialize_map(None)?;
        members.serialize_entry("method", &message.method)?;
        members.serialize_entry("id", &message.id)?;
        members.serialize_entry("name", &message.name)?;
        members.serialize_entry("rule", &message.rule.as_ref().map(|rule| &rule.place))?;
        members.serialize_entry("verdict", self.verdict)?;
        members.serialize_entry("arguments", &message.arguments)?;
        members.end()
    }
}

/// Escapes all but printable ASCII. Some readers of logs end a line at U+0085 or U+2028, and terminals act on other
/// characters, so a caller's text could otherwise forge a record.
fn in_ascii(json: String) -> String {
    if json.is_ascii() && !json.contains('\x7f') {
        return json;
    }
    let mut ascii = String::with_capacity(json.len());
    for unit in json.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ ..0x7f) => ascii.push(byte.into()),
            _ => write!(ascii, "\\u{unit:04x}").unwrap_or_default(),
        }
    }
    ascii
}
