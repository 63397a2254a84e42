//! Writes the audit record as JSON, in the format that `docs/audit.md` describes.

use super::head::AuditedHead;
use super::writer::LineWriter;
use crate::mcp::audit::{AuditedMessage, shortened, value};
use crate::pipeline::telemetry::Outcome;
use crate::policy::{Audit, Resource};
use crate::reply::verdict::Verdict;
use crate::token::Caller;

/// Gives the record as one line of ASCII, or `None` if the resource has no `audit`.
#[inline(never)]
pub fn line(
    resource: &Resource,
    head: &AuditedHead,
    caller: Option<&Caller>,
    messages: &[AuditedMessage],
    outcome: Outcome,
    time: &str,
    peer_address: Option<&[u8]>,
) -> Option<String> {
    let settings = resource.audit.as_deref()?;
    let (outcome_name, cause) = outcome.names();
    let jti = caller.and_then(|caller| caller.claims.get("jti")?.as_identifier());

    let mut line = LineWriter::new();
    line.open('{');
    for (name, text) in [
        ("time", Some(time)),
        ("request_id", head.request_id.as_deref()),
        ("peer", peer_address.and_then(without_port)),
        ("resource", Some(resource.identifier.as_str())),
        ("outcome", Some(outcome_name)),
        ("cause", Some(cause)),
        ("issuer", caller.map(|caller| caller.issuer_name())),
        ("subject", caller.and_then(|caller| caller.subject()).as_deref().or(head.subject.as_deref())),
        ("client_id", caller.and_then(|caller| caller.client_id()).as_deref().or(head.client.as_deref())),
        ("token_id", jti.as_deref().or(head.token_digest.as_deref())),
        ("session", head.session_digest.as_deref()),
    ] {
        write_text(&mut line, name, text);
    }
    write_scopes(line.field("scopes"), caller);
    write_claims(line.field("claims"), settings, caller);

    line.field("messages").open('[');
    for message in messages {
        write_message(&mut line, message, verdict(message, messages, outcome));
    }
    line.close(']');
    line.close('}');
    Some(line.finish())
}

#[inline(never)]
fn write_text(line: &mut LineWriter, name: &'static str, text: Option<&str>) {
    line.field(name).text(text.map(shortened).as_deref());
}

/// Envoy writes `192.0.2.7:80` or `[2001:db8::7]:80`. Any other address is a socket's path.
fn without_port(address: &[u8]) -> Option<&str> {
    let host = match address.get(..address.iter().rposition(|byte| *byte == b':').unwrap_or(address.len()))? {
        [b'[', inside @ .., b']'] => inside,
        host => host,
    };
    str::from_utf8(host).ok()
}

fn write_scopes(line: &mut LineWriter, caller: Option<&Caller>) {
    line.open('[');
    for scope in caller.map_or("", |caller| caller.scopes.as_str()).split_terminator([' ']) {
        line.text(Some(scope));
    }
    line.close(']');
}

/// Writes those of the claims listed in `audit.claims` that the caller has.
fn write_claims(line: &mut LineWriter, settings: &Audit, caller: Option<&Caller>) {
    line.open('{');
    for (configured, name) in &settings.claims {
        if let Some(claim) = caller.and_then(|caller| name.find(&caller.claims)) {
            line.key(configured).json(&value(&claim.to_string()));
        }
    }
    line.close('}');
}

fn write_message(line: &mut LineWriter, message: &AuditedMessage, verdict: &str) {
    line.open('{');
    line.field("method").json(&message.method);
    line.field("id").json(&message.id);
    line.field("name").json(&message.name);
    line.field("rule").text(message.rule.as_ref().map(|rule| rule.place.as_str()));
    line.field("verdict").text(Some(verdict));
    line.field("arguments").json(&message.arguments);
    line.close('}');
}

/// Names what became of one message. A batch is refused whole, so a message may be refused for another's sake.
fn verdict(message: &AuditedMessage, batch: &[AuditedMessage], outcome: Outcome) -> &'static str {
    if let Some(cause) = message.cause_alone {
        return Verdict::of(cause).name;
    }
    if matches!(outcome, Outcome::Allowed(_)) {
        return "allowed";
    }
    if batch.iter().any(|other| other.cause_alone.is_some()) {
        return "batch";
    }
    let (_, cause) = outcome.names();
    cause
}
