//! Builds the listener's access logs: a line for each request, and the audit records.

use serde_json::{Value, json};

use super::values::type_url;
use crate::render::plugin::present;

/// The format of a request's line. `NQ` leaves out the query, where a client may have put a token.
const REQUEST_FORMAT: &str = "%START_TIME% %REQ(:METHOD)% %PATH(NQ)% %RESPONSE_CODE% \
                              %FILTER_STATE(wasm.oauth_resource.outcome:PLAIN)% \
                              %FILTER_STATE(wasm.oauth_resource.cause:PLAIN)% \
                              subject=%FILTER_STATE(wasm.oauth_resource.subject:PLAIN)% \
                              tool=%FILTER_STATE(wasm.oauth_resource.tool:PLAIN)%";

const AUDIT_FORMAT: &str = "%FILTER_STATE(wasm.oauth_resource.audit:PLAIN)%";

/// Says where the audit records go.
#[derive(Clone)]
pub enum AuditOutput {
    Nowhere,
    /// Each record ends its request's line. It goes last, since it contains spaces.
    RequestLine,
    /// The file with this path gets the records alone.
    File(String),
}

/// Returns the connection manager's `access_log`. With `skips_probes`, a request that Envoy's health check filter has
/// matched gets no line.
pub fn access_logs(audit: &AuditOutput, skips_probes: bool) -> Vec<Value> {
    let request_format = match audit {
        AuditOutput::RequestLine => format!("{REQUEST_FORMAT} audit={AUDIT_FORMAT}"),
        AuditOutput::Nowhere | AuditOutput::File(_) => REQUEST_FORMAT.to_owned(),
    };
    let mut logs = vec![present(json!({
        "name": "envoy.access_loggers.stdout",
        "filter": skips_probes.then(|| json!({ "not_health_check_filter": {} })),
        "typed_config": {
            "@type": type_url("access_loggers.stream.v3.StdoutAccessLog"),
            "log_format": line_format(&request_format),
        },
    }))];
    if let AuditOutput::File(path) = audit {
        logs.push(audit_file(path));
    }
    logs
}

fn audit_file(path: &str) -> Value {
    // Without this filter, each request that has no record would leave a line `-`.
    let has_record = json!({
        "name": "envoy.access_loggers.extension_filters.cel",
        "typed_config": {
            "@type": type_url("access_loggers.filters.cel.v3.ExpressionFilter"),
            "expression": "'wasm.oauth_resource.audit' in filter_state",
        },
    });
    json!({
        "name": "envoy.access_loggers.file",
        "filter": { "extension_filter": has_record },
        "typed_config": {
            "@type": type_url("access_loggers.file.v3.FileAccessLog"),
            "path": path,
            "log_format": line_format(AUDIT_FORMAT),
        },
    })
}

fn line_format(format: &str) -> Value {
    json!({ "text_format_source": { "inline_string": format!("{format}\n") } })
}
