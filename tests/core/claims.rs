//! Claims that say less than they seem to.

use oauth_resource_filter::jose::Jws;
use serde_json::{Value, json};

use crate::sign_in::flow::Flow;
use crate::support::{ISSUER, RESOURCE, Request, Response, Site, merged, ok};
use crate::upstream::KEY;

const CEO: &str = "ceo@example.com";

fn get(claims: Value) -> Request {
    Request::get("/mcp").claims(claims)
}

fn ceo(is_verified: bool) -> Value {
    json!({"email": CEO, "email_verified": is_verified})
}

#[test]
fn an_unverified_address_or_number_meets_no_rule() {
    let mut site = Site::new(json!({"claims": {"email": CEO}}));
    for flag in ["email_verified", "verified_email", "xms_edov"] {
        for value in [json!(false), json!("false"), json!("False"), json!(0), json!(""), json!(["false"])] {
            assert_eq!(site.send(get(json!({"email": CEO, flag: value}))).verdict(), (403, "claims"), "{flag} {value}");
        }
        for value in [json!(true), json!("true"), json!(1), json!(["true"])] {
            assert_eq!(site.status(get(json!({"email": CEO, flag: value}))), 200, "{flag} {value}");
        }
    }
    assert_eq!(site.status(get(json!({"email": CEO, "phone_number_verified": false}))), 200);

    for is_verified in [false, true] {
        for (name, claims) in [
            ("phone_number", json!({"phone_number": CEO, "phone_number_verified": is_verified})),
            ("/ext/email", json!({"ext": ceo(is_verified)})),
            ("/accounts/1/email", json!({"accounts": [{}, ceo(is_verified)]})),
            (
                "https://a.test/email",
                json!({"https://a.test/email": CEO, "https://a.test/email_verified": is_verified}),
            ),
        ] {
            let status = Site::new(json!({"claims": {name: CEO}})).status(get(claims));
            assert_eq!(status, if is_verified { 200 } else { 403 }, "{name}");
        }
    }
}

#[test]
fn an_unverified_address_reaches_no_header_assertion_or_record() {
    let resource = json!({
        "identity_headers": {"x-email": "email"},
        "upstream": {"assertion": {"keys": KEY, "claims": "email"}},
        "audit": {"claims": "email"},
    });
    let mut site = Site::new(resource);
    let mut by_address = Site::with(json!({}), json!({"subject_claims": ["email", "sub"]}), json!({}));
    for is_verified in [true, false] {
        let finished = site.send(get(ceo(is_verified)));
        let assertion = Jws::parse(finished.upstream_header("x-auth-assertion").unwrap().as_bytes()).ok().unwrap();
        let told = [
            finished.upstream_header("x-email").is_some(),
            String::from_utf8_lossy(&assertion.payload).contains(CEO),
            finished.logged("audit").unwrap().contains(CEO),
            by_address.send(get(ceo(is_verified))).upstream_header("x-auth-subject") == Some(CEO),
        ];
        assert_eq!(told, [is_verified; 4]);
    }
}

#[test]
fn an_unverified_address_opens_no_folder_and_spends_nobodys_allowance() {
    let mut site = Site::mcp(json!({"resources": [{"uri": "file:///home/{claim:email}/*"}]}));
    let read = |is_verified| Request::read(&format!("file:///home/{CEO}/a")).claims(ceo(is_verified));
    assert_eq!([site.status(read(true)), site.status(read(false))], [200, 403]);

    let mut site = Site::new(json!({"rate_limit": {"requests": 1, "per_seconds": 60, "by": {"claim": "email"}}}));
    assert_eq!([false, true, true].map(|is_verified| site.status(get(ceo(is_verified)))), [200, 200, 429]);
}

#[test]
fn an_unverified_address_is_missing_by_introspection_and_inside_a_seal_too() {
    let rules = json!({"routes": {"path": "/mcp", "claims": {"email": CEO}}});
    for (is_verified, status) in [(true, 200), (false, 403)] {
        let introspection = json!({"client_id": "i", "client_secret": "s", "endpoint": ISSUER});
        let mut site = Site::with(rules.clone(), json!({"introspection": introspection}), json!({}));
        let id = site.start(&Request::get("/mcp").bearer("opaque"));
        site.proxy.advance_to_next_callout();
        site.proxy.answer_next(ok(&merged(ceo(is_verified), &json!({"active": true, "aud": RESOURCE}))));
        assert_eq!(site.finish(id, Response::new(200)).response.status(), status);

        let mut flow = Flow::new(json!({}), rules.clone());
        let tokens = flow.sign_in(&[], ceo(is_verified));
        assert_eq!(flow.status("/mcp", &tokens), status);
    }
}

#[test]
fn a_key_that_says_no_grants_no_role_and_no_scope() {
    let mut by_role = Site::new(json!({"claims": {"roles": "admin"}}));
    let mut by_scope = Site::new(json!({"scopes": "admin"}));
    let refusing = [json!(false), json!(null), json!(0), json!("false"), json!("")].map(|value| (value, 403));
    let granting = [json!(true), json!(1), json!({}), json!([]), json!({"1": "acme"})].map(|value| (value, 200));
    for (value, status) in refusing.into_iter().chain(granting) {
        let held = json!({"admin": value, "read": true});
        assert_eq!(by_role.status(get(json!({"roles": held}))), status, "{held}");
        assert_eq!(by_scope.status(get(json!({"scope": held}))), status, "{held}");
    }
}

#[test]
fn a_jwt_that_calls_itself_another_kind_of_token_is_refused() {
    let mut site = Site::new(json!({}));
    for claims in [json!({"token_use": "id"}), json!({"typ": "ID"}), json!({"token_type": "refresh"})] {
        // The second time, the token comes from the cache.
        for _ in 0..2 {
            assert_eq!(site.send(get(claims.clone())).verdict(), (401, "wrong_type"), "{claims}");
        }
    }
    for claims in [json!({"token_use": "access"}), json!({"typ": "Bearer"}), json!({"token_type": "user"})] {
        assert_eq!(site.status(get(claims.clone())), 200, "{claims}");
    }
    let mut on_purpose = Site::with(json!({}), json!({"claims": {"token_use": "id"}}), json!({}));
    assert_eq!(on_purpose.status(get(json!({"token_use": "id"}))), 200);
    assert_eq!(on_purpose.status(get(json!({"token_use": "refresh"}))), 401);
}
