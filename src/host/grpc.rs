//! Refuses a gRPC call with a gRPC status.

use proxy_wasm::hostcalls;
use proxy_wasm::types::GrpcStatusCode;

use crate::reply::Reply;
use crate::reply::grpc::GrpcStatus;

/// Sends the reply's body as the gRPC message, and its headers as metadata.
pub(super) fn refuse(code: GrpcStatus, reply: &Reply) {
    let status = match code {
        GrpcStatus::InvalidArgument => GrpcStatusCode::InvalidArgument,
        GrpcStatus::DeadlineExceeded => GrpcStatusCode::DeadlineExceeded,
        GrpcStatus::PermissionDenied => GrpcStatusCode::PermissionDenied,
        GrpcStatus::ResourceExhausted => GrpcStatusCode::ResourceExhausted,
        GrpcStatus::Unimplemented => GrpcStatusCode::Unimplemented,
        GrpcStatus::Unavailable => GrpcStatusCode::Unavailable,
        GrpcStatus::Unauthenticated => GrpcStatusCode::Unauthenticated,
    };
    let metadata = reply.headers.iter().map(|(name, value)| (*name, value.as_bytes())).collect();
    hostcalls::send_grpc_response(status, str::from_utf8(&reply.body).ok(), metadata).ok();
}
