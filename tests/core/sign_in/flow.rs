//! A client and a browser that take each step of a sign-in, and the issuer behind it.

use std::collections::BTreeMap;

use oauth_resource_filter::base::callout::{CalloutResponse, CalloutResult, HttpCallout};
use oauth_resource_filter::base::form::encode;
use oauth_resource_filter::jose::sha256_base64url;
use oauth_resource_filter::pipeline::StreamId;
use serde_json::{Value, json};

use crate::support::{ISSUER, Request, Response, Site, merged, ok};

pub const SECRET: &str = "a secret of more than thirty-two bytes";
pub const REDIRECT: &str = "http://127.0.0.1:5000/done";
pub const VERIFIER: &str = "0123456789012345678901234567890123456789012";

pub type Pairs<'a> = &'a [(&'a str, &'a str)];

pub fn settings(more: Value) -> Value {
    merged(json!({"client_id": "gateway", "client_secret": "s", "secrets": SECRET}), &more)
}

/// Of the redirect's URL.
pub fn parameters(response: &Response) -> BTreeMap<String, String> {
    let location = response.header("location").unwrap_or_else(|| panic!("no redirect: {}", response.text()));
    url::Url::parse(location).unwrap().query_pairs().into_owned().collect()
}

/// An empty value in `changes` takes a parameter away.
fn changed(usual: Pairs<'_>, changes: Pairs<'_>) -> String {
    let kept = usual.iter().filter(|(name, _)| changes.iter().all(|(own, _)| own != name));
    encode(&kept.chain(changes).copied().collect::<Vec<_>>())
}

pub fn cookie(response: &Response) -> &str {
    response.header("set-cookie").unwrap().split(';').next().unwrap()
}

pub fn basic(id_and_secret: &str) -> String {
    format!("Basic {}", base64_simd::STANDARD.encode_to_string(id_and_secret))
}

/// The status and the OAuth error.
pub fn error_of(response: &Response) -> String {
    format!("{} {}", response.status(), response.json()["error"].as_str().unwrap_or_default())
}

pub fn answer(status: u16, body: &Value) -> CalloutResult {
    Ok(CalloutResponse::new(status, body.to_string().into()))
}

pub fn discovery() -> Value {
    json!({
        "issuer": ISSUER,
        "authorization_endpoint": format!("{ISSUER}/login"),
        "token_endpoint": format!("{ISSUER}/token"),
        "revocation_endpoint": format!("{ISSUER}/revoke"),
        "authorization_response_iss_parameter_supported": true,
    })
}

pub struct Flow {
    pub site: Site,
    pub client_id: String,
    /// The forms that the issuer's token endpoint has had.
    pub redeemed: Vec<String>,
}

impl Flow {
    pub fn new(sign_in: Value, resource: Value) -> Self {
        let mut route = json!({"path": "/mcp/admin", "scopes": "admin"});
        if sign_in["token"] == "id" {
            route["claims"] = json!({"groups": "admins"});
        }
        let rules = json!({"scopes": "read", "routes": route, "sign_in": settings(sign_in)});
        Self::at(Site::new(merged(rules, &resource)))
    }

    pub fn at(site: Site) -> Self {
        Self::discovering(site, &discovery())
    }

    pub fn discovering(mut site: Site, document: &Value) -> Self {
        site.proxy.stops_iteration = true;
        site.proxy.answer_next(ok(document));
        let mut flow = Self { site, client_id: String::new(), redeemed: Vec::new() };
        flow.client_id = flow.register(json!({})).json()["client_id"].as_str().unwrap().into();
        flow
    }

    /// For a client that does not register.
    pub fn of_client(mut site: Site, client_id: &str) -> Self {
        site.proxy.stops_iteration = true;
        if !site.proxy.calls.is_empty() {
            site.proxy.answer_next(ok(&discovery()));
        }
        Self { site, client_id: client_id.into(), redeemed: Vec::new() }
    }

    pub fn known(sign_in: Value, client_id: &str) -> Self {
        Self::of_client(Site::new(json!({"scopes": "read", "sign_in": settings(sign_in)})), client_id)
    }

    /// Another worker of the same proxy, or this one under a later config, for the same client.
    pub fn sibling(&self, sign_in: Value, issuer: Value) -> Self {
        let site = self.site.reloaded(json!({"scopes": "read", "sign_in": settings(sign_in)}), issuer);
        Self::of_client(site, &self.client_id)
    }

    pub fn metadata(&mut self) -> Value {
        self.site.send(Request::get("/.well-known/oauth-authorization-server/oauth")).response.json()
    }

    /// Starts a request, and lets the worker send its callout.
    pub fn start(&mut self, request: &Request) -> StreamId {
        let id = self.site.start(request);
        self.site.proxy.tick();
        id
    }

    /// Sends a request, whose callouts must be as many as `answers`. Returns those too.
    pub fn send(&mut self, request: &Request, answers: Vec<CalloutResult>) -> (Response, Vec<HttpCallout>) {
        let id = self.start(request);
        let mut callouts = Vec::new();
        for answer in answers {
            let (call, callout) = self.site.proxy.calls.pop_front().expect("a callout");
            callouts.push(callout);
            self.site.proxy.answer(call, answer);
            self.site.proxy.tick();
        }
        (self.reply_to(id), callouts)
    }

