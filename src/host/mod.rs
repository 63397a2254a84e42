//! The only code that names `proxy_wasm`: callbacks in, actions performed.
//!
//! One panic kills a worker's VM. The SDK's text getters panic on bytes that are not UTF-8, and most of its calls
//! panic on a status that they do not expect, so only byte getters are used, and only where their data exists.

mod callouts;
mod envoy;
mod grpc;
mod headers_status;
mod metrics;
mod perform;
mod plugin;
mod root;
mod stream;
mod verify_signature;

use proxy_wasm::types::LogLevel;

proxy_wasm::main! {{
    proxy_wasm::set_log_level(LogLevel::Info);
    proxy_wasm::set_root_context(|id| Box::new(root::Root::new(id)));
}}
