//! `except`, which refuses a value that is taken out in any reading.

use serde_json::json;

use crate::arguments::{judges, judges_texts, raw, site};
use crate::support::Request;

fn below_data(ends: &[&str]) -> Vec<String> {
    ends.iter().map(|end| format!("/data{end}")).collect()
}

#[track_caller]
fn judges_below_data(except: &[&str], allowed: &[&str], refused: &[&str]) {
    let (allowed, refused) = (below_data(allowed), below_data(refused));
    let [allowed, refused] = [&allowed, &refused].map(|paths| Vec::from_iter(paths.iter().map(String::as_str)));
    judges_texts(json!({"under": "/data", "except": except}), &allowed, &refused);
}

#[test]
fn a_pattern_is_taken_out_in_every_spelling_and_in_each_parent() {
    let ordinary = [
        "",
        "/",
        "/env",
        "/a.environment",
        "/.envy/a",
        "/my notes.txt",
        "/100%.txt",
        "/50%de.md",
        "/c++/a#1?.md",
        "/résumé/日本語",
        "/a~b",
        "/backup~",
        "/a long name~1.txt",
        "/12:30 it's.txt",
        "/[id].tsx",
        "/한국어 문서",
        "/%41%2541",
    ];
    let spellings = [
        "/.env",
        "/a/prod.env",
        "/.ENV",
        "/.env/",
        "/.env/.",
        "/./.env",
        "//.env",
        "/a\\.env",
        "/.env/key",
        "/.env\\key",
        "/.env.",
        "/.env . .",
        "/.env ",
        "/.env'",
        "/.env\"",
        "/.env\u{a0}",
        "/.env\u{feff}",
        "/.env::$DATA",
        "/.env:x",
        "/.env. :x",
        "/.env;v=1",
        "/.env?x",
        "/.env#x",
        "/a#b/.env",
        "/%2eenv",
        "/.%65nv",
        "/.%2565nv",
        "/.%252565nv",
        "/.env%00.txt",
        "/.env%20",
        "/.env+",
        "/.e%0anv",
        "/%c0%aeenv",
        "/．ｅｎｖ",
        "/.𝐞nv",
        "/.e\u{200c}nv",
        "/a／.env",
        "/ENV~1",
        "/c%23/%2eenv?x",
        "/env~12/a",
        "/PRODUC~1.ENV",
        "/EN1A2B~1",
        "/ENV~1.",
        "/ENV~1:x",
    ];
    judges_below_data(&["*.env"], &ordinary, &spellings);
}

#[test]
fn a_path_is_taken_out_with_all_below_it_and_every_folder_above_it() {
    judges_below_data(
        &["/data/a/hr"],
        &["/b", "/a/b", "/a/hr2", "/b/a/hr", "/ab"],
        &[
            "",
            "/",
            "/a",
            "/A/.",
            "/a/hr",
            "/a/HR/x",
            "/a./hr",
            "/a::$INDEX_ALLOCATION/hr",
            "/a;x/hr",
            "/a//./hr",
            "/a?x",
        ],
    );
    judges_below_data(&["/data/hr/*"], &["", "/hr2"], &["/hr", "/hr/x"]);
    judges_below_data(
        &["/data/Straße", "/data/résumé", "/data/keys/"],
        &["/resume"],
        &["/STRASSE", "/STRAẞE", "/re\u{301}sume\u{301}", "/\u{212a}eyſ"],
    );
    judges_texts(
        json!({"under": "/home/{claim:sub}", "except": "/home/*/.ssh"}),
        &["/home/alice"],
        &["/home/alice/.ssh/id"],
    );
}

#[test]
fn the_operators_own_root_may_look_like_anything() {
    judges_texts(
        json!({"under": "C:\\Users\\RUNNER~1\\C#", "except": ["c:/users/runner~1/c#/hr", "*\\.env"]}),
        &["C:\\Users\\RUNNER~1\\C#\\a"],
        &["C:\\Users\\RUNNER~1\\C#\\hr:x", "C:/Users/RUNNER~1/C#/.env?x", "C:\\Users\\RUNNER~1\\C#\\HR~1"],
    );
    judges_texts(json!({"under": "\\\\nas\\all", "except": "\\\\nas\\all\\hr"}), &["//nas/all/a"], &["//nas/all/hr"]);
}

#[test]
fn a_bare_name_is_taken_out_of_every_folder() {
    judges_texts(
        json!({"under": ".", "except": [".env*", ".github/workflows"]}),
        &["a.env", ".github/a", "a/.github/workflows"],
        &[".env", "a/.env.local", "./.github/workflows/ci.yml", ".github", "."],
    );
    judges_texts(
        json!({"matches": "*", "except": ["main", "release/*"]}),
        &["fix/mainline", "domain", "releases", "#12-fix"],
        &[
            "main",
            "Main ",
            "refs/heads/main",
            "release/1",
            "heads/release/1",
            "HEAD:main",
            "C:release\\1",
            "a/../main",
            "a/.. /b",
        ],
    );
}

#[test]
fn a_url_under_a_pattern_is_read_as_its_parser_reads_it() {
    judges_texts(
        json!({"matches": "https://a.test/*", "except": ["*.env", "https://a.test/HR%20Docs"]}),
        &["https://a.test/HR%20News", "https://a.test/a?b=c@d"],
        &["https://a.test/%2\teenv", "https://a.test/HR Docs/a", "https://a.test/%48R%20Docs"],
    );
}

#[test]
fn a_host_or_an_address_is_taken_out_with_all_below_it() {
    judges_texts(
        json!({"hosts": "*.example.com:*", "except": ["admin.example.com", "api.example.com:8443"]}),
        &["https://sysadmin.example.com/admin.example.com", "https://api.example.com"],
        &[
            "https://ADMIN.example.com:81",
            "http://a.admin.example.com",
            "https://admin.example.com.",
            "https://api.example.com:08443",
        ],
    );
    judges_texts(
        json!({"domains": ["example.com", "*.example.com"], "except": ["lists.example.com", "the.ceo@example.com", "all-*@example.com"]}),
        &["ceo@example.com", "allan@example.com"],
        &[
            "a@LISTS.example.com",
            "The.Ceo+x@example.com",
            "theceo@example.com",
            "ｔheceo@example.com",
            "all-eng@example.com",
        ],
    );
}

#[test]
fn each_item_is_judged_and_the_work_is_bounded() {
    let arguments = json!({"a": {"under": "/data", "except": "*.env"}});
    let paths = |count, path: &str| json!({"a": vec![path; count]});
    let growing = json!({"a": format!("/data/{}", "\u{fdfa}".repeat(99))}).to_string();
    let many = paths(2000, "/data/projects/website/src/components/navigation/menu.tsx").to_string();
    judges(arguments.clone(), &[&many], &[r#"{"a":["/data/a","/data/.env"]}"#, &growing]);

    let call = |arguments| json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": "t", "arguments": arguments}});
    for body in [call(paths(30_000, "/data/a")), json!(vec![call(paths(50, "/data/x:;+%2541/a?b")); 16])] {
        assert_eq!(site(arguments.clone()).send(Request::post(body).scope("read")).verdict(), (400, "except_bytes"));
    }
}

#[test]
fn a_refusal_names_what_is_taken_out() {
    let refused = site(json!({"a": {"under": "docs", "except": ["*.env", "docs/hr"]}})).send(raw(r#"{"a":"docs"}"#));
    let expected = "The argument a must be a relative path, without .., under ./docs, and not *.env or docs/hr in any \
        spelling, nor below that, nor a folder that holds it";
    assert_eq!(refused.response.json()["error_description"], expected);
}
