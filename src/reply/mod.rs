//! Everything that the filter writes: its own replies, and the headers that it puts on others' messages.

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

#[derive(Debug, Clone, PartialEq)]
pub struct Reply {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
    /// It goes out with this in place of its status, and with its body as the message.
    pub grpc: Option<grpc::GrpcStatus>,
}

impl Reply {
    pub fn empty(status: u16) -> Self {
        Self { status, headers: Vec::new(), body: Vec::new(), grpc: None }
    }

    pub fn json(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..Self::empty(status) }.with("content-type", "application/json")
    }

    pub fn with(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(own, _)| *own == name).map(|(_, value)| value.as_str())
    }
}
