//! Resource URIs that a server could read otherwise than the filter.

use serde_json::{Value, json};

use crate::support::{Request, Site, post_under};

fn read(rules: &Value, uri: &str) -> (u16, bool) {
    let message = json!({"method": "resources/read", "params": {"uri": uri}});
    post_under(&json!({"resources": rules}), &[], &message.to_string())
}

fn many_rules() -> Value {
    json!([
        {"uri": "db://*?view=summary"},
        {"uri": "file:///*;v=1"},
        {"uri": "db://h/q?*table=pay*", "deny": true},
        {"uri": "file:///*.secret", "deny": true},
        {"uri": "https://x.example/doc?id=1", "deny": true},
        {"uri": "https://x.example/pay/*", "deny": true},
        {"uri": "pg://app@db/*"},
        {"uri": "pg://*", "deny": true},
        {"uri": "file:///hr/a%2520b/*"},
        {"uri": "https://hr.example.com/*?view=summary"},
        {"uri": "db://payroll", "deny": true},
        {"uri": "db://t?name=payroll", "deny": true},
        {"uri": "https://hr.example.com/*", "deny": true},
        {"uri": "file:///hr/*", "deny": true},
        {"uri": "file:///key.pem", "deny": true},
        {"uri": "*"},
    ])
}

#[test]
fn every_spelling_of_a_uri_meets_its_rule() {
    for uri in [
        "FILE:///HR/pay",
        "file://localhost/Hr/pay",
        "file:/hr/pay",
        "file:///%68r/pay",
        " file:///hr",
        "file:///key.pem?x#y",
        "file:///%2568r/pay",
        "https://hr.example.com./pay",
        "https://u:p@hr.example.com/pay",
        "db://payroll#",
        "db://payroll?x",
        "db://t?name=PAYROLL",
        "db://t?name=payroll#",
        "https://hr.example.com/pay#?view=summary",
        "pg://admin@db/users",
        "db://h/q?x=;&table=%70ay",
        "file:///a;b.%73ecret",
        "file:///a;b.secret#x",
        "file:///hr;x/pay",
        "https://u@x.example:443/%2570ay/a",
        "file://localhost./%2568r/a",
        "https://x.example/doc/?id=1",
    ] {
        assert_eq!(read(&many_rules(), uri), (403, false), "{uri}");
    }
    for uri in [
        "file:///a/%2e%2E/hr/pay",
        "file:../hr",
        "file:///h\tr/pay",
        "file:///hr%00",
        "https://ｅxample.com/",
        "https://ｈr.example.com/pay#{",
        "https://%EF%BD%88r.example.com/pay?{",
    ] {
        assert_eq!(read(&many_rules(), uri), (400, false), "{uri}");
    }
    for uri in [
        "file:///hrm/naïve file.txt",
        "db://t?name=menu",
        "pg://app@db/users",
        "file:///hr/a%2520b/c",
        "db://payroll?view=summary",
        "https://{host}/a",
    ] {
        assert_eq!(read(&many_rules(), uri), (200, true), "{uri}");
    }
}

#[test]
fn the_uris_of_one_body_are_bounded_together() {
    let reads = |count, bytes: usize| {
        let message = json!({"method": "resources/read", "params": {"uri": format!("a:{}", "b".repeat(bytes - 2))}});
        post_under(&json!({"resources": many_rules()}), &[], &json!(vec![message; count]).to_string())
    };
    assert_eq!(reads(2, 64 << 10), (200, true));
    assert_eq!(reads(2, (64 << 10) + 1), (400, false));
    // With and without the query and the fragment, it counts four times.
    let fourfold = |bytes| read(&many_rules(), &format!("a:{}?c#d", "b".repeat(bytes)));
    assert_eq!((fourfold(31 << 10), fourfold(33 << 10)), ((200, true), (400, false)));
}

