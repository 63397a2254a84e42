//! What a cached token keeps from one request never stands in for what another request has to be checked for.

use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{ISSUER, Request, START, Site};

/// Makes a site with these resources, and a token with these claims that is addressed to the given paths.
fn site_and_token(resources: Value, paths: &[&str], mut claims: Value) -> (Site, String) {
    let top = json!({"resources": resources, "defaults": {"authorization_servers": ISSUER}});
    let site = Site::with(json!({}), json!({}), top);
    claims["aud"] = paths.iter().map(|path| url(path)).collect();
    let token = site.token(&claims);
    (site, token)
}

fn url(path: &str) -> String {
    format!("https://rs.example.com{path}")
}

fn seen_header(site: &mut Site, path: &str, token: &str, name: &str) -> Option<Vec<u8>> {
    let finished = site.send(Request::get(path).bearer(token));
    assert_eq!(finished.response.status(), 200);
    finished.seen.headers.first(name).map(<[u8]>::to_vec)
}

#[test]
fn a_pass_at_one_resource_is_none_at_another() {
    let resources = json!([
        {"resource": url("/open")},
        {"resource": url("/scoped"), "scopes": "admin"},
        {"resource": url("/unnamed")},
        {"resource": url("/teams/{team}"), "claims": {"team": "{team}"}},
    ]);
    let paths = ["/open", "/scoped", "/teams/red", "/teams/blue"];
    let (mut site, token) = site_and_token(resources, &paths, json!({"team": "red"}));
    let mut status = |path| site.status(Request::get(path).bearer(&token));
    for (passing, other, refusal) in
        [("/open", "/scoped", 403), ("/open", "/unnamed", 401), ("/teams/red", "/teams/blue", 403)]
    {
        assert_eq!([passing, passing, other, other, passing].map(&mut status), [200, 200, refusal, refusal, 200]);
    }
}

#[test]
fn a_route_is_checked_though_the_resources_requirement_has_passed() {
    let mut site = Site::new(json!({"routes": [{"path": "/mcp/admin", "scopes": "admin"}]}));
    let token = site.token(&json!({}));
    let statuses = ["/mcp", "/mcp", "/mcp/admin"].map(|path| site.status(Request::get(path).bearer(&token)));
    assert_eq!(statuses, [200, 200, 403]);
}

#[test]
fn a_login_grows_too_old_for_a_cached_token() {
    let recent = json!({"max_auth_age_seconds": 5});
    for requirement in [
        json!({"routes": [{"path": "/mcp", "max_auth_age_seconds": 5}]}),
        json!({"any_of": [recent, {"scopes": "admin"}]}),
    ] {
        let mut site = Site::new(requirement);
        let request = Request::get("/mcp").bearer(&site.token(&json!({"auth_time": START})));
        assert_eq!([site.status(request.clone()), site.status(request.clone())], [200, 200]);
        site.proxy.advance(Duration::from_secs(7));
        assert_eq!(site.status(request), 401);
    }
}

#[test]
fn each_resource_gets_its_own_identity_headers() {
    let resources = json!([
        {"resource": url("/a"), "identity_headers": {"x-who": "sub"}},
        {"resource": url("/b"), "identity_headers": {"x-who": "name"}},
    ]);
    // The long name is too large to keep with the token.
    for name in ["Ada".to_owned(), "n".repeat(2000)] {
        let (mut site, token) = site_and_token(resources.clone(), &["/a", "/b"], json!({"sub": "ada", "name": name}));
        for (path, expected) in [("/a", "ada"), ("/a", "ada"), ("/b", &name), ("/b", &name), ("/a", "ada")] {
            assert_eq!(seen_header(&mut site, path, &token, "x-who"), Some(expected.into()));
        }
    }
}

#[test]
fn a_token_that_ends_as_a_cached_one_does_is_verified_for_itself() {
    let mut site = Site::new(json!({}));
    let [own, other] = ["aaa", "bbb"].map(|subject| site.token(&json!({"sub": subject})));
    let forged = format!("{}.{}", other.rsplit_once('.').unwrap().0, own.rsplit_once('.').unwrap().1);
    assert_eq!([&own, &forged, &own].map(|token| site.status(Request::get("/mcp").bearer(token))), [200, 401, 200]);
    assert_eq!(site.proxy.counter("cache.hit"), 1);
}

#[test]
fn each_rate_limit_keeps_its_own_count() {
    let route = |name| json!({"path": format!("/mcp/{name}"), "rate_limit": {"requests": 2, "per_seconds": 60}});
    let mut site = Site::new(json!({"routes": [route("a"), route("b"), route("c")]}));
    let token = site.token(&json!({}));
    for expected in [200, 200, 429] {
        let statuses = ["/mcp/a", "/mcp/b", "/mcp/c"].map(|path| site.status(Request::get(path).bearer(&token)));
        assert_eq!(statuses, [expected; 3]);
    }
}
