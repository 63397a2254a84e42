//! One entry for many resources.

use std::time::Duration;

use oauth_resource_filter::config::Config;
use serde_json::{Value, json};

use crate::support::{ISSUER, Request, Response, START, Site, config, merged};

const WELL_KNOWN: &str = "/.well-known/oauth-protected-resource";
const ID: &str = "0b9e3c1a-7f2d-4e5b-9a6c-1d2e3f4a5b6c";
const SERVERS: &str = "https://rs.example.com/servers/{id}/mcp";
const TENANTS: &str = "https://{tenant}.example.com/mcp";

fn entry(resource: &str, more: Value) -> Value {
    merged(json!({"resource": resource, "authorization_servers": ISSUER}), &more)
}

fn site(resources: &[Value]) -> Site {
    Site::with(json!({}), json!({}), json!({"resources": resources, "unmatched": "allow"}))
}

fn at(url: &str) -> Request {
    let (host, path) = url.split_at(url.find('/').unwrap());
    Request::get(path).header(":authority", host)
}

fn for_server(id: &str) -> Value {
    json!({"aud": SERVERS.replace("{id}", id)})
}

#[test]
fn each_set_of_values_has_its_own_audience_challenge_and_metadata() {
    let mut site =
        site(&[entry(SERVERS, json!({"audiences": "api://{id}", "metadata": {"resource_name": "Server {id}"}}))]);
    let mut verdict = |id: &str, claims| site.send(Request::get(&format!("/servers/{id}/mcp")).claims(claims));
    assert_eq!(verdict("a", for_server("a")).verdict(), (200, "token"));
    assert_eq!(verdict("a", json!({"aud": "api://a"})).verdict(), (200, "token"));
    for claims in [for_server("a"), for_server("{id}"), json!({"aud": "api://a"}), json!({"aud": "api://{id}"})] {
        let finished = verdict("b", claims);
        assert_eq!(finished.verdict(), (401, "wrong_audience"));
        assert!(
            finished.response.header("www-authenticate").unwrap().contains(&format!("{WELL_KNOWN}/servers/b/mcp\""))
        );
    }
    let document = site.send(Request::get(&format!("{WELL_KNOWN}/servers/b/mcp/"))).response.json();
    assert_eq!((&document["resource"], &document["resource_name"]), (&for_server("b")["aud"], &json!("Server b")));
    for old in ["/servers/b/mcp", "/servers/b"] {
        let response = site.send(Request::get(&format!("{old}{WELL_KNOWN}"))).response;
        assert_eq!(
            response.header("location"),
            Some(format!("https://rs.example.com{WELL_KNOWN}/servers/b/mcp").as_str())
        );
    }
    for path in ["", "/servers/B/mcp", "/servers/{id}/mcp", "/servers/a\"b/mcp"] {
        assert_eq!(site.status(Request::get(&format!("{WELL_KNOWN}{path}"))), 404, "{path}");
    }
}

#[test]
fn a_value_that_does_not_fit_falls_to_nothing_else() {
    let shorter = entry("https://rs.example.com/servers", json!({"routes": {"path": "/*", "public": true}}));
    for resources in [vec![entry(SERVERS, json!({}))], vec![entry(SERVERS, json!({})), shorter]] {
        for id in ["A", "a.b", "%61", "a;v=1", "a%2Fb", "", "{id}", "é", &"a".repeat(64)] {
            let request = Request::get(&format!("/servers/{id}/mcp")).claims(for_server("a"));
            assert_eq!(site(&resources).send(request).verdict(), (404, "variable"), "{id}");
        }
        for path in ["/Servers/A/mcp", "//servers/a/mcp", "/servers/A/mcp;x", "/servers/a%2Fmcp"] {
            let status = site(&resources).status(Request::get(path).claims(for_server("a")));
            assert!(matches!(status, 400 | 404), "{path}: {status}");
        }
    }
}