    /// What the upstream gets in this header, for the access token of `tokens`.
    pub fn upstream_header(&mut self, name: &str, tokens: &Value) -> Option<String> {
        let request = Request::get("/mcp").bearer(tokens["access_token"].as_str().unwrap());
        self.site.send(request).upstream_header(name).map(String::from)
    }

    /// The status and the cause for the access token of `tokens`.
    pub fn verdict(&mut self, tokens: &Value) -> String {
        let finished = self.site.send(Request::get("/mcp").bearer(tokens["access_token"].as_str().unwrap()));
        let (status, cause) = finished.verdict();
        format!("{status} {cause}")
    }

    pub fn register(&mut self, more: Value) -> Response {
        let metadata = merged(json!({"client_name": "Editor", "redirect_uris": [REDIRECT]}), &more);
        self.site.send(Request::post(metadata).header(":path", "/oauth/register")).response
    }

    pub fn authorize(&mut self, changes: Pairs<'_>) -> Response {
        self.site.send(self.authorization(changes)).response
    }

    pub fn authorization(&self, changes: Pairs<'_>) -> Request {
        let challenge = sha256_base64url(VERIFIER.as_bytes());
        let usual = [
            ("response_type", "code"),
            ("client_id", self.client_id.as_str()),
            ("redirect_uri", REDIRECT),
            ("state", "a b&c"),
            ("code_challenge", &challenge),
            ("code_challenge_method", "S256"),
        ];
        Request::get(&format!("/oauth/authorize?{}", changed(&usual, changes)))
    }

    pub fn decision(page: &Response, decision: &str) -> Request {
        let sealed = page.text().split(r#"name="consent" value=""#).nth(1).unwrap().split('"').next().unwrap();
        let form = encode(&[("consent", sealed), ("decision", decision)]);
        Request::post(form).header(":path", "/oauth/authorize").header("cookie", cookie(page))
    }

    /// Returns the redirect to the issuer.
    pub fn consent(&mut self, changes: Pairs<'_>) -> Response {
        let page = self.authorize(changes);
        self.site.send(Self::decision(&page, "allow")).response
    }

    pub fn callback(to_issuer: &Response, changes: Pairs<'_>) -> Request {
        let state = &parameters(to_issuer)["state"];
        let query = changed(&[("code", "issuers-code"), ("state", state), ("iss", ISSUER)], changes);
        Request::get(&format!("/oauth/callback?{query}")).header("cookie", &format!("a=b; {}", cookie(to_issuer)))
    }

    /// With our nonce at the issuer.
    pub fn code(&mut self, changes: Pairs<'_>) -> (String, String) {
        let to_issuer = self.consent(changes);
        let code = parameters(&self.site.send(Self::callback(&to_issuer, &[])).response)["code"].clone();
        (code, parameters(&to_issuer).remove("nonce").unwrap_or_default())
    }

    /// The issuer gives `answer`, if it is asked.
    pub fn token(&mut self, changes: Pairs<'_>, answer: CalloutResult) -> Response {
        let usual =
            [("grant_type", "authorization_code"), ("client_id", self.client_id.as_str()), ("code_verifier", VERIFIER)];
        let id = self.site.start(&Request::post(changed(&usual, changes)).header(":path", "/oauth/token"));
        self.site.proxy.tick();
        if self.site.proxy.calls.front().is_some_and(|(_, callout)| callout.body().is_none()) {
            self.site.proxy.answer_next(ok(&discovery()));
            self.site.proxy.tick();
        }
        if let Some((_, callout)) = self.site.proxy.calls.front() {
            self.redeemed.push(callout.body().unwrap().into());
            self.site.proxy.answer_next(answer);
        }
        self.site.finish(id, Response::new(200)).response
    }

    pub fn tokens_with(&self, claims: Value) -> CalloutResult {
        ok(
            &json!({"access_token": self.site.token(&claims), "token_type": "Bearer", "refresh_token": "inner", "expires_in": 300}),
        )
    }

    pub fn sign_in(&mut self, changes: Pairs<'_>, claims: Value) -> Value {
        let (code, _) = self.code(changes);
        self.token(&[("code", &code)], self.tokens_with(claims)).json()
    }

    pub fn refresh(&mut self, tokens: &Value, changes: Pairs<'_>, answer: CalloutResult) -> Response {
        let usual = [("grant_type", "refresh_token"), ("refresh_token", tokens["refresh_token"].as_str().unwrap())];
        self.token(&[&usual, changes].concat(), answer)
    }

    pub fn form_request(&self, path: &str, fields: Pairs<'_>) -> Request {
        Request::post(changed(&[("client_id", &self.client_id)], fields)).header(":path", path)
    }

    /// Sends a refresh, and lets the worker send its callout.
    pub fn start_refresh(&mut self, tokens: &Value) -> StreamId {
        let fields = [("grant_type", "refresh_token"), ("refresh_token", tokens["refresh_token"].as_str().unwrap())];
        self.start(&self.form_request("/oauth/token", &fields))
    }

    pub fn reply_to(&mut self, id: StreamId) -> Response {
        self.site.finish(id, Response::new(200)).response
    }

    /// The next tokens, from an issuer that does not rotate.
    pub fn refreshed(&mut self, tokens: &Value) -> Value {
        let answer = ok(&json!({"access_token": self.site.token(&json!({}))}));
        self.refresh(tokens, &[], answer).json()
    }

    pub fn status(&mut self, path: &str, tokens: &Value) -> u16 {
        self.site.status(Request::get(path).bearer(tokens["access_token"].as_str().unwrap()))
    }
}
