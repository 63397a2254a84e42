//! A refusal in gRPC's terms, whose clients read a status code and a message, and no body.

use super::Reply;
use crate::base::headers::RequestHead;
use crate::base::json::Json;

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

/// No more widely than Envoy tells one: any other request would get the status 200 and no gRPC status.
pub fn is_request(head: &RequestHead) -> bool {
    let suffix =
        head.headers.single("content-type").ok().flatten().and_then(|own| own.strip_prefix(b"application/grpc"));
    matches!(suffix, Some([] | [b'+', ..]))
}

/// Left to itself, Envoy would call a 400 an internal error, and a 429 an outage. The headers become metadata.
pub fn translate(mut reply: Reply) -> Reply {
    let code = match reply.status {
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
    let message = body.text_at("error_description").or_else(|| body.get("error")?.text_at("message"));
    reply.headers.retain(|(name, _)| *name != "content-type");
    Reply { body: message.unwrap_or_default().into(), grpc: Some(code), ..reply }
}