#[test]
fn interpretations_that_give_different_values_are_refused() {
    let mut site = site(&[entry("https://rs.example.com/{id}", json!({"paths": ["/{id}", "/t/x/{id}"]}))]);
    assert_eq!(site.send(Request::get("/t/%78/b")).verdict(), (400, "two_resources"));
}

#[test]
fn a_uuid_in_any_case_is_one_resource_with_the_same_rules() {
    let routes = json!([
        {"path": "/servers/{id}/mcp/admin/*", "scopes": "admin"},
        {"path": "/servers/{id}/mcp/docs", "public": true},
    ]);
    let resource =
        entry(SERVERS, json!({"variables": {"id": "uuid"}, "routes": routes, "mcp": {"tools": {"name": "ok"}}}));
    assert_eq!(config(&json!({"resources": resource})).warnings, []);
    let mut site = site(&[resource]);
    for id in [ID.to_owned(), ID.to_uppercase()] {
        let mut status =
            |request: Request, rest| site.status(request.header(":path", &format!("/servers/{id}/mcp{rest}")));
        assert_eq!(status(Request::get("/"), "/docs"), 200);
        assert_eq!(status(Request::get("/").claims(for_server(ID)), "/admin/x"), 403);
        assert_eq!(["ok", "other"].map(|tool| status(Request::call(tool).claims(for_server(ID)), "")), [200, 403]);
    }
    assert_eq!(site.status(Request::get("/servers/abc/mcp")), 404);
}

#[test]
fn a_host_label_names_the_tenant_in_claims_and_at_the_root() {
    let mut site =
        site(&[entry(TENANTS, json!({"variables": {"tenant": ["acme", "beta"]}, "claims": {"org": "{tenant}"}}))]);
    let claims = |org| json!({"aud": "https://acme.example.com/mcp", "org": org});
    assert_eq!(site.status(at("ACME.example.com.:443/mcp").claims(claims("acme"))), 200);
    assert_eq!(["beta", "{tenant}"].map(|org| site.status(at("acme.example.com/mcp").claims(claims(org)))), [403; 2]);
    assert_eq!(
        site.send(at(&format!("beta.example.com{WELL_KNOWN}"))).response.json()["resource"],
        "https://beta.example.com/mcp"
    );
    for host in ["other.example.com", "a.acme.example.com", "example.com", "acme.example.com:8443", "10.0.0.1"] {
        assert_eq!(site.status(at(&format!("{host}/mcp"))), 404, "{host}");
    }
}

#[test]
fn what_is_listed_wins() {
    let resources = [
        entry(SERVERS, json!({})),
        entry(TENANTS, json!({})),
        entry("https://www.example.com/", json!({})),
        entry("https://rs.example.com/servers/own", json!({})),
    ];
    let mut site =
        Site::with(json!({}), json!({}), json!({"resources": resources, "public_hosts": "docs.example.com"}));
    for (url, resource) in [
        ("www.example.com/mcp", Some("https://www.example.com/")),
        ("rs.example.com/servers/own/mcp", Some("https://rs.example.com/servers/own")),
        ("rs.example.com/mcp", Some("https://rs.example.com/mcp")),
        ("docs.example.com/mcp", None),
    ] {
        assert_eq!(site.send(at(url)).logged("resource"), resource, "{url}");
    }
    assert_eq!(site.status(at(&format!("rs.example.com{WELL_KNOWN}/servers/own/mcp"))), 404);
}

#[test]
fn a_session_belongs_to_one_set_of_values() {
    let mut site = site(&[entry(SERVERS, json!({"audiences": "all", "mcp": {"session_secrets": "s".repeat(32)}}))]);
    let request = |id: &str| Request::get(&format!("/servers/{id}/mcp")).claims(json!({"aud": "all"}));
    let response = site.round_trip(request("a"), Response::new(200).with("mcp-session-id", "1")).response;
    let sealed = response.header("mcp-session-id").unwrap();
    assert_eq!(["a", "b"].map(|id| site.status(request(id).header("mcp-session-id", sealed))), [200, 404]);
}

