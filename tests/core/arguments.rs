//! Conditions on a call's arguments, and `{claim:NAME}`.

use serde_json::{Value, json};

use crate::support::{Request, Response, Site, call_with};

pub fn site(arguments: Value) -> Site {
    Site::mcp(json!({"tools": [{"name": "t", "arguments": arguments}, {"name": "*"}]}))
}

fn alice() -> Value {
    json!({"sub": "alice", "teams": ["red", 7]})
}

/// The arguments are JSON text, so that a number keeps its digits and a key can be repeated.
pub fn raw(arguments: &str) -> Request {
    let params = format!(r#"{{"name":"t","arguments":{arguments}}}"#);
    Request::post(format!(r#"{{"jsonrpc":"2.0","id":7,"method":"tools/call","params":{params}}}"#)).claims(alice())
}

#[track_caller]
pub fn judges(arguments: Value, allowed: &[&str], refused: &[&str]) {
    let mut site = site(arguments);
    for (all, verdict) in [(allowed, (200, "token")), (refused, (403, "arguments"))] {
        for given in all {
            let finished = site.send(raw(given));
            assert_eq!(finished.verdict(), verdict, "{given}");
            assert_eq!(finished.seen.body_forwarded.is_empty(), verdict.0 != 200, "{given}");
        }
    }
}

#[track_caller]
fn judges_values(conditions: Value, allowed: &[&str], refused: &[&str]) {
    let objects = |values: &[&str]| values.iter().map(|value| format!(r#"{{"a":{value}}}"#)).collect::<Vec<_>>();
    judges(json!({"a": conditions}), &borrowed(&objects(allowed)), &borrowed(&objects(refused)));
}

#[track_caller]
pub fn judges_texts(conditions: Value, allowed: &[&str], refused: &[&str]) {
    let quoted = |texts: &[&str]| texts.iter().map(|text| json!(text).to_string()).collect::<Vec<_>>();
    judges_values(conditions, &borrowed(&quoted(allowed)), &borrowed(&quoted(refused)));
}

fn borrowed(texts: &[String]) -> Vec<&str> {
    texts.iter().map(String::as_str).collect()
}

#[test]
fn a_value_is_equal_with_its_type() {
    judges_values(
        json!(["EUR", 5, true]),
        &[r#""EUR""#, r#""\u0045UR""#, "5", "5.0", "0.5e1", "true", r#"[ "EUR" , "EUR" ]"#],
        &[r#""eur""#, r#""5""#, r#""true""#, "false", "5.0000000000000000001", "null", "[]", "[[5]]", "[5,6]", "{}"],
    );
    judges_values(json!("7"), &[r#""7""#], &["7"]);
}

#[test]
fn a_number_is_compared_without_rounding() {
    judges_values(
        json!({"min": 0, "max": 100}),
        &["0", "-0", "100", "1e2", "1E+2", "99.999", "0.001", "10000e-2"],
        &["100.00000000000000000001", "-1e-400", "1e400", "1e99999999999", "101", "-1", r#""101""#, "true", "[1,101]"],
    );
    judges_values(json!({"min": -2.5, "max": "9007199254740992"}), &["-2.5", "-2"], &["-2.51", "9007199254740993"]);
}

#[test]
fn text_has_a_length_in_characters_and_a_pattern() {
    judges_values(
        json!({"max_length": 3}),
        &[r#""""#, r#""äöü""#, r#""\n\u00e4\"""#],
        &[r#""abcd""#, "1", r#""\ud800""#],
    );
    judges_texts(
        json!({"matches": ["feat-*", "{claim:sub}/*"], "max_length": 9}),
        &["feat-1", "alice/x"],
        &["xfeat-1", "Feat-1", "bob/x", "feat-12345"],
    );
}

#[test]
fn no_tab_or_line_break_hides_a_parent_segment_from_a_pattern() {
    judges_texts(json!({"matches": "file:///a/*"}), &["file:///a/b"], &["file:///a/%2\te%2\ne/etc"]);
}

#[test]
fn a_path_is_under_its_root_however_it_is_read() {
    let inside = ["", "/", "/my notes.txt", "/100%.txt", "/c#/a?.md", "/résumé/日本語", "/..a/b../.git", "/a%20b+c"];
    let outside = [
        "2",
        ".bak/x",
        "/..",
        "/../bob",
        "/a/../../bob",
        "/..\\bob",
        "\\x",
        "/%2e%2e/bob",
        "/%252e%252e%252fbob",
        "/%25252525252e%25252525252e/bob",
        "/..;/bob",
        "/.. /bob",
        "/.\t./bob",
        "/．．／bob",
        "/‥/bob",
        "/a\0",
    ];
    let below = |ends: &[&str]| ends.iter().map(|end| format!("/home/alice{end}")).collect::<Vec<_>>();
    let under = json!({"under": "/home/{claim:sub}/"});
    judges_texts(under.clone(), &borrowed(&below(&inside)), &borrowed(&below(&outside)));
    judges_texts(under, &[], &["/home/bob/a", "/home", "home/alice", "~/a", "", "file:///home/alice/a"]);
    judges_texts(json!({"under": "/"}), &["/", "/etc"], &["", "etc", "/.."]);
    judges_texts(json!({"under": "C:\\data"}), &["C:\\data\\a", "C:\\data/a"], &["C:\\data\\..\\a", "C:\\database"]);
}

#[test]
fn a_url_is_on_its_host_for_every_parser() {
    judges_texts(
        json!({"hosts": ["example.com", "*.example.org", "api.test:8443"]}),
        &[
            "https://example.com",
            "HTTP://Example.COM:80/a b?to=a@b.test&q=%2F#ü",
            "https://example.com?q=1",
            "https://a.b.example.org/",
            "https://api.test:8443/",
        ],
        &[
            "https://example.org/",
            "https://.example.org/",
            "https://api.test/",
            "https://example.com.other.test/",
            "https://example.com@other.test/",
            "https://user@example.com/",
            "https://example.com\\@other.test/",
            "https://example.com#@other.test/",
            "https://other.test\\.example.org/",
            "https://other.test#.example.org/",
            "https://example.com:80:other.test/",
            "https://exam\tple.com/",
            " https://example.com/",
            "ftp://example.com/",
            "//example.com/",
        ],
    );
}

#[test]
fn an_address_is_one_and_plain() {
    judges_texts(
        json!({"domains": ["example.com", "*.example.org"]}),
        &["a.b+tag@example.com", "o'neil@EXAMPLE.com", "jörg@mail.example.org"],
        &[
            "a@other.test",
            "a@other.test,b@example.com",
            "a@example.com, b@other.test",
            "A <a@example.com>",
            "a%other.test@example.com",
            "other.test!a@example.com",
            "\"a@other.test\"@example.com",
            "a@example.com\nBcc: b@other.test",
            "@example.com",
            "a@notexample.com",
        ],
    );
}

#[test]
fn an_argument_equals_a_claim_or_an_item_of_it() {
    judges_values(json!({"claim": "sub"}), &[r#""alice""#], &[r#""bob""#]);
    judges_values(json!({"claim": "teams"}), &[r#""red""#, "7", r#"["red",7]"#], &[r#""7""#, r#"["red","blue"]"#]);
    judges_values(json!({"claim": "missing"}), &[], &[r#""""#, "null"]);
}

#[test]
fn presence_is_required_unless_the_rule_says_otherwise() {
    judges(json!({"a": {"max": 1}}), &[r#"{"a":1,"free":2}"#], &["{}", "null", "[1]", r#""{\"a\":1}""#]);
    judges(
        json!({"a": {"max": 1, "optional": true}}),
        &["{}", "null", r#"{"a":null}"#, r#"{"a":[]}"#, r#"{"a":1}"#],
        &[r#"{"a":2}"#, r#"{"a":[null]}"#, r#""{\"a\":2}""#],
    );
    judges(
        json!({"/o/force": {"absent": true}}),
        &["{}", r#"{"o":{"other":1}}"#],
        &[r#"{"o":{"force":false}}"#, r#"{"o":"{\"force\":true}"}"#, r#"{"o":[{"force":true}]}"#],
    );
    let mut optional = site(json!({"a": {"absent": true}}));
    assert_eq!(optional.status(Request::call("t").claims(alice())), 200);
}

#[test]
fn a_star_forbids_the_arguments_that_are_not_named_even_if_they_are_audited() {
    let arguments = json!({"a": 1, "/o/x": {"optional": true}, "*": {"absent": true}});
    judges(arguments.clone(), &[r#"{"a":1}"#, r#"{"a":1,"o":{"y":1}}"#], &[r#"{"a":1,"b":""}"#]);
    let tools = json!([{"name": "t", "arguments": arguments}]);
    let mut audited = Site::new(json!({"audit": {"arguments": ["b"]}, "mcp": {"tools": tools}}));
    assert_eq!(audited.send(raw(r#"{"a":1,"b":1}"#)).verdict(), (403, "arguments"));
}

#[test]
fn a_key_that_decoders_read_differently_is_refused_only_on_the_way_to_a_judged_argument() {
    let mut site = site(json!({"/o/a": 1}));
    for given in [
        r#"{"o":{"a":1,"a":2}}"#,
        r#"{"o":{"a":1,"A":2}}"#,
        r#"{"o":{"a":1},"O":{"a":2}}"#,
        r#"{"o":{"a":1},"\u006f":{"a":2}}"#,
        r#"{"o":{"a":1}},"Arguments":{"o":{"a":2}}"#,
        r#"{"o":{"a":2}},"arguments":{"o":{"a":1}}"#,
    ] {
        assert_eq!(site.send(raw(given)).verdict(), (400, "ambiguous_key"), "{given}");
    }
    assert_eq!(site.status(raw(r#"{"o":{"a":1,"b":1,"B":2},"x":1,"x":2}"#)), 200);
    assert_eq!(site.status(call_with("other", json!({"o": 1, "O": 2})).claims(alice())), 200);
}

#[test]
fn every_call_of_a_batch_and_every_prompt_is_judged() {
    let call =
        |a| json!({"jsonrpc": "2.0", "id": a, "method": "tools/call", "params": {"name": "t", "arguments": {"a": a}}});
    let mut site = site(json!({"a": {"max": 2}}));
    for (values, status) in [([1, 2], 200), ([1, 3], 403), ([3, 1], 403)] {
        assert_eq!(site.status(Request::post(json!(values.map(call))).claims(alice())), status);
    }
    let mut site = Site::mcp(json!({"prompts": [{"name": "p", "arguments": {"a": "x"}}]}));
    for (value, status) in [("x", 200), ("y", 403)] {
        let get = Request::rpc("prompts/get", json!({"name": "p", "arguments": {"a": value}}));
        assert_eq!(site.status(get.claims(alice())), status);
    }
}

#[test]
fn a_claim_that_is_no_plain_segment_matches_nothing() {
    let mut site = Site::mcp(json!({
        "tools": [{"name": "t", "arguments": {"a": {"under": "/home/{claim:dir}"}}}],
        "resources": [{"uri": "file:///home/{claim:dir}/*"}],
    }));
    let mut passes = |claim: Value, segment: &str| {
        let path = format!("/home/{segment}/a");
        [call_with("t", json!({"a": path})), Request::read(&format!("file://{path}"))]
            .map(|request| site.status(request.claims(json!({"dir": claim}))) == 200)
    };
    for name in ["alice", "Alice", "auth0|12", "a+b@example.com", "Jörg M"] {
        assert_eq!(passes(json!(name), name), [true; 2], "{name}");
        assert_eq!(passes(json!(name), "bob"), [false; 2], "{name}");
    }
    for name in
        ["", ".", "..", "bob/x", "bob\\x", "*", "%62ob", "bob.", "bob;x", "bob#", "bob\u{ff0f}x", "bob\u{fe68}x"]
    {
        assert_eq!(passes(json!(name), name), [false; 2], "{name}");
    }
    for (claim, segment) in [(json!(null), "{claim:dir}"), (json!(7), "7"), (json!(["bob"]), "bob")] {
        assert_eq!(passes(claim, segment), [false; 2], "{segment}");
    }
}

#[test]
fn callers_who_take_turns_each_reach_only_their_own_resources() {
    let mut site = Site::mcp(json!({"resources": [{"uri": "file:///home/{claim:dir}/*"}]}));
    for dir in [Some("alice"), Some("alice"), Some("bob"), None, Some("bob"), Some("Bob"), Some("bo"), Some("alice")] {
        for home in ["alice", "bob", "Bob", "bo"] {
            let read = Request::read(&format!("file:///home/{home}/a")).claims(json!({"dir": dir}));
            assert_eq!(site.status(read) == 200, dir == Some(home), "{dir:?} at {home}");
        }
    }
}

#[test]
fn a_list_shows_the_callers_own_resources_and_tools_with_conditions() {
    let mut site = Site::mcp(json!({
        "hide_forbidden": true,
        "tools": [{"name": "t", "arguments": {"a": 1}}],
        "resources": [{"uri": "file:///home/{claim:sub}/*"}],
    }));
    for (method, key, member, names) in [
        ("tools/list", "tools", "name", ["t", "other"]),
        ("resources/list", "resources", "uri", ["file:///home/alice/a", "file:///home/bob/a"]),
        (
            "resources/templates/list",
            "resourceTemplates",
            "uriTemplate",
            ["file:///home/{user}/{name}", "db://{table}"],
        ),
    ] {
        let answer = Response::result(json!({key: names.map(|name| json!({member: name}))}));
        let shown = site.round_trip(Request::rpc(method, json!({})).claims(alice()), answer).response.json();
        assert_eq!(shown["result"][key], json!([{member: names[0]}]));
    }
}

#[test]
fn a_refusal_says_what_is_allowed_and_quotes_nothing_of_the_call() {
    let refused = site(json!({"a": {"under": "/home/{claim:sub}"}})).send(raw(r#"{"a":"/secret"}"#));
    let expected = "The argument a must be an absolute path, without .., under /home/alice";
    assert_eq!(refused.response.json()["error_description"], expected);
}

#[test]
fn a_public_tool_has_conditions_too() {
    let mut site = Site::mcp(json!({"tools": [{"name": "t", "public": true, "arguments": {"a": 1}}]}));
    assert_eq!(site.send(call_with("t", json!({"a": 1}))).verdict(), (200, "public"));
    assert_eq!(site.send(call_with("t", json!({"a": 2}))).verdict(), (403, "arguments"));
    assert_eq!(site.send(raw(r#"{"a":2}"#)).verdict(), (403, "arguments"));
}

#[test]
fn a_header_that_mirrors_a_judged_argument_must_agree_with_it() {
    let open = json!({"tenant_id": {"matches": "a*"}, "n": {"max": 9}, "force": {"absent": true}});
    let closed = json!({"tenant_id": {"matches": "a*"}, "n": {"max": 9}, "*": {"absent": true}});
    for (arguments, name, value, status) in [
        (&open, "mcp-param-tenant-id", "acme", 200),
        (&open, "mcp-param-tenantid", "=?base64?YWNtZQ==?=", 200),
        (&open, "mcp-param-n", "5", 200),
        (&open, "mcp-param-region", "any", 200),
        (&open, "mcp-param-tenant-id", "other", 400),
        (&open, "mcp_param_tenant_id", "other", 400),
        (&open, "mcp-param-n", "50", 400),
        (&open, "mcp-param-force", "true", 400),
        (&closed, "mcp-param-org", "acme", 200),
        (&closed, "mcp-param-org", "other", 400),
    ] {
        let request = raw(r#"{"tenant_id":"acme","n":5.0}"#).header(name, value);
        assert_eq!(site(arguments.clone()).status(request), status, "{name}: {value}");
    }
}

#[test]
fn a_list_is_no_flag_and_no_number_unless_its_length_is_bounded() {
    judges_values(json!(false), &["false"], &["[false]"]);
    judges_values(json!({"max": 100}), &["100"], &["[100]", "[100,100,100]"]);
    judges_values(json!({"max_length": 2}), &[r#""ab""#], &[r#"["ab","cd"]"#]);
    judges_values(json!({"max": 100, "max_items": 2}), &["100", "[100,1]"], &["[100,100,100]", "[101]"]);
    judges_values(json!({"max_items": 1}), &["[{}]"], &["[1,2]", r#""[1,2]""#]);
}

#[test]
fn no_value_climbs_out_of_a_pattern_with_a_slash() {
    let climbing = ["/home/alice/../bob/a", "/home/alice/%2e%2e/bob", "/home/alice/a\\..\\..\\bob", "/home/alice/.."];
    judges_texts(json!({"matches": "/home/{claim:sub}/*"}), &["/home/alice/a..b", "/home/alice/.env"], &climbing);
    judges_texts(json!({"matches": "docs/*"}), &["docs/a"], &["docs/../.env"]);
    judges_texts(json!({"matches": "*/docs/a"}), &["x/docs/a"], &["../docs/a"]);
    judges_texts(json!({"matches": "../shared/*"}), &["../shared/a"], &["../shared/../a"]);
    judges_texts(json!({"matches": "v*"}), &["v1/../v2"], &[]);
}

#[test]
fn a_host_without_a_port_has_only_the_schemes_own() {
    let usual = ["https://a.test/", "https://a.test:443/", "http://a.test:80/"];
    judges_texts(json!({"hosts": "a.test"}), &usual, &["http://a.test:6379/", "http://a.test:443/"]);
    judges_texts(json!({"hosts": "a.test:*"}), &["http://a.test:6379/", "https://a.test"], &["http://b.test:1/"]);
}

#[test]
fn an_alternatives_argument_is_allowed_only_where_that_alternative_holds() {
    let any_of = json!([{"arguments": {"to": "a"}}, {"scopes": "bcc", "arguments": {"bcc": {}}}]);
    let arguments = json!({"to": {}, "*": {"absent": true}});
    let mut site = Site::mcp(json!({"tools": [{"name": "t", "arguments": arguments, "any_of": any_of}]}));
    let with_bcc = call_with("t", json!({"to": "a", "bcc": "b"}));
    assert_eq!(site.status(call_with("t", json!({"to": "a"})).scope("read")), 200);
    assert_eq!(site.send(with_bcc.clone().scope("read")).verdict(), (403, "insufficient_scope"));
    assert_eq!(site.status(with_bcc.scope("bcc")), 200);
}

#[test]
fn plain_digits_in_a_text_are_a_number_to_min_and_max() {
    let refused = ["101", "050", "5.0", "-5", "+5", " 5", "5e1", "", "0x10", "５"];
    judges_texts(json!({"min": 0, "max": 100}), &["0", "50", "100"], &refused);
}

#[test]
fn a_relative_root_admits_only_relative_paths() {
    let inside = ["docs", "docs/", "docs/a.md", "./docs/a b/c"];
    let outside = ["/docs/a", "docs2", "docs\\a", "docs/../a", "a/docs", "", ".", ".//docs", "docs/..'"];
    for root in ["docs", "./docs/"] {
        judges_texts(json!({"under": root}), &inside, &outside);
    }
    let elsewhere = [
        "/etc",
        "\\etc",
        "~",
        "~/a",
        "~bob/a",
        "C:a",
        "c:\\a",
        "file:///etc",
        "",
        "..",
        "a/../..",
        " /etc",
        "'/etc'",
        "%2Fetc",
        "／etc",
        "～/a",
        ".//etc",
        "./~/a",
        "././~/a",
        ".\\~\\a",
        "././/C:a",
    ];
    judges_texts(json!({"under": "."}), &[".", "./", "README.md", ".github/a", "a/b:c", "a/~b"], &elsewhere);
    judges_texts(json!({"under": "{claim:sub}/notes"}), &["alice/notes/a"], &["bob/notes/a", "/alice/notes/a"]);
}

#[test]
fn a_windows_root_takes_either_slash_and_either_case_of_its_drive() {
    judges_texts(
        json!({"under": "C:\\Work"}),
        &["c:\\Work\\a.md", "C:/Work/a.md", "c:/Work"],
        &["D:\\Work\\a", "C:\\work\\a", "C:Work\\a", "C:\\Workshop", "\\\\?\\C:\\Work\\a", "é:\\Work"],
    );
    judges_texts(json!({"under": "C:\\"}), &["C:\\", "c:/a"], &["C:", "C:a"]);
    judges_texts(
        json!({"under": "\\\\files\\share"}),
        &["\\\\files\\share\\a", "//files/share/a"],
        &["\\\\files\\shared", "\\files\\share\\a", "\\\\files\\share\\..\\c$"],
    );
}

#[test]
fn a_star_in_a_pointer_is_every_item() {
    judges(
        json!({"files": {"max_items": 2}, "/files/*/path": {"under": "docs"}, "/files/*/mode": {"absent": true}}),
        &[r#"{"files":[{"path":"docs/a"}]}"#, r#"{"files":[ {"path":"docs/a"}, {"x":1,"path":"docs/b"} ]}"#],
        &[
            r#"{"files":[{"path":"docs/a"},{"path":"src/a"}]}"#,
            r#"{"files":[{"path":"docs/a"},{}]}"#,
            r#"{"files":[{"path":"docs/a","mode":"755"}]}"#,
            r#"{"files":[{"path":"docs/a"},{"path":"docs/a"},{"path":"docs/a"}]}"#,
            r#"{"files":[]}"#,
            r#"{"files":{"*":{"path":"docs/a"}}}"#,
            r#"{"files":"[{\"path\":\"src/a\"}]"}"#,
        ],
    );
    judges(
        json!({"/a/*/*/n": {"max": 1, "optional": true}}),
        &["{}", r#"{"a":[]}"#, r#"{"a":[[],[{"n":1},{}]]}"#],
        &[r#"{"a":[[{"n":1}],[{"n":2}]]}"#, r#"{"a":[{"n":2}]}"#, r#"{"a":[null]}"#, r#"{"a":[["{\"n\":2}"]]}"#],
    );
    let repeated = raw(r#"{"files":[{"path":"src"},{"path":"docs","Path":"src"}]}"#);
    assert_eq!(site(json!({"/files/*/path": "docs"})).send(repeated).verdict(), (400, "ambiguous_key"));
}
