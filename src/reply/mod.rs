//! Builds all that the filter writes: its own replies, and the headers that it puts on others' messages.

pub mod auth_params;
pub mod challenge;
pub mod cors;
pub mod grpc;
pub mod identity;
pub mod introspection;
pub mod metadata;
mod refusal;
pub mod repair;
pub mod verdict;

pub use refusal::{Refusal, Refused};

/// A response that the filter sends itself, in place of the upstream's.
#[derive(Debug, Clone, PartialEq)]
pub struct Reply {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
    /// If this is set, the reply goes out with this gRPC status in place of `status`, and with `body` as its message.
    pub grpc: Option<grpc::GrpcStatus>,
}

impl Reply {
    pub fn empty(status: u16) -> Self {
        Self { status, headers: Vec::new(), body: Vec::new(), grpc: None }
    }

    pub fn json(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..Self::empty(status) }.with("content-type", "application/json")
    }

    /// Adds a header, and keeps any that has the same name.
    pub fn with(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    /// Returns the value of the first header with this name.
    pub fn header(&self, name: &str) -> Option<&str> {
        let (_, value) = self.headers.iter().find(|(header_name, _)| *header_name == name)?;
        Some(value)
    }
}
