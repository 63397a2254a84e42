//! The index finds what a plain scan of the list finds.

use std::collections::BTreeSet;

use fastrand::Rng;
use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::pattern::Pattern;
use oauth_resource_filter::base::pattern_index::PatternIndex;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::rules::mcp_rules::Primitive;
use oauth_resource_filter::policy::rules::uri::{UriBudget, UriReadings};
use serde_json::{Value, json};

use crate::support::{ISSUER, RESOURCE, Request, Site, merged};

fn text(rng: &mut Rng, pieces: &[&str]) -> String {
    (0..rng.usize(1..5)).map(|_| *rng.choice(pieces).unwrap()).collect()
}

#[test]
fn every_pattern_that_matches_is_a_candidate() {
    let (mut rng, mut matches) = (Rng::with_seed(1), 0);
    for _ in 0..300 {
        let patterns: Vec<_> =
            (0..20).map(|_| Pattern::new(text(&mut rng, &["a", "b", "ab", "/", "*", "/*"]))).collect();
        let index = PatternIndex::new(&Vec::from_iter(patterns.iter().map(Into::into).enumerate()));
        for name in (0..30).map(|_| text(&mut rng, &["a", "b", "ab", "/", "*"])) {
            let is_match = |place: &usize| patterns[*place].matches(name.as_bytes());
            let scanned: Vec<_> = (0..patterns.len()).filter(is_match).collect();
            assert_eq!(Vec::from_iter(index.candidates(&[name.as_bytes()]).into_iter().filter(is_match)), scanned);
            matches += scanned.len();
        }
    }
    assert!(matches > 10_000);
}

/// `agrees_with_a_scan` relies on this. Otherwise it would compare a scan with a scan, or the index with itself.
#[test]
fn a_list_of_four_is_scanned_and_a_list_of_eight_is_indexed() {
    let candidates_among = |count: usize| {
        let patterns: Vec<_> = (0..count).map(|number| Pattern::new(format!("name{number}*"))).collect();
        let index = PatternIndex::new(&Vec::from_iter(patterns.iter().map(Into::into).enumerate()));
        index.candidates(&[b"name1"])
    };
    assert_eq!(candidates_among(4), [0, 1, 2, 3]);
    assert_eq!(candidates_among(8), [1]);
}

/// A list of up to four rules is scanned. Rules that match nothing make it long enough for the index.
fn agrees_with_a_scan(
    (key, start): (&str, &str),
    pieces: &[&str],
    resource: fn(Vec<Value>) -> Value,
    request: fn(&str) -> Request,
) {
    let (mut rng, mut decided_by_rule) = (Rng::with_seed(2), 0);
    let with_stars = [pieces, &["*", "*", "/*", "*"]].concat();
    let loads = |rules: &Vec<Value>| {
        let own = merged(json!({"resource": RESOURCE, "authorization_servers": ISSUER}), &resource(rules.clone()));
        Config::load(json!({"resources": own}).to_string().as_bytes(), &|_| None).is_ok()
    };
    for _ in 0..60 {
        let mut rule = |place| json!({key: {"literal": format!("{start}{}", text(&mut rng, &with_stars))}, "scopes": format!("s{place}")});
        // A list in which one rule hides another does not load.
        let rules = std::iter::repeat_with(|| (0..4).map(&mut rule).collect()).take(1000).find(loads).unwrap();
        let idle = (0..4).map(|place| json!({key: format!("{start}never{place}")}));
        let mut sites = [rules.clone(), rules.into_iter().chain(idle).collect()].map(|all| Site::new(resource(all)));
        let token = sites[0].token(&json!({}));
        for name in (0..40).map(|_| format!("{start}{}", text(&mut rng, pieces))) {
            let [scanned, indexed] = sites.each_mut().map(|site| {
                let finished = site.send(request(&name).bearer(&token));
                // Each rule has a scope of its own. Their order in the challenge means nothing.
                let words = finished.response.header("www-authenticate").unwrap_or_default().split([' ', '"']);
                (finished.verdict().1.to_owned(), words.map(str::to_owned).collect::<BTreeSet<_>>())
            });
            assert_eq!(indexed, scanned, "{name}");
            decided_by_rule += usize::from(scanned.0 == "insufficient_scope");
        }
    }
    assert!(decided_by_rule > 100, "{decided_by_rule}");
}

