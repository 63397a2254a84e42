//! Where a token may stand, and what becomes of one that nobody has checked.

use serde_json::json;

use crate::support::{Request, Site};

#[test]
fn an_empty_token_is_no_token() {
    let mut site = Site::new(json!({"bearer_methods": ["header", "query"], "dpop": "allowed"}));
    for request in [
        Request::get("/mcp").header("authorization", "Bearer "),
        Request::get("/mcp").header("authorization", "bearer"),
        Request::get("/mcp").header("authorization", "DPoP "),
        Request::get("/mcp?access_token="),
    ] {
        let finished = site.send(request);
        assert_eq!(finished.verdict(), (401, "no_token"));
        assert!(finished.response.header("www-authenticate").unwrap().contains("resource_metadata"));
    }
    let token = site.token(&json!({}));
    assert_eq!(site.status(Request::get(&format!("/mcp?access_token={token}")).bearer("")), 200);
    assert_eq!(site.status(Request::get("/mcp?access_token=").bearer(&token)), 200);
}

#[test]
fn two_tokens_are_refused() {
    let mut site = Site::new(json!({}));
    let token = site.token(&json!({}));
    for request in [
        Request::get("/mcp?access_token=&access_token=zzz").bearer(&token),
        Request::get("/mcp").bearer(&format!("{token},Bearer zzz")),
    ] {
        assert_eq!(site.send(request).verdict(), (400, "two_tokens"));
    }
}

#[test]
fn a_public_call_takes_no_unchecked_credentials_to_the_upstream() {
    let mut site = Site::mcp(json!({"tools": [{"name": "search", "public": true}]}));
    for query in ["access_token=zzz", "access%5Ftoken=zzz&access_token=zzz", "ACCESS_TOKEN=zzz", "access.token=zzz"] {
        let request = Request::call("search").header(":path", &format!("/mcp?a=1&{query}&b=%20"));
        let finished = site.send(request.header("authorization", "DPoP zzz").header("dpop", "zzz"));
        assert_eq!(finished.upstream_header(":path"), Some("/mcp?a=1&b=%20"), "{query}");
        assert_eq!((finished.upstream_header("authorization"), finished.upstream_header("dpop")), (None, None));
    }
}

#[test]
fn what_a_backend_could_take_for_a_second_token_is_removed() {
    let mut site = Site::new(json!({}));
    for query in ["x=1;access_token=zzz", "access.token=zzz", "access_token[]=zzz"] {
        let finished = site.send(Request::get(&format!("/mcp?access-token=own&{query}")).scope("read"));
        assert_eq!(finished.upstream_header(":path"), Some("/mcp?access-token=own"), "{query}");
    }
}

#[test]
fn a_placeholder_gets_the_401_on_which_a_client_signs_in() {
    let mut site = Site::new(json!({}));
    for placeholder in ["<your token>", "${TOKEN}", "${ TOKEN }", "{{ secrets.TOKEN }}", "<your bearer token>", "…"] {
        let response = site.send(Request::get("/mcp").bearer(placeholder)).response;
        assert_eq!(response.status(), 401, "{placeholder}");
        assert!(response.header("www-authenticate").unwrap().contains(r#"error="invalid_token""#), "{placeholder}");
    }
    let token = site.token(&json!({}));
    assert_eq!(site.status(Request::get("/mcp").bearer(&format!("{token} x"))), 401);
    assert_eq!(site.status(Request::get("/mcp").bearer(&format!("Bearer {token}"))), 401);
    for two in [format!("{token} {token}"), format!("{token} Bearer zzz")] {
        assert_eq!(site.send(Request::get("/mcp").bearer(&two)).verdict(), (400, "two_tokens"));
    }
}
