//! Answers at `readiness_path`, for a load balancer's or Kubernetes' probes.

use crate::base::cause::Cause;
use crate::base::clock::Moment;
use crate::base::headers::RequestHead;
use crate::config::Config;
use crate::pipeline::runtime::state::WorkerState;
use crate::reply::Reply;

/// Says whether this worker can check tokens, and which config it has.
pub fn serve(head: &RequestHead, config: &Config, state: &WorkerState, now: Moment) -> Result<Reply, Cause> {
    // HAProxy probes with OPTIONS unless it is told otherwise.
    if !matches!(head.method(), b"GET" | b"HEAD" | b"OPTIONS") {
        return Err(Cause::WrongMethod("GET, HEAD, OPTIONS"));
    }
    let is_ready = state.issuers.are_ready(now);
    let body = format!(r#"{{"ready":{is_ready},"config_digest":"{}"}}"#, config.digest);
    Ok(Reply::json(if is_ready { 200 } else { 503 }, body).with("cache-control", "no-store"))
}
