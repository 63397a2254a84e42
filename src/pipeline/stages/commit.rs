//! Takes the last step of every request: it records the DPoP proof, counts the rates and makes the record.
//!
//! Nothing is spent before this, so a request that a stage refuses uses up no allowance. It uses up its proof only if
//! its headers have passed, ahead of its body or in a dry run.

use super::results::{HeadPassed, Passed};
use crate::base::cause::Cause;
use crate::pipeline::action::Record;
use crate::pipeline::findings::Findings;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::telemetry::Outcome;
use crate::pipeline::{audit, rate_limits};
use crate::policy::{HeadPermit, Permit};
use crate::token::replay::UsedProofs;

/// Lets a request that has passed every check go to the upstream. This can still refuse it, for a replayed DPoP
/// proof or a spent allowance.
pub fn forward(Passed(permit): Passed, findings: &mut Findings, cx: &Context<'_>) -> Result<(Permit, Record), Cause> {
    spend(permit, findings, cx)?;
    let mut record = record(Outcome::Allowed(permit.basis()), findings, cx);
    record.is_counted = rate_limits::is_counted_by_service(findings, cx.request);
    Ok((permit, record))
}

/// Passes a request's headers ahead of its body. The proof is recorded now, because they may leave with the caller's
/// identity, and because it could be stale by the body's end. The rates and the record depend on the body, and so wait
/// for `forward`.
pub fn forward_head(
    HeadPassed(permit): HeadPassed,
    findings: &mut Findings,
    cx: &Context<'_>,
) -> Result<HeadPermit, Cause> {
    record_proof(findings, cx)?;
    Ok(permit)
}

/// Makes the record of a request that is refused, or that a dry run would have refused.
///
/// It gives the cause to answer with. A replayed proof takes the place of any other cause, so that whoever has
/// captured a request cannot fill the audit log with refusals in its owner's name.
pub fn refuse(mut cause: Cause, findings: &mut Findings, cx: &Context<'_>) -> (Cause, Record) {
    let is_dry_run = cx.request.is_dry_run();
    if is_dry_run {
        // A dry run forwards a refused request with its caller's identity, so that uses up the proof.
        if let Err(of_proof) = record_proof(findings, cx) {
            cause = of_proof;
        }
    } else if let Some(proof) = findings.unrecorded_proof.take()
        && used_proofs(cx).contains(&proof, cx.now)
    {
        cause = Cause::ProofReplayed;
    }
    // A proof that could not be recorded may be a replay, so its sender is not known to be the token's owner.
    if matches!(cause, Cause::ProofReplayed | Cause::ProofStoreFull | Cause::ProofStale) {
        findings.caller = None;
    }
    let outcome = if is_dry_run { Outcome::Reported(cause) } else { Outcome::Refused(cause) };
    (cause, record(outcome, findings, cx))
}

/// Makes the record of a request, with its audit line if the resource has `audit`. The host writes it out.
pub fn record(outcome: Outcome, findings: &Findings, cx: &Context<'_>) -> Record {
    let resource = cx.request.resource();
    let mut record = Record::new(outcome, Some(resource));
    record.tool = findings.summary().and_then(|summary| summary.tool.clone());
    if let Some(head) = &findings.audited_head {
        let messages = findings.summary().map(|summary| summary.audited.as_slice()).unwrap_or_default();
        let time = cx.state.timestamps.rfc3339(cx.now.unix_millis());
        let peer = cx.host.peer_address();
        record.audit = audit::line(resource, head, findings.caller(), messages, outcome, &time, peer.as_deref());
    }
    record
}

/// Uses up the request's proof and its share of each rate limit. The proof comes first, so that whoever replays a
/// request cannot spend its owner's allowance.
pub(super) fn spend(permit: Permit, findings: &mut Findings, cx: &Context<'_>) -> Result<(), Cause> {
    record_proof(findings, cx)?;
    rate_limits::count(permit, findings.requirements(cx.request), findings.caller(), cx)
}

fn record_proof(findings: &mut Findings, cx: &Context<'_>) -> Result<(), Cause> {
    let (Some(proof), Some(caller)) = (findings.unrecorded_proof.take(), findings.caller()) else { return Ok(()) };
    used_proofs(cx).record(&proof, caller.owner_tag(), cx.now)
}

pub(super) fn used_proofs<'a>(cx: &Context<'a>) -> UsedProofs<'a> {
    UsedProofs::new(cx.host, cx.config.limits.dpop_proofs)
}
