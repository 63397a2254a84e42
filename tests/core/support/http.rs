//! Requests and responses, as a test writes and reads them.

use oauth_resource_filter::base::headers::{Edit, Headers};
use serde_json::{Value, json};

pub fn headers(pairs: &[(&str, &str)]) -> Headers {
    pairs.iter().copied().collect()
}

pub fn text_of<'a>(headers: &'a Headers, name: &str) -> Option<&'a str> {
    headers.first(name).map(|value| str::from_utf8(value).unwrap())
}

pub fn apply(headers: &mut Headers, edit: &Edit<'_>) {
    match edit {
        Edit::Remove(name) => remove(headers, name),
        Edit::Set(name, _) => remove(headers, name),
        Edit::Add(..) => {}
    }
    if let Edit::Set(name, value) | Edit::Add(name, value) = edit {
        headers.push(name, value);
    }
}

pub fn remove(headers: &mut Headers, name: &str) {
    *headers = headers.iter().filter(|(own, _)| *own != name.as_bytes()).collect();
}

#[derive(Clone)]
pub struct Request {
    pub headers: Headers,
    pub body: Vec<u8>,
    /// Laid over those of a valid token. A null takes a claim away.
    pub claims: Option<Value>,
}

impl Request {
    pub fn new(method: &str, path: &str) -> Self {
        let pseudo = headers(&[(":method", method), (":path", path), (":authority", "rs.example.com")]);
        Self { headers: pseudo, body: Vec::new(), claims: None }
    }

    pub fn get(path: &str) -> Self {
        Self::new("GET", path)
    }

    pub fn post(body: impl ToString) -> Self {
        Self { body: body.to_string().into(), ..Self::new("POST", "/mcp") }
    }

    pub fn rpc(method: &str, params: Value) -> Self {
        Self::post(json!({"jsonrpc": "2.0", "id": 7, "method": method, "params": params}))
    }

    pub fn call(tool: &str) -> Self {
        Self::rpc("tools/call", json!({"name": tool}))
    }

    pub fn read(uri: &str) -> Self {
        Self::rpc("resources/read", json!({"uri": uri}))
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        apply(&mut self.headers, &Edit::set(name, value));
        self
    }

    pub fn bearer(self, token: &str) -> Self {
        self.header("authorization", &format!("Bearer {token}"))
    }

    pub fn claims(self, claims: Value) -> Self {
        Self { claims: Some(claims), ..self }
    }

    pub fn scope(self, scope: &str) -> Self {
        self.claims(json!({"scope": scope}))
    }
}

#[derive(Clone)]
pub struct Response {
    pub headers: Headers,
    pub body: Vec<u8>,
    /// The body arrives in chunks of this size.
    pub chunk_bytes: usize,
    pub code_details: &'static str,
}

impl Response {
    pub fn new(status: u16) -> Self {
        let headers = headers(&[(":status", &status.to_string())]);
        Self { headers, body: Vec::new(), chunk_bytes: usize::MAX, code_details: "via_upstream" }
    }

    pub fn of_type(media_type: &str, body: impl ToString) -> Self {
        Self { body: body.to_string().into(), ..Self::new(200) }.with("content-type", media_type)
    }

    pub fn result(result: Value) -> Self {
        Self::of_type("application/json", json!({"jsonrpc": "2.0", "id": 7, "result": result}))
    }

    pub fn events(text: impl ToString) -> Self {
        Self::of_type("text/event-stream", text)
    }

    pub fn with(mut self, name: &str, value: &str) -> Self {
        apply(&mut self.headers, &Edit::set(name, value));
        self
    }

    pub fn in_chunks_of(self, chunk_bytes: usize) -> Self {
        Self { chunk_bytes, ..self }
    }

    pub fn status(&self) -> u16 {
        self.header(":status").unwrap().parse().unwrap()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        text_of(&self.headers, name)
    }

    pub fn text(&self) -> &str {
        str::from_utf8(&self.body).unwrap()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("not JSON: {}", self.text()))
    }
}
