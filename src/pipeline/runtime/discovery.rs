//! Something from an issuer's discovery document, for which a request may have to wait.

use std::rc::Rc;

use super::context::Context;
use super::issuers::PendingFetch;
use super::state::IssuerWait;
use super::step::{Awaited, Step, StepResult};
use crate::base::cause::Cause;
use crate::issuer::Issuer;
use crate::issuer::discovery::Discovered;

/// `name` is that of the member which `pick` needs.
pub fn discovered<T: 'static>(
    issuer: &Rc<Issuer>,
    name: &'static str,
    pick: fn(&Discovered) -> Option<T>,
    cx: &mut Context<'_>,
) -> StepResult<T> {
    cx.state.issuers.admit(issuer, cx.proxy())?;
    let Some(document) = cx.state.issuers.jwks(issuer).and_then(|jwks| jwks.discovered()) else {
        let (wait, issuer) = (IssuerWait::Fetch(Rc::clone(&issuer.id), PendingFetch::Discovery), Rc::clone(issuer));
        return Ok(Step::wait(Awaited::Issuer(wait), move |wake, cx| {
            wake.and_then(|_| discovered(&issuer, name, pick, cx))
        }));
    };
    pick(document).map(Step::Done).ok_or_else(|| {
        cx.state.telemetry.warn_of_issuer(issuer, &format!("its metadata has no usable {name}"), cx.now.moment);
        Cause::DiscoveryUnavailable
    })
}
