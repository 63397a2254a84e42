//! Translates a refusal for gRPC clients, which read a status code and a message, and no body.

use super::Reply;
use crate::base::headers::RequestHead;
use crate::base::json::Json;

/// The gRPC status codes that a refusal can have.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum GrpcStatus {
    InvalidArgument,
    DeadlineExceeded,
    PermissionDenied,
    ResourceExhausted,
    Unimplemented,
    Unavailable,
    Unauthenticated,
}

/// Tells whether a request is gRPC. It must accept no more than Envoy's own test does, because Envoy would answer any
/// other request with the status 200 and no gRPC status.
pub fn is_request(head: &RequestHead) -> bool {
    let Ok(Some(content_type)) = head.headers.single("content-type") else { return false };
    content_type == b"application/grpc" || content_type.starts_with(b"application/grpc+")
}

/// Gives a refusal its gRPC status and message. Its headers stay, and become metadata.
pub fn translate(mut reply: Reply) -> Reply {
    // The filter maps the status itself, because Envoy would call a 400 an internal error, and a 429 an outage.
    let status = match reply.status {
        ..400 => return reply,
        401 => GrpcStatus::Unauthenticated,
        403 => GrpcStatus::PermissionDenied,
        404 | 405 => GrpcStatus::Unimplemented,
        408 => GrpcStatus::DeadlineExceeded,
        413 | 429 => GrpcStatus::ResourceExhausted,
        400..500 => GrpcStatus::InvalidArgument,
        _ => GrpcStatus::Unavailable,
    };

    let body = Json::parse(&reply.body).unwrap_or(Json::Null);
    reply.body = error_message(&body).unwrap_or_default().into();
    reply.grpc = Some(status);
    reply.headers.retain(|(name, _)| *name != "content-type");
    reply
}

/// Finds the text in the body of an OAuth error or of a JSON-RPC error.
fn error_message(body: &Json) -> Option<&str> {
    if let Some(description) = body.text_at("error_description") {
        return Some(description);
    }
    body.get("error")?.text_at("message")
}
