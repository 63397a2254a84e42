//! Gets a member of an issuer's discovery document, for which a request may have to wait.

use std::rc::Rc;

use super::context::Context;
use super::step::{Step, StepResult, wait_for_discovery};
use crate::base::cause::Cause;
use crate::issuer::Issuer;
use crate::issuer::discovery::Discovered;

/// Gives what `pick` takes from the document. If that is nothing, the log says that the member `name` is missing.
pub fn discovered<T: 'static>(
    issuer: &Rc<Issuer>,
    name: &'static str,
    pick: fn(&Discovered) -> Option<T>,
    cx: &mut Context<'_>,
) -> StepResult<T> {
    cx.state.issuers.admit(issuer, cx.for_fetching())?;
    let Some(document) = cx.state.issuers.jwks(issuer).and_then(|jwks| jwks.discovered()) else {
        let issuer = Rc::clone(issuer);
        return wait_for_discovery(&issuer).then(cx, move |(), cx| discovered(&issuer, name, pick, cx));
    };
    let Some(member) = pick(document) else {
        cx.state.telemetry.warn_of_issuer(issuer, &format!("its metadata has no usable {name}"), cx.now.moment);
        return Err(Cause::DiscoveryUnavailable);
    };
    Ok(Step::Done(member))
}