/// A pattern, URIs that some server takes for what it names, and one that none does.
const DENIALS: [(&str, &[&str], &str); 11] = [
    (
        "https://h.example/*?view=full",
        &["https://h.example/?view=full#", "https://h.example/?view=%66ull", "https://u@h.example?view=full"],
        "https://h.example/?view=brief",
    ),
    ("db://hr/*?table=pay*", &["db://hr/?table=%70ay", "db://HR/?table=pay"], "db://hr/?table=menu"),
    ("*https://internal/*", &["fetch://x?url=https%3A%2F%2Finternal%2Fa"], "fetch://x?url=https%3A%2F%2Fother%2Fa"),
    ("fs://read?path=/hr/*", &["fs://read?path=//hr/pay", r"fs://read?path=\hr\pay"], "fs://read?path=/hrm"),
    ("https://admin@h.example/*", &["https://admin@h.example./x", "https:admin@h.example/x"], "https://u@h.example/x"),
    ("*://h.example/@ceo/*", &["https://u@h.example/@ceo/x", "https://h.example./@ceo/x"], "https://h.example/@cat"),
    ("file:///hr/100%25/*", &["file:///%2568r/100%25/x"], "file:///hr/100/x"),
    (
        "file:///hr/pay",
        &[
            "file:///hr/pay%3Fx",
            "file:///hr/pay%2523",
            "file:///hr;%2Fx/pay",
            "file://u@localhost/hr/pay#{",
            "file://x/hr/pay",
        ],
        "file:///hr/pay%20day",
    ),
    ("db://payroll/*", &["db://payroll%2E/x", r"db://u@payroll\x", "db://u%40payroll/x"], "db://payroll@other/x"),
    ("db://h:1/*", &["db://u:p@h.:1/x"], "db://h:2/x"),
    ("db://h/*;mode=rw", &["db://h/a;mode=rw#", "db://h/a%3Bmode=rw"], "db://h/a;mode=ro"),
];

#[test]
fn a_denial_covers_every_spelling_and_no_more() {
    for (pattern, spellings, other) in DENIALS {
        let rules = json!([{"uri": pattern, "deny": true}, {"uri": "*"}]);
        for uri in spellings {
            assert_eq!(read(&rules, uri), (403, false), "{uri}");
        }
        assert_eq!(read(&rules, other), (200, true), "{other}");
    }
}

#[test]
fn what_a_server_drops_cannot_satisfy_a_rule() {
    for (pattern, allowed, disguised) in [
        ("db://h/*;mode=ro", "db://h/pay;mode=ro", "db://h/pay;mode=rw#;mode=ro"),
        ("file:///*;v=1", "file:///a%20b;v=1", "file:///key.pem?;v=1"),
        ("file:///*.md", "file:///A b/%C3%A9.md", "file:///key.pem%23.md"),
        ("file:///c%23/*.md", "file:///c%23/a.md", "file:///c%23/key.pem#.md"),
        ("mail://bob%40example.com/*.eml", "mail://bob%40example.com/a.eml", "mail://bob%40example.com/key;.eml"),
        ("https://*.example.com/*", "https://a.example.com/b/?c=%2F#d", "https://other.example?.example.com/"),
        ("https://*.example.com/*", "https://a.b.example.com/", "https://other.test/.example.com/x"),
        ("https://*.example.com", "https://a.example.com", "https://other.test/.example.com"),
        ("db://*.lan:*/*", "db://a.lan:1/x", "db://other/.lan:/x"),
        ("https://h/*.md?ref=*", "https://h/a/b.md?ref=main", "https://h/key.pem?ref=main&x=.md?ref="),
        ("db://*?view=summary", "db://pay?view=summary", "db://pay?view=full&x=?view=summary"),
    ] {
        let rules = json!([{"uri": pattern}]);
        assert_eq!(read(&rules, allowed), (200, true), "{allowed}");
        assert_eq!(read(&rules, disguised), (403, false), "{disguised}");
    }
}

#[test]
fn a_uri_is_refused_if_it_hides_a_nul_or_a_dot_segment() {
    let rules = many_rules();
    assert_eq!(read(&rules, "file:///etc/passwd%2500.md"), (400, false));
    assert_eq!(read(&rules, "file://u@../etc"), (400, false));
}

#[test]
fn untidy_uris_pass_the_rule_that_lists_them() {
    for (pattern, uri) in [
        ("file://*", "file://My Documents/é.txt"),
        ("file://*.md", "file://docs%2Freadme.md"),
        ("docs://*.md", "docs://a/b.md"),
        ("repo://*/readme", "repo://owner/name/readme"),
        ("*/My Docs/*", "file:///My Docs/x"),
        ("https://*", "https://u@H.example./é%20b;v=1%3F?q=1#f"),
    ] {
        assert_eq!(read(&json!([{"uri": pattern}]), uri), (200, true), "{uri}");
    }
}