#[test]
fn a_local_endpoint_is_its_tenants() {
    let mut site =
        site(&[entry(SERVERS, json!({"serve_introspection": {"path": "/servers/{id}/ask", "scopes": "read"}}))]);
    site.proxy.stops_iteration = true;
    let form = format!("token={}", site.token(&for_server("a")));
    let mut ask = |id: &str| {
        site.send(Request::post(&form).header(":path", &format!("/servers/{id}/ask")).claims(for_server(id)))
    };
    assert_eq!(["a", "b"].map(|id| ask(id).response.json()["active"].clone()), [true, false]);
}

#[test]
fn a_template_that_cannot_work_is_refused_with_its_place() {
    let realm = "https://sso.example.com/realms/{tenant}";
    let of_realm = || entry(TENANTS, json!({"authorization_servers": realm}));
    let alone = |resource: &str, more| json!({"resources": [entry(resource, more)]});
    for (document, expected) in [
        (
            alone("https://rs.example.com/s-{id}", json!({})),
            "resources[0].resource: a variable must be a whole segment",
        ),
        (alone("https://mcp.{tenant}.com/mcp", json!({})), "resources[0].resource: a variable in a host"),
        (alone("https://rs.example.com/{id", json!({})), "resources[0].resource: the URL has a brace"),
        (
            alone(SERVERS, json!({"variables": {"di": "uuid"}})),
            "resources[0].variables.di: the resource's identifier has no",
        ),
        (alone(SERVERS, json!({"variables": {"id": "guid"}})), "resources[0].variables.id: must be one of slug, uuid"),
        (alone(SERVERS, json!({"variables": {"id": ["A"]}})), "resources[0].variables.id[0]: must be 1 to 63"),
        (alone(SERVERS, json!({"scopes": ["{id}:read"]})), "resources[0].scopes[0]: {id} cannot stand here"),
        (alone(SERVERS, json!({"mcp": {"tools": [{"name": "{id}"}]}})), "resources[0].mcp.tools[0].name: {id} cannot"),
        (alone(SERVERS, json!({"paths": "/servers"})), "resources[0].paths: a request there gives no value for {id}"),
        (alone(TENANTS, json!({"hosts": "internal"})), "resources[0].hosts: a request there gives no value"),
        (alone(SERVERS, json!({"root_alias": true})), "resources[0].root_alias: is not possible"),
        (
            alone(SERVERS, json!({"authorization_servers": realm})),
            "resources[0].authorization_servers: the resource's identifier has no",
        ),
        (
            alone(TENANTS, json!({"authorization_servers": "https://{tenant}.sso.example.com"})),
            "resources[0].authorization_servers: an issuer's host",
        ),
        (
            json!({"resources": [entry(SERVERS, json!({})), entry("https://rs.example.com/{kind}/a/mcp", json!({}))]}),
            "resources[1].resource: overlaps",
        ),
        (
            json!({"resources": [of_realm(), entry(SERVERS, json!({"authorization_servers": realm.replace("{tenant}", "acme")}))]}),
            "resources[0].authorization_servers: https://sso",
        ),
        (
            json!({"resources": of_realm(), "issuers": {"issuer": realm, "jwks_uri": "https://{tenant}.keys.example.com"}}),
            "resources.authorization_servers: an issuer's host",
        ),
        (
            json!({"resources": of_realm(), "issuers": {"issuer": realm, "jwks_uri": "https://k.example.com/{id}"}}),
            "issuers.jwks_uri: the issuer's URL has no",
        ),
        (
            json!({"resources": entry(SERVERS, json!({"mcp": {}})), "public_paths": "/servers/a/*"}),
            "public_paths: covers an MCP endpoint",
        ),
        (
            json!({"resources": entry(SERVERS, json!({})), "defaults": {"realm": "{id}"}}),
            "defaults.realm: {id} cannot stand here",
        ),
    ] {
        let told: Vec<_> = Config::load(document.to_string().as_bytes(), &|_| None)
            .err()
            .unwrap_or_default()
            .iter()
            .map(ToString::to_string)
            .collect();
        assert!(told.iter().any(|line| line.starts_with(expected)), "{expected}: {told:?}");
    }
}

