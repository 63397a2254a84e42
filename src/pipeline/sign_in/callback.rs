//! Where the issuer sends the browser back. It takes only the browser that consented.

use super::replies;
use super::server::Server;
use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::issuer::errors::known_error;
use crate::pipeline::endpoints::Answer;
use crate::pipeline::outcome::{Outcome, Served};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::discovery::discovered;
use crate::pipeline::runtime::step::Step;
use crate::sign_in::sealed::{AuthorizationCode, PendingLogin};

const CODE_SECONDS: u64 = 60;
const LONGEST_CODE: usize = 8192;

pub(super) fn serve(server: Server, cx: &mut Context<'_>) -> Answer {
    let query = server.query();
    let id = query.get("state")?.unwrap_or_default();
    let flow = server.cookie(id).find(&server.head.headers).and_then(|sealed| server.open::<PendingLogin>(sealed));
    let Some(flow) = flow.filter(|flow| flow.id == id && cx.now.unix_seconds < flow.expires as f64) else {
        return other_browser(&server, &query);
    };
    discovered(&server.upstream_issuer, "issuer", |found| Some(found.promises_iss), cx)?.then(
        cx,
        move |promises_iss, cx| {
            let (cleared, authorization) = (server.cookie(&flow.id).clear(), flow.authorization.clone());
            let (outcome, reply) = match issuers_code(&server, promises_iss, cx) {
                Ok(issuers_code) => {
                    let (mut code, now) = (AuthorizationCode { flow, issuers_code }, cx.now.unix_seconds as u64);
                    (code.flow.expires, code.flow.authorization.grant.signed_in) = (now + CODE_SECONDS, now);
                    code.flow.authorization.state.clear();
                    (
                        Outcome::Served(Served::Code),
                        replies::to_client(&server, &authorization, &[("code", &server.seal(&code)?)])?,
                    )
                }
                Err(cause) => replies::error_to_client(&server, &authorization, cause)?,
            };
            Ok(Step::Reply(outcome, reply.with("set-cookie", cleared)))
        },
    )
}

/// Whoever has consented can send a victim to the issuer. The victim's code is then good for that sign-in, so the
/// page reloads without it: left in the address bar, it would be one "send me that link" away from a token.
fn other_browser(server: &Server, query: &Parameters) -> Answer {
    if matches!(query.get("code"), Ok(None)) {
        return Err(Cause::OtherBrowser);
    }
    let reply = replies::error_page(Cause::OtherBrowser).with("refresh", format!("0; url={}", server.callback()));
    Ok(Step::Reply(Outcome::Refused(Cause::OtherBrowser), reply))
}

fn issuers_code(server: &Server, promises_iss: bool, cx: &mut Context<'_>) -> Result<String, Cause> {
    let (query, issuer) = (server.query(), &server.upstream_issuer);
    let is_its_own = query.get("iss")?.map_or(!promises_iss, |named| issuer.may_have_responded_as(named));
    let (error, reason) = match (query.get("error")?.map(known_error), query.get("code")?) {
        _ if !is_its_own => ("server_error", "its iss is missing or another issuer's (RFC 9207)"),
        (None, Some(code)) if code.len() <= LONGEST_CODE => return Ok(code.to_owned()),
        (Some(Some("access_denied")), _) => return Err(Cause::IssuerRefused("access_denied")),
        // The client can do nothing about our own registration or request.
        (
            Some(Some(
                error @ ("invalid_client"
                | "unauthorized_client"
                | "invalid_request"
                | "invalid_target"
                | "invalid_resource"),
            )),
            _,
        ) => ("server_error", error),
        (Some(Some(error)), _) => (error, error),
        (Some(None), _) => ("server_error", "it has an unknown error"),
        (None, _) => ("server_error", "it has no usable code"),
    };
    cx.state.telemetry.warn_of_callback(issuer, reason, cx.now.moment);
    Err(Cause::IssuerRefused(error))
}
