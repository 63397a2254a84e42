//! Tells who has made a response: the upstream, the proxy, or another instance of this filter.

use crate::pipeline::action::OUTCOME_KEY;
use crate::pipeline::host::Host;

/// Reads Envoy's `response.code_details`. A response that is not plainly a filter's or the proxy's own counts as the
/// upstream's.
pub fn is_from_upstream(code_details: &[u8]) -> bool {
    code_details.is_empty() || code_details.starts_with(b"via_upstream")
}

/// Tells whether a later instance of this filter has answered. Such an answer is right as it stands.
pub fn is_from_another_instance(host: &dyn Host) -> bool {
    host.filter_state(OUTCOME_KEY).is_some_and(|outcome| !matches!(outcome.as_slice(), b"allowed" | b"reported"))
}
