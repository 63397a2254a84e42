//! What real libraries write in key sets, tokens, introspection answers and messages. What has one meaning is read.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use oauth_resource_filter::base::callout::CalloutResponse;
use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::jose::{Jwk, decode_base64url};
use serde_json::{Value, json};

use crate::support::{ISSUER, RESOURCE, Request, START, SigningKey, Site, claims, key_set, merged};

fn status_with_key_set(body: impl ToString, key: &SigningKey, header: &Value) -> u16 {
    let mut site = Site::with(json!({}), json!({"jwks": null, "jwks_uri": ISSUER}), json!({}));
    let id = site.start(&Request::get("/mcp").bearer(&key.sign_with(header, claims(ISSUER, RESOURCE))));
    while site.proxy.status(id).is_none() {
        site.proxy.advance_to_next_callout();
        site.proxy.answer_next(Ok(CalloutResponse::new(200, body.to_string().into())));
    }
    site.proxy.status(id).unwrap()
}

fn status_with_key(members: &Value) -> u16 {
    let key = SigningKey::new("k1", 3);
    let mut jwk = key.jwk();
    jwk.as_object_mut().unwrap().extend(members.as_object().unwrap().clone());
    status_with_key_set(json!({"keys": [jwk]}), &key, &json!({"alg": "EdDSA", "kid": "k1"}))
}

#[test]
fn a_key_is_used_in_any_spelling_that_has_one_meaning() {
    let standard = STANDARD.encode(decode_base64url(SigningKey::new("k1", 3).jwk()["x"].as_str().unwrap()).unwrap());
    assert!(standard.contains(['+', '/']));
    for members in [
        json!({"use": "sig", "key_ops": []}),
        json!({"key_ops": ["sign"]}),
        json!({"use": null, "alg": null, "key_ops": null, "d": null, "k": null}),
        json!({"use": "", "alg": "", "d": ""}),
        json!({"use": "SIG"}),
        json!({"alg": "Ed25519"}),
        json!({"x": standard}),
        json!({"x": format!("{standard}\r\n")}),
    ] {
        assert_eq!(status_with_key(&members), 200, "{members}");
    }
    for members in
        [json!({"use": "enc"}), json!({"key_ops": ["encrypt"]}), json!({"d": "AQAB"}), json!({"alg": "ES256"})]
    {
        assert_eq!(status_with_key(&members), 503, "{members}");
    }
}

#[test]
fn a_coordinate_may_have_the_sign_byte_of_a_big_integer() {
    let (x, y) = ("axfR8uEsQkf4vOblY6RA8ncDfYEt6zOg9KE5RdiYwpY", "T-NC4v4af5uO5-tKfA-eFivOM1drMV7Oy7ZAaDe_UfU");
    let is_read = |first: u8| {
        let x = STANDARD.encode([vec![first], decode_base64url(x).unwrap()].concat());
        let jwk = json!({"kty": "EC", "crv": "P-256", "x": x, "y": y}).to_string();
        Jwk::read(&Json::parse(jwk.as_bytes()).unwrap()).is_ok()
    };
    assert_eq!((is_read(0), is_read(1)), (true, false));
}

#[test]
fn a_key_set_may_start_with_a_byte_order_mark_and_number_its_keys() {
    let key = SigningKey::new("1", 1);
    assert_eq!(status_with_key_set(format!("\u{feff}{}", key_set([&key])), &key, &json!({"alg": "EdDSA"})), 200);
    let numbered = json!({"keys": [merged(key.jwk(), &json!({"kid": 1}))]});
    assert_eq!(status_with_key_set(&numbered, &key, &json!({"alg": "EdDSA", "kid": "1"})), 200);
    assert_eq!(status_with_key_set(&numbered, &key, &json!({"alg": "EdDSA", "kid": 1})), 200);
    assert_eq!(status_with_key_set(&numbered, &key, &json!({"alg": "EdDSA", "kid": 2})), 401);
}

