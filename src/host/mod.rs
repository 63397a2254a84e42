//! Connects the core to Envoy: it takes the callbacks, and performs the actions. No other code names `proxy_wasm`.
//!
//! One panic kills a worker's VM. The SDK's text getters panic on bytes that are not UTF-8, and most of its calls
//! panic on a status that they do not expect. So this code uses only byte getters, and only where their data exists.
//!
//! Each module imports only from those listed after it.

// These take Envoy's callbacks.
mod root;

mod stream;

mod plugin;

// These do what the core asks for.
mod callouts;
mod metrics;
mod perform;

mod grpc;

// These answer the core's questions.
mod verify_signature;

mod envoy;

use proxy_wasm::types::LogLevel;

proxy_wasm::main! {{
    proxy_wasm::set_log_level(LogLevel::Info);
    proxy_wasm::set_root_context(|id| Box::new(root::Root::new(id)));
}}
