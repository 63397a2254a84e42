//! Serves the public keys of `upstream.assertion`, at the metadata's `jwks_uri`.

use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::stages::Answer;
use crate::pipeline::telemetry::Served;
use crate::reply::metadata;

/// Clients may cache the keys for this long. It is short, so that a rotation need not wait long.
const MAX_AGE_SECONDS: u64 = 300;

pub(super) fn serve(head: &RequestHead, cx: &Context<'_>) -> Result<Answer, Cause> {
    if !matches!(head.method(), b"GET" | b"HEAD") {
        return Err(Cause::WrongMethod("GET, HEAD"));
    }
    let assertion = cx.request.resource().upstream.as_ref().and_then(|upstream| upstream.assertion.as_ref());
    let keys = assertion.ok_or(Cause::Internal)?.jwks().to_string();
    Ok(Answer::served(Served::Jwks, metadata::serve(keys.into(), MAX_AGE_SECONDS, head)))
}