#[test]
fn a_null_in_a_token_is_an_absent_member() {
    let mut site = Site::new(json!({}));
    let mut status = |header: Value, members: &str| {
        let payload = format!(r#"{{"iss":"{ISSUER}","aud":"{RESOURCE}",{members}}}"#);
        let token = site.key.sign_with(&header, payload);
        site.status(Request::get("/mcp").bearer(&token))
    };
    let plain = || json!({"alg": "EdDSA"});
    assert_eq!(status(json!({"alg": "EdDSA", "kid": null, "typ": null}), r#""exp":4e9"#), 200);
    assert_eq!(status(plain(), r#""exp":4e9,"nbf":null,"iat":null,"cnf":null"#), 200);
    assert_eq!(status(plain(), r#""exp":4e9,"cnf":{"jkt":null,"x5t#S256":null}"#), 200);
    assert_eq!(status(plain(), r#""exp":4e9,"cnf":{"jkt":null,"kid":"k"}"#), 401);
    assert_eq!(status(plain(), r#""exp":4e9,"scope":"a","scope":"a""#), 200);
    assert_eq!(status(plain(), r#""exp":4e9,"scope":"a","scope":"b""#), 401);
    assert_eq!(status(plain(), r#""exp":null"#), 401);
}

fn status_with_answer(members: Value) -> u16 {
    let settings = json!({"client_id": "a", "client_secret": "b", "endpoint": ISSUER});
    let mut site = Site::with(json!({}), json!({"introspection": settings}), json!({}));
    let id = site.start(&Request::get("/mcp").bearer("opaque"));
    site.proxy.advance_to_next_callout();
    site.proxy.answer_next(crate::support::ok(&merged(json!({"active": true, "aud": RESOURCE}), &members)));
    site.proxy.status(id).unwrap()
}

#[test]
fn an_answer_is_refused_only_if_it_names_another_kind_of_token() {
    for name in [
        "access-token",
        "AccessToken",
        "Access Token",
        "JWT",
        "opaque",
        "",
        "urn:pingidentity.com:oauth2:validated_token",
        "urn:ietf:params:oauth:token-type:access_token",
        "application/at+jwt",
    ] {
        assert_eq!(status_with_answer(json!({"token_type": name})), 200, "{name}");
    }
    for name in [
        "refresh_token",
        "Refresh-Token",
        "Offline",
        "ID",
        "urn:x:id_token",
        "N_A",
        "mac",
        "authorization_code",
        "id-jag",
        "txn_token",
        "device-secret",
        "auth_code",
        "session",
        "application/id+jwt",
        "refresh_token:v2",
        "DPoP+jwt",
        "httpsig",
        "urn:ietf:params:oauth:token-type:other",
    ] {
        for member in ["token_type", "token_use", "typ"] {
            assert_eq!(status_with_answer(json!({member: name})), 401, "{member}: {name}");
        }
    }
}

#[test]
fn an_answer_may_quote_its_flag_and_its_times() {
    assert_eq!(status_with_answer(json!({"active": "true", "exp": (START + 100).to_string()})), 200);
    assert_eq!(status_with_answer(json!({"exp": (START - 100).to_string()})), 401);
    assert_eq!(status_with_answer(json!({"active": "false"})), 401);
    for members in [
        json!({"active": "maybe"}),
        json!({"exp": "tomorrow"}),
        json!({"exp": "inf"}),
        json!({"exp": ""}),
        json!({"exp": "null"}),
    ] {
        assert_eq!(status_with_answer(members.clone()), 503, "{members}");
    }
}

#[test]
fn a_null_in_a_message_is_an_absent_member() {
    let rules = json!([{"name": "ok"}]);
    let mut site = Site::mcp(json!({"tools": rules, "prompts": rules, "resources": [{"uri": "a:b"}]}));
    for request in [
        Request::post(r#"{"id":1,"method":null,"result":{}}"#),
        Request::rpc("completion/complete", json!({"ref": {"type": "ref/prompt", "name": "ok", "uri": null}})),
        Request::rpc("completion/complete", json!({"ref": {"type": "ref/resource", "name": "", "uri": "a:b"}})),
        Request::rpc("subscriptions/listen", json!({"notifications": null})),
        Request::post("\u{feff}{\"method\":\"tools/call\",\"params\":{\"name\":\"ok\"}}"),
    ] {
        let finished = site.send(request.scope("read"));
        assert_eq!(finished.response.status(), 200, "{}", finished.response.text());
    }
    assert_eq!(site.status(Request::rpc("tools/call", json!({"name": null})).scope("read")), 400);
    assert_eq!(site.status(Request::post(r#"{"method":null,"method":"tools/call"}"#).scope("read")), 400);
}

#[test]
fn base64url_has_one_spelling_as_another_strict_decoder_sees_it() {
    const CHARACTERS: &[u8] = b"AQgw09-_z+/= \n\0\xff";
    let mut random = fastrand::Rng::with_seed(1);
    let mut decoded = 0;
    for _ in 0..20_000 {
        let bytes: Vec<u8> = (0..random.usize(0..70)).map(|_| random.u8(..)).collect();
        let mut text = URL_SAFE_NO_PAD.encode(bytes).into_bytes();
        let position = if random.bool() { text.len() } else { random.usize(..=text.len()) };
        text.insert(position, *random.choice(CHARACTERS).unwrap());
        let ours = decode_base64url(&text);
        decoded += usize::from(ours.is_some());
        assert_eq!(ours, URL_SAFE_NO_PAD.decode(&text).ok(), "{}", text.escape_ascii());
    }
    assert!((1000..19_000).contains(&decoded), "{decoded}");
}