#[test]
fn names_meet_the_same_rules() {
    agrees_with_a_scan(("name", ""), &["a", "B", "_", "/"], |all| json!({"mcp": {"tools": all}}), Request::call);
}

#[test]
fn paths_meet_the_same_routes() {
    let pieces = ["a", "A", "b", "/", "%61", ";v"];
    agrees_with_a_scan(("path", "/mcp/"), &pieces, |all| json!({"routes": all}), Request::get);
}

#[test]
fn uris_meet_the_same_rules() {
    let pieces = ["a", "A", "/", "/", "%61", " ", "?q", "#", ";v", "é", "@"];
    for start in ["file:///", "https://h"] {
        agrees_with_a_scan(("uri", start), &pieces, |all| json!({"mcp": {"resources": all}}), Request::read);
    }
}

#[test]
fn a_name_that_is_too_long_is_refused_only_where_a_list_is_set() {
    let call = |bytes| Request::call(&"a".repeat(bytes)).scope("read");
    let mut listed = Site::mcp(json!({"tools": [{"name": "a*"}]}));
    assert_eq!(listed.status(call(4096)), 200);
    assert_eq!(listed.send(call(4097)).verdict(), (400, "name_bytes"));
    assert_eq!(Site::mcp(json!({"prompts": [{"name": "p"}]})).status(call(4097)), 200);
}

#[test]
fn a_rule_with_a_claim_is_found_for_every_uri_that_it_matches() {
    let starts = ["file:///", "file://", "https://H:443/", "https://", "docs://", "urn:", "*://h/"];
    let pieces = ["a", "T", "/", "/", "%61", " ", "?", "#", ";v", "é", ":", "@", "."];
    let (mut rng, mut matches) = (Rng::with_seed(3), 0);
    for _ in 0..3000 {
        let start = format!("{}{}", rng.choice(starts).unwrap(), text(&mut rng, &pieces));
        let rule = json!({"uri": format!("{start}{{claim:sub}}{}/*", text(&mut rng, &pieces)), "scopes": "own"});
        let idle = (0..4).map(|place| json!({"uri": format!("never:{place}")}));
        let lists = [vec![rule.clone()], [rule.clone()].into_iter().chain(idle).collect()];
        let load = |rules| {
            let own = json!({"resource": RESOURCE, "authorization_servers": ISSUER, "mcp": {"resources": rules}});
            Config::load(json!({"resources": own}).to_string().as_bytes(), &|_| None)
        };
        let [Ok(scanned), Ok(indexed)] = lists.map(load) else { continue };

        let subject = rng.choice(["ada", "Ada", "localhost", "u@h", "a:1", "7"]).unwrap();
        let own = rule["uri"].as_str().unwrap().replace("{claim:sub}", subject).replace('*', "x");
        let claims = Json::object([("sub", subject.into())]);
        let parsed = url::Url::parse(&own).map_or(own.clone(), String::from);
        for uri in [own.to_lowercase(), own.replace('a', "%61"), parsed, own] {
            let [scanned, indexed] = [&scanned, &indexed].map(|config| {
                let rules = config.resources[0].mcp.as_ref().unwrap().resources.as_ref().unwrap();
                let primitive = Primitive::Uri(uri.as_str().into());
                let matched = rules.matching(&primitive, Some(&claims), UriReadings::Strict, &mut UriBudget(1 << 20));
                matched.unwrap_or_default().iter().map(Option::is_some).collect::<Vec<_>>()
            });
            assert_eq!(indexed, scanned, "{uri} under {rule}");
            matches += usize::from(scanned.contains(&true));
        }
    }
    assert!(matches > 1000, "{matches}");
}
