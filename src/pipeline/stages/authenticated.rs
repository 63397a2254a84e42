//! A request that has no token, or one that is valid and that its sender has a right to.

use std::rc::Rc;

use super::matched::Matched;
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::pipeline::request::digest;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult};
use crate::pipeline::validation::validate;
use crate::policy::Dpop;
use crate::token::dpop::{Presentation, Proof};
use crate::token::{Caller, Credentials, Scheme, ValidatedToken};

pub(super) struct Authenticated {
    pub head: Rc<RequestHead>,
    /// Not yet checked for replay.
    pub proof: Option<Proof>,
}

impl Authenticated {
    pub fn new(Matched { head }: Matched, cx: &mut Context<'_>) -> StepResult<Self> {
        let (accepts, dpop) = (cx.request.resource().accepts(), cx.request.resource().dpop);
        let authentication = cx.request.authentication.insert(Default::default());
        let Some(credentials) = Credentials::find(&head, accepts)? else {
            return Ok(Step::Done(Self { head, proof: None }));
        };
        (authentication.scheme, authentication.is_in_query) = (Some(credentials.scheme), credentials.in_query);
        if dpop == Dpop::Required && credentials.scheme == Scheme::Bearer {
            return Err(Cause::ProofRequired);
        }
        let step = validate(&credentials.token, cx);
        let has_id = matches!(&step, Ok(Step::Done(validated)) if validated.verified().claims.get("jti").is_some());
        if let Some(audited) = cx.request.audited.as_mut().filter(|_| !has_id) {
            audited.token_digest = Some(digest(&credentials.token));
        }
        step?.then(cx, |validated, cx| Self::check_binding(head, validated, cx))
    }

    fn check_binding(head: Rc<RequestHead>, validated: ValidatedToken, cx: &mut Context<'_>) -> StepResult<Self> {
        let scopes = validated.verified().scopes.as_str();
        cx.trace(format_args!("its issuer, time and audience are right; it grants {scopes:?}"));
        let has_proof = cx.request.scheme() == Some(Scheme::Dpop);
        let proof = has_proof.then(|| check_proof(&head, &validated, cx)).transpose()?;
        let caller = Caller::new(validated, proof.as_ref(), cx.host)?;
        cx.request.authentication.get_or_insert_default().caller = Some(caller);
        cx.trace(format_args!("it is bound to nothing, or its binding is satisfied"));
        Ok(Step::Done(Self { head, proof }))
    }
}

fn check_proof(head: &RequestHead, validated: &ValidatedToken, cx: &mut Context<'_>) -> Result<Proof, Cause> {
    let resource = Rc::clone(cx.request.resource());
    let token = Credentials::find(head, resource.accepts())?.ok_or(Cause::Internal)?.token;
    let most_bytes = cx.config.limits.token_bytes;
    let presented = Presentation { head, token: &token, resource: &resource.identifier, most_bytes };
    Proof::check(&presented, validated, cx.now, |key, jws| cx.verifies(key, jws))
}
