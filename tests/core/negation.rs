//! A claim's `all_of`, `none_of` and `optional`.

use serde_json::{Value, json};

use crate::support::{Request, Site};

#[track_caller]
fn judges(claims: Value, allowed: &[Value], refused: &[Value]) {
    let on_resource = Site::new(json!({"claims": claims}));
    let on_route = Site::new(json!({"routes": {"path": "/mcp", "claims": claims}}));
    let on_issuer = Site::with(json!({}), json!({"claims": claims}), json!({}));
    for mut site in [on_resource, on_route, on_issuer] {
        for (tokens, passes) in [(allowed, true), (refused, false)] {
            for token in tokens {
                assert_eq!(site.status(Request::get("/mcp").claims(token.clone())) == 200, passes, "{token}");
            }
        }
    }
}

fn with_groups<const N: usize>(all: [Value; N]) -> [Value; N] {
    all.map(|groups| json!({"groups": groups}))
}

#[test]
fn all_conditions_on_a_claim_hold_together() {
    judges(
        json!({"groups": {"one_of": ["a", "b"], "all_of": ["eng", "oncall"], "none_of": "contractors"}}),
        &with_groups([json!(["oncall", "b", "eng"])]),
        &with_groups([json!(["eng", "oncall"]), json!(["a", "eng"]), json!(["a", "eng", "oncall", "contractors"])]),
    );
}

#[test]
fn none_of_finds_a_value_in_any_notation() {
    judges(
        json!({"groups": {"none_of": ["contractors", "Temp Staff", 7]}}),
        &with_groups([
            json!([]),
            json!(""),
            json!("eng subcontractors"),
            json!(["temp", 77]),
            json!({"eng": {}, "contractors": false}),
        ]),
        &with_groups([
            json!("Contractors"),
            json!(["eng", "CONTRACTORS "]),
            json!("eng contractors"),
            json!("eng,temp staff,ops"),
            json!(["eng,contractors"]),
            json!("[eng, contractors]"),
            json!(r#"["contractors"]"#),
            json!(["/staff/contractors"]),
            json!(["CN=Contractors,OU=Groups"]),
            json!({"contractors": {"org": "a"}}),
            json!({"roles": ["contractors"]}),
            json!("7"),
            json!({"id": 7}),
            json!("{eng,contractors}"),
            json!("eng|acme:contractors@example.com"),
            json!([7.0]),
        ]),
    );
    let flags = |all: &[Value]| Vec::from_iter(all.iter().map(|flag| json!({"locked": flag})));
    judges(
        json!({"locked": {"none_of": true}}),
        &flags(&[json!(false), json!("false"), json!(0)]),
        &flags(&[json!(true), json!("True"), json!(1), json!("yes"), json!([true])]),
    );
}

#[test]
fn none_of_never_passes_for_want_of_a_claim() {
    let unsearchable =
        with_groups([json!(true), json!(false), json!([{"value": "eng"}]), json!([["eng"]]), json!([null])]);
    let withheld = [
        json!({"_claim_names": {"groups": "src1"}}),
        json!({"_claim_names": {"groups": "src1"}, "groups": []}),
        json!({"hasgroups": true}),
        json!({"hasgroups": "true", "groups": ["eng"]}),
    ];
    let refused = [unsearchable.as_slice(), &withheld].concat();
    let missing = [json!({}), json!({"_claim_names": {"address": "src1"}}), json!({"hasgroups": false})];
    judges(json!({"groups": {"none_of": "contractors"}}), &[], &[refused.as_slice(), &missing].concat());
    judges(json!({"groups": {"none_of": "contractors", "optional": true}}), &missing, &refused);

    judges(
        json!({"email": {"none_of": "bob@example.com", "optional": true}}),
        &[json!({}), json!({"email": "alice@example.com"})],
        &[json!({"email": "Bob@example.com"}), json!({"email": "alice@example.com", "email_verified": false})],
    );
    judges(
        json!({"/realm/roles": {"none_of": "guest", "optional": true}}),
        &[json!({}), json!({"realm": {}})],
        &[json!({"realm": r#"{"roles":["guest"]}"#}), json!({"realm": [{"roles": "guest"}]})],
    );
}
