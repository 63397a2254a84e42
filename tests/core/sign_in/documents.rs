//! Clients whose id is the URL of a metadata document.

use std::time::Duration;

use oauth_resource_filter::base::callout::{CalloutError, CalloutResponse, CalloutResult};
use serde_json::{Value, json};

use super::flow::{Flow, REDIRECT, answer};
use crate::support::{Request, Response, merged, ok};

const URL: &str = "https://app.example.net/oauth/client.json";
const BACK: &str = "https://app.example.net/back";

fn allowed() -> Value {
    json!({"client_documents": ["https://app.example.net/oauth/*", "https://app.example.net/exact", "https://claude.ai/*"]})
}

fn flow() -> Flow {
    Flow::known(allowed(), URL)
}

fn document(more: Value) -> CalloutResult {
    let usual = json!({"client_id": URL, "client_name": "Editor", "redirect_uris": [BACK, "http://localhost/done"]});
    ok(&merged(usual, &more))
}

fn page(flow: &mut Flow, answers: Vec<CalloutResult>) -> Response {
    flow.send(&flow.authorization(&[("redirect_uri", BACK)]), answers).0
}

fn request_for(flow: &Flow, client_id: &str) -> Request {
    flow.authorization(&[("client_id", client_id)])
}

#[test]
fn a_client_signs_in_by_its_document_and_the_token_endpoint_never_fetches_that() {
    let mut flow = flow();
    let links =
        json!({"logo_uri": "https://app.example.net/oauth/logo", "jwks_uri": "https://app.example.net/oauth/k"});
    let (consent, callouts) = flow.send(&flow.authorization(&[("redirect_uri", BACK)]), vec![document(links)]);
    assert_eq!((callouts[0].method(), callouts[0].url.as_str()), ("GET", URL));
    assert!(
        consent.text().contains("<bdi>Editor</bdi></b><small>Verified as an application of <b>app.example.net</b>")
    );
    assert!(!consent.text().contains("oauth/logo") && flow.site.proxy.calls.is_empty());
    assert!(flow.authorize(&[]).text().contains("Nobody has verified it"));

    let tokens = flow.sign_in(&[], json!({}));
    assert_eq!(flow.upstream_header("x-auth-client-id", &tokens).as_deref(), Some(URL));

    let mut replica = self::flow();
    assert!(replica.refreshed(&tokens)["access_token"].is_string());
    assert!(replica.site.proxy.calls.is_empty());
    assert_eq!(flow.sibling(json!({}), json!({})).verdict(&tokens), "401 client_removed");
    let pinned = json!({"clients": {"client_id": URL, "redirect_uris": REDIRECT}});
    assert!(flow.sibling(pinned, json!({})).refreshed(&tokens)["access_token"].is_string());
}

#[test]
fn a_pinned_document_is_not_fetched() {
    let pinned = json!({"clients": {"client_id": URL, "name": "Pinned", "redirect_uris": BACK}});
    let consent = page(&mut Flow::known(merged(allowed(), &pinned), URL), vec![]);
    assert!(consent.text().contains("<bdi>Pinned</bdi></b><small>Verified as an application of <b>app.example.net"));
}

#[test]
fn only_a_url_with_one_reading_below_an_allowed_path_is_fetched() {
    let mut flow = flow();
    let long = format!("https://app.example.net/oauth/{}", "a".repeat(500));
    let paths = "other oauthx exact/ oauth/../up oauth/%2e%2e/up oauth/..;/up oauth/a%2Fb oauth/a%5cb oauth/a%252fb \
        oauth/a?b oauth/a? oauth/a#b oauth/a%3Fb oauth/a;b oauth\\a oauth/a%00";
    let origins = "http://app.example.net https://app.example.net:444 https://app.example.net.evil.example \
        https://app.example.net@evil.example https://a@app.example.net https://APP.example.net https://app.example.net:443";
    let urls = paths.split(' ').map(|path| format!("https://app.example.net/{path}"));
    for url in urls.chain(origins.split(' ').map(|origin| format!("{origin}/oauth/a"))).chain([long]) {
        let (response, _) = flow.send(&request_for(&flow, &url), vec![]);
        assert!(response.text().contains("unknown_client") && response.header("location").is_none(), "{url}");
    }
}

