//! Defines the second stage: the request has no token, or a valid one that its sender has a right to.

use std::rc::Rc;

use super::matched::Matched;
use super::results::Rejection;
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::pipeline::findings::Findings;
use crate::pipeline::request::Request;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult, when_settled};
use crate::pipeline::trace::Trace;
use crate::pipeline::validation::validate;
use crate::policy::{Dpop, Permit};
use crate::token::dpop::{Presentation, Proof};
use crate::token::{Caller, Credentials, Scheme, Token, ValidatedToken};

/// It is known who sends this request. No rule has been applied yet.
pub(super) struct Authenticated {
    pub head: Rc<RequestHead>,
    /// A request without a token has no sender. It goes on, because it may ask for something public.
    pub sender: Option<Sender>,
}

/// This is a caller, with what it has shown to become one.
pub(super) struct Sender {
    pub caller: Caller,
    pub token: Token,
    /// This has passed every check but the one for replay, which `commit` makes.
    pub proof: Option<Box<Proof>>,
}

impl Authenticated {
    /// Validates the request's token. That waits if it takes keys or an answer from the issuer.
    pub fn new(Matched { head, credentials }: Matched, cx: &mut Context<'_>) -> StepResult<Self, Rejection> {
        let credentials = match credentials {
            Ok(Some(credentials)) => credentials,
            Ok(None) => return Ok(Step::Done(Self { head, sender: None })),
            Err(cause) => return Err(Rejection::new(cause, Findings::new(&head, None, None, cx.request))),
        };
        let validation = validate_credentials(&credentials, cx);
        when_settled(validation, cx, move |validated, cx| {
            match validated.and_then(|validated| check_binding(validated, &credentials, &head, cx)) {
                Ok(sender) => Ok(Step::Done(Self { head, sender: Some(sender) })),
                Err(cause) => {
                    let findings = Findings::new(&head, Some(&credentials.token), None, cx.request);
                    Err(Rejection::new(cause, findings))
                }
            }
        })
    }

    pub fn caller(&self) -> Option<&Caller> {
        self.sender.as_ref().map(|sender| &sender.caller)
    }

    /// Holds the caller to the resource's own requirement and to the route rules, with no regard to a body.
    pub fn check_requirements(&self, cx: &Context<'_>) -> Result<Permit, Cause> {
        let requirements = &cx.request.requirements;
        let auth = cx.request.auth(self.caller(), cx.now);
        cx.trace(Trace::RequirementsChecked(requirements, auth));
        Permit::for_requirements(requirements, auth)
    }

    pub fn into_findings(self, request: &Request) -> Findings {
        let Some(Sender { caller, token, proof }) = self.sender else {
            return Findings::new(&self.head, None, None, request);
        };
        Findings { unrecorded_proof: proof, ..Findings::new(&self.head, Some(&token), Some(caller), request) }
    }
}

fn validate_credentials(credentials: &Credentials, cx: &mut Context<'_>) -> StepResult<ValidatedToken> {
    if cx.request.resource().dpop == Dpop::Required && credentials.scheme == Scheme::Bearer {
        return Err(Cause::ProofRequired);
    }
    validate(&credentials.token, cx)
}

/// Checks that the sender has the key or the certificate that the token is bound to, if it is bound.
fn check_binding(
    validated: ValidatedToken,
    credentials: &Credentials,
    head: &RequestHead,
    cx: &mut Context<'_>,
) -> Result<Sender, Cause> {
    cx.trace(Trace::TokenValidated(validated.verified()));
    let proof = match credentials.scheme {
        Scheme::Dpop => Some(Box::new(check_proof(&validated, &credentials.token, head, cx)?)),
        Scheme::Bearer => None,
    };
    let caller = Caller::new(validated, proof.as_deref(), cx.host)?;
    cx.trace(Trace::BindingSatisfied);
    Ok(Sender { caller, token: Rc::clone(&credentials.token), proof })
}

#[inline(never)]
fn check_proof(
    validated: &ValidatedToken,
    token: &[u8],
    head: &RequestHead,
    cx: &mut Context<'_>,
) -> Result<Proof, Cause> {
    let resource = Rc::clone(cx.request.resource());
    let max_proof_bytes = cx.config.limits.token_bytes;
    let presented = Presentation { head, token, resource: &resource.identifier, max_proof_bytes };
    Proof::check(&presented, validated, cx.now, |key, jws| cx.verifies(key, jws))
}
