//! The filter's calls about a token, and what it tells the operator when they fail.

use oauth_resource_filter::base::callout::CalloutResponse;
use serde_json::{Value, json};

use crate::support::{ISSUER, Request, Site, merged};

/// With its call in flight.
fn asking(settings: Value, request: Request) -> Site {
    let settings = merged(json!({"client_id": "a b", "client_secret": "c&d", "endpoint": ISSUER}), &settings);
    let mut site = Site::with(json!({}), json!({"introspection": settings}), json!({}));
    site.start(&request);
    site.proxy.advance_to_next_callout();
    site
}

fn sent(site: &Site, header: &str) -> Option<String> {
    site.proxy.calls[0].1.headers().iter().find(|(name, _)| *name == header).map(|(_, value)| (*value).to_owned())
}

#[test]
fn the_client_authenticates_in_the_header_or_in_the_form_and_never_in_both() {
    let basic = asking(json!({}), Request::get("/mcp").bearer("t"));
    assert_eq!(sent(&basic, "authorization").as_deref(), Some("Basic YStiOmMlMjZk"));
    assert_eq!(basic.proxy.calls[0].1.body(), Some("token=t&token_type_hint=access_token"));

    let post = asking(json!({"auth_method": "client_secret_post"}), Request::get("/mcp").bearer("t"));
    assert_eq!(sent(&post, "authorization"), None);
    assert_eq!(
        post.proxy.calls[0].1.body(),
        Some("token=t&token_type_hint=access_token&client_id=a+b&client_secret=c%26d")
    );
}

#[test]
fn every_call_asks_for_an_answer_that_is_not_compressed() {
    for site in
        [asking(json!({}), Request::get("/mcp").bearer("t")), Site::with(json!({}), json!({"jwks": null}), json!({}))]
    {
        assert_eq!(sent(&site, "accept-encoding").as_deref(), Some("identity"));
    }
}

#[test]
fn the_log_gives_the_issuers_error_and_the_key_to_change() {
    let (opaque, jwt) = (Request::get("/mcp").bearer("hunter_two"), Request::get("/mcp").scope("read"));
    for (request, status, body, expected) in [
        (
            &jwt,
            400,
            br#"{"error":"unsupported_token_type"}"#.as_slice(),
            ["unsupported_token_type", "introspection.jwts"],
        ),
        (&opaque, 400, br#"{"error":"invalid_client"}"#, ["invalid_client", "auth_method"]),
        (&opaque, 401, b"", ["client_secret", "auth_method"]),
        (&opaque, 200, b"\x1f\x8b\x08", ["compressed", "identity"]),
        (&opaque, 400, br#"{"error":"bad_hunter_two","error_description":"hunter_two"}"#, ["status 400"; 2]),
    ] {
        let mut site = asking(json!({"jwts": true}), request.clone());
        site.proxy.answer_next(Ok(CalloutResponse::new(status, body.to_vec())));
        let log = site.proxy.log();
        assert!(expected.iter().all(|part| log.contains(part)) && !log.contains("hunter_two"), "{log}");
    }
}
