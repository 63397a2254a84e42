//! Writes a JSON-RPC error response.

/// Returns the response's JSON text. `id` is JSON text already, and `message` must have nothing that needs an escape.
pub fn error_response(id: Option<&str>, code: i32, message: &str) -> String {
    let id_member = match id {
        Some(id) => format!(r#""id":{id},"#),
        // JSON-RPC asks for a null id here, but MCP's schema and SDKs refuse one.
        None => String::new(),
    };
    format!(r#"{{"jsonrpc":"2.0",{id_member}"error":{{"code":{code},"message":"{message}"}}}}"#)
}