#[test]
fn a_bad_document_gets_a_page_with_the_reason_and_is_not_kept() {
    let mut flow = flow();
    for (fetched, status, part) in [
        (document(json!({"client_id": "https://app.example.net/oauth/other"})), 400, "is not the URL"),
        (document(json!({"client_id": null})), 400, "is not the URL"),
        (document(json!({"client_secret": "s"})), 400, "has a client_secret"),
        (document(json!({"token_endpoint_auth_method": "client_secret_post"})), 400, "does not allow"),
        (document(json!({"token_endpoint_auth_method": "private_key_jwt"})), 400, "does not allow"),
        (document(json!({"grant_types": ["client_credentials"]})), 400, "authorization_code"),
        (
            document(json!({"redirect_uris": ["http://app.example.net/back", "javascript:1", 7]})),
            400,
            "no redirect URI",
        ),
        (document(json!({"redirect_uris": ["https://app.example.net/*"]})), 400, "is not in the application"),
        (document(json!({"padding": "a".repeat(5120)})), 400, "larger than 5120"),
        (Err(CalloutError::TooLarge), 400, "larger than 5120"),
        (ok(&json!([URL])), 400, "not a JSON object"),
        (answer(404, &json!({})), 400, "No metadata document"),
        (answer(302, &json!({})), 400, "redirects are not followed"),
        (answer(403, &json!({})), 503, "cannot be fetched"),
        (answer(201, &json!({})), 503, "cannot be fetched"),
        (Err(CalloutError::NoResponse), 503, "cannot be fetched"),
    ] {
        let is_valid = part == "is not in the application";
        let response = if is_valid { page(&mut self::flow(), vec![fetched]) } else { page(&mut flow, vec![fetched]) };
        assert_eq!((response.status(), response.header("location")), (status, None), "{part}");
        assert!(response.text().contains(part), "{part}: {}", response.text());
    }
    assert!(
        flow.site.proxy.log().contains(&format!("client {URL}: its metadata document cannot be fetched: status 403"))
    );
    assert_eq!(page(&mut flow, vec![document(json!({}))]).status(), 200);
}

#[test]
fn the_documents_of_real_clients_are_taken() {
    for more in [
        json!({"token_endpoint_auth_method": "private_key_jwt", "token_endpoint_auth_methods_supported": ["none", "private_key_jwt"]}),
        json!({"grant_types": ["authorization_code", "urn:ietf:params:oauth:grant-type:device_code"]}),
        json!({"redirect_uris": ["http://remote.example/", BACK]}),
        json!({"client_name": null}),
    ] {
        assert_eq!(page(&mut flow(), vec![document(more.clone())]).status(), 200, "{more}");
    }
    let marked_up = page(&mut flow(), vec![document(json!({"client_name": "</bdi><script>\u{202e}"}))]);
    assert!(marked_up.text().contains("<bdi>&lt;/bdi&gt;&lt;script&gt;</bdi>"));
}

#[test]
fn a_document_is_kept_for_all_workers_as_its_headers_say_within_bounds() {
    for (cache_control, age, seconds) in [
        ("", "", 300),
        ("public, Max-Age=600", "", 600),
        ("max-age=600", "500", 100),
        ("max-age=99999999", "", 3600),
        ("max-age=600, no-store", "", 60),
        ("max-age=soon", "", 60),
    ] {
        let headers = [("cache-control", cache_control), ("age", age)].into_iter().collect();
        let mut first = flow();
        page(&mut first, vec![document(json!({})).map(|response| CalloutResponse { headers, ..response })]);

        let mut second = first.sibling(allowed(), json!({}));
        second.site.proxy.elapsed += Duration::from_secs(seconds - 1);
        assert_eq!(second.authorize(&[]).status(), 200, "{cache_control}");
        second.site.proxy.elapsed += Duration::from_secs(1);
        second.start(&second.authorization(&[]));
        assert!(second.site.proxy.calls.iter().any(|(_, callout)| callout.url.as_str() == URL), "{cache_control}");
    }
}