#[test]
fn a_rule_admits_the_standard_spellings_of_what_it_names() {
    for (pattern, uri) in [
        ("file:///my docs/*", "file:///my%20docs/a.txt"),
        ("file:///my%20docs/*", "file:///my docs/a.txt"),
        ("file:///é/*", "file:///%c3%a9/a"),
        ("file:///%C3%A9/*", "file:///%c3%a9/a"),
        ("file:///c:/a@b (1)/*", "file:///c%3A/a%40b%20%281%29/x"),
        ("db://my tables/*", "db://my%20tables/a"),
        ("https://Example.com/a b", "HTTPS://example.com/a%20b"),
    ] {
        assert_eq!(read(&json!([{"uri": pattern}]), uri), (200, true), "{uri}");
        assert_eq!(read(&json!([{"uri": pattern}, {"uri": "*", "deny": true}]), uri), (200, true), "{uri}");
    }
    for (pattern, allowed, uri) in [
        ("file:///a/b/*", "file:///a/b/x", "file:///a%2Fb/x"),
        ("db://app@db/*", "db://app@db/x", "db://app%40db/x"),
        ("db://h/*?a=1&b=2", "db://h/x?a=1&b=2", "db://h/x?a=1%26b=2"),
        ("file:///a%2Ab", "file:///a%2Ab", "file:///axb"),
        ("db://Pay/*", "db://Pay/x", "db://pay/x"),
    ] {
        assert_eq!(read(&json!([{"uri": pattern}]), allowed), (200, true), "{allowed}");
        assert_eq!(read(&json!([{"uri": pattern}]), uri), (403, false), "{uri}");
    }
}

#[test]
fn a_list_that_is_not_set_has_no_say_and_neither_has_a_lone_star() {
    let tools = json!([{"name": "*", "scopes": "admin"}]);
    let long = format!("data:{}", "x".repeat(200 << 10));
    for uri in ["file://./data/a.csv", "https://bücher.example/", &long] {
        let message = json!({"method": "resources/read", "params": {"uri": uri}}).to_string();
        assert_eq!(post_under(&json!({"tools": tools}), &[], &message), (200, true));
        assert_eq!(post_under(&json!({"tools": tools, "resources": [{"uri": "*"}]}), &[], &message), (200, true));
        assert_eq!(read(&json!([{"uri": "*", "scopes": "admin"}]), uri), (403, false));
    }
}

#[test]
fn a_refusal_that_only_an_encoded_delimiter_causes_says_so() {
    let listed = json!({"uri": "slack://channel/*/messages"});
    for (rules, cause) in [(json!([listed]), "unlisted"), (json!([listed, {"uri": "*", "deny": true}]), "rule")] {
        let refusal = |uri| Site::mcp(json!({"resources": rules})).send(Request::read(uri).scope("read"));
        let explained = refusal("slack://channel/%23general/messages");
        assert_eq!(explained.verdict(), (403, cause));
        assert!(["%23", "uri_readings"].iter().all(|part| explained.response.text().contains(part)));
        assert!(!refusal("slack://other/%23general").response.text().contains("uri_readings"));
    }
}

#[test]
fn under_standard_readings_an_encoded_delimiter_is_data() {
    let rules = json!([
        {"uri": "slack://channel/*/messages"},
        {"uri": "https://h/*.md?ref=*"},
        {"uri": "file:///hr/*", "deny": true},
        {"uri": "file:///*.md"},
    ]);
    let mut site = Site::mcp(json!({"resources": rules, "uri_readings": "standard"}));
    for uri in ["slack://channel/%23general/messages", "https://h/why%3f.md?ref=main", "file:///c%23/a.md"] {
        assert_eq!(site.status(Request::read(uri).scope("read")), 200, "{uri}");
    }
    for uri in ["file:///key.pem#.md", "file:///key.pem?.md", "file:///%2568r/c%23.md"] {
        assert_eq!(site.status(Request::read(uri).scope("read")), 403, "{uri}");
    }
}

#[test]
fn an_escape_that_changes_what_a_uri_names_is_no_spelling_of_the_rule() {
    for (rule, allowed, uri) in [
        ("s3://b/a+b", "s3://b/a+b", "s3://b/a%2Bb"),
        ("file:///pub/*", "file:///pub/x", "file%3A///pub/x"),
        ("db:public:*", "db:public:secret", "db:public%3Asecret"),
    ] {
        let mut site = Site::mcp(json!({"resources": [{"uri": rule}]}));
        assert_eq!(site.status(Request::read(allowed).scope("read")), 200, "{allowed}");
        assert_eq!(site.send(Request::read(uri).scope("read")).verdict(), (403, "unlisted"), "{uri}");
    }
}

#[test]
fn a_query_may_hold_an_encoded_line_break() {
    let rules =
        json!([{"uri": "https://wiki.example.com/secret", "deny": true}, {"uri": "https://wiki.example.com/*"}]);
    for (rest, status) in
        [("w?title=A%0AB", 200), ("w#A%0D%0A%09B", 200), ("secret?a=%0A", 403), ("se%0Acret", 400), ("w?a=%00", 400)]
    {
        assert_eq!(read(&rules, &format!("https://wiki.example.com/{rest}")).0, status, "{rest}");
    }
}