#[test]
fn templates_that_no_request_fits_alike_stand_side_by_side() {
    let of_kind = |kind, scope| entry(SERVERS, json!({"variables": {"id": kind}, "scopes": scope}));
    let mut site = site(&[of_kind(json!("uuid"), "read"), of_kind(json!(["own"]), "admin")]);
    assert_eq!(
        [ID, "own", "other"].map(|id| site.status(Request::get(&format!("/servers/{id}/mcp")).claims(for_server(id)))),
        [200, 403, 404]
    );
    let misspelt = config(&json!({"resources": entry(TENANTS, json!({"claims": {"org": "{tenat}"}}))}));
    assert!(misspelt.warnings[0].cause.contains("did you mean `tenant`"));
}

#[test]
fn a_public_path_that_spells_out_what_is_no_value_stays_public() {
    let resource = entry("https://rs.example.com/{id}", json!({"routes": {"path": "/{id}/docs/secret", "deny": true}}));
    let top = json!({"resources": resource, "public_paths": ["/", "/robots.txt", "/.well-known/acme/*", "/*/docs/*"]});
    let mut site = Site::with(json!({}), json!({}), top);
    for (path, status) in [
        ("/", 200),
        ("/robots.txt", 200),
        ("/.well-known/acme/Token", 200),
        ("/a/docs/x", 200),
        ("/a/docs/secret", 403),
        ("/a.b/docs/secret", 404),
        ("/%61/docs/secret", 404),
        ("/robots.txt/x", 404),
    ] {
        assert_eq!(site.status(Request::get(path)), status, "{path}");
    }
}

#[test]
fn a_tenants_host_is_as_known_as_a_listed_one() {
    let tenants = entry(TENANTS, json!({"variables": {"tenant": ["acme"]}}));
    let top = json!({"resources": [tenants, entry("https://api.test/", json!({}))], "public_paths": "/health"});
    let mut site = Site::with(json!({}), json!({}), top);
    assert_eq!(site.send(at("acme.example.com/health")).verdict(), (200, "public"));
    assert_eq!(site.send(at("other.example.com/health")).verdict(), (404, "unknown_host"));
}

#[test]
fn a_template_takes_no_path_from_a_host_that_is_none_of_its_values() {
    let mut site = site(&[
        entry("https://{tenant}.example.com/a/b/{id}", json!({"variables": {"tenant": ["acme"]}})),
        entry("https://www.example.com/", json!({})),
        entry("https://gw.example.com/{id}", json!({})),
    ]);
    assert_eq!(site.send(at("www.example.com/a/b/c")).logged("resource"), Some("https://www.example.com/"));
    assert_eq!(site.send(at("gw.example.com/a/b/c")).logged("resource"), Some("https://gw.example.com/a"));
    assert_eq!(site.send(at("other.example.com/a/b/c")).verdict(), (404, "variable"));
}

#[test]
fn what_a_cached_token_has_proved_at_one_resource_counts_at_no_other() {
    let listed = "https://rs.example.com/listed/mcp";
    let other = "https://rs.example.com/other/mcp";
    let mut site = site(&[entry(SERVERS, json!({})), entry(listed, json!({})), entry(other, json!({}))]);
    let token = site.token(&json!({"aud": [SERVERS.replace("{id}", "a"), listed], "exp": START + 100}));
    let (passes, is_foreign) = ((200, "token"), (401, "wrong_audience"));
    for (path, verdict) in [
        ("/servers/a/mcp", passes),
        ("/servers/b/mcp", is_foreign),
        ("/listed/mcp", passes),
        ("/other/mcp", is_foreign),
        ("/listed/mcp", passes),
    ] {
        assert_eq!(site.send(Request::get(path).bearer(&token)).verdict(), verdict, "{path}");
    }
    site.proxy.advance(Duration::from_secs(400));
    assert_eq!(site.send(Request::get("/listed/mcp").bearer(&token)).verdict(), (401, "expired"));
    assert_eq!(site.proxy.counter("cache.hit"), 5);
}