#[test]
fn made_up_urls_that_hang_delay_no_known_client() {
    let mut flow = flow();
    page(&mut flow, vec![document(json!({}))]);
    flow.sign_in(&[], json!({}));
    flow.site.proxy.elapsed += Duration::from_secs(301);
    flow.site.proxy.tick();
    flow.site.proxy.calls.clear();

    let flood: Vec<_> =
        (0..1100).map(|number| flow.site.start(&request_for(&flow, &format!("{URL}{number}")))).collect();
    flow.start(&request_for(&flow, "https://claude.ai/made-up"));
    assert_eq!(flow.site.proxy.calls.drain(..).count(), 4 + 1);
    assert_eq!(flood.iter().filter(|id| flow.site.proxy.status(**id) == Some(503)).count(), 1100 - 1024);

    for url in [URL, "https://app.example.net/exact", "https://claude.ai/oauth/claude-code-client-metadata"] {
        let (response, _) = flow.send(&request_for(&flow, url), vec![document(json!({"client_id": url}))]);
        assert_eq!(response.status(), 200, "{url}");
    }
}

#[test]
fn made_up_urls_cause_a_bounded_rate_of_fetches_across_workers() {
    let first = flow();
    let mut workers = [first.sibling(allowed(), json!({})), first];
    let mut fetches_of = |requests: usize, elapsed: u64| {
        let mut fetches = 0;
        for number in 0..requests {
            let flow = &mut workers[number % 2];
            flow.site.proxy.elapsed = Duration::from_secs(elapsed);
            let id = flow.start(&request_for(flow, &format!("{URL}{number}")));
            let is_fetched = !flow.site.proxy.calls.is_empty();
            if is_fetched {
                flow.site.proxy.answer_next(answer(404, &json!({})));
                fetches += 1;
            }
            assert_eq!(flow.reply_to(id).status(), if is_fetched { 400 } else { 503 });
        }
        fetches
    };
    assert_eq!([fetches_of(300, 0), fetches_of(300, 2)], [100, 20]);
    assert_eq!(workers[0].site.proxy.log().matches("No metadata document is at the client_id, and").count(), 10 + 1);
}

#[test]
fn a_host_that_makes_up_documents_displaces_none_that_is_in_use() {
    let mut flow = flow();
    let headers = [("cache-control", "max-age=3600")].into_iter().collect();
    page(&mut flow, vec![document(json!({})).map(|response| CalloutResponse { headers, ..response })]);
    flow.sign_in(&[], json!({}));

    let large = Vec::from_iter((0..10).map(|number| format!("{BACK}/{number}/{}", "a".repeat(450))));
    let mut first_made_up = None;
    for number in 0..2000 {
        flow.site.proxy.elapsed += Duration::from_millis(100);
        let url = format!("{URL}{number}");
        let made_up = document(json!({"client_id": url, "redirect_uris": large}));
        let headers = [("cache-control", "max-age=3600")].into_iter().collect();
        flow.send(&request_for(&flow, &url), vec![made_up.map(|response| CalloutResponse { headers, ..response })]);
        first_made_up.get_or_insert(url);
    }
    assert_eq!(flow.authorize(&[]).status(), 200);
    flow.start(&request_for(&flow, &first_made_up.unwrap()));
    assert_eq!(flow.site.proxy.calls.len(), 1, "the cache was never full");
}
