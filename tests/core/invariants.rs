//! What holds of each parser for any input. The property tests and the fuzz targets both call these.
//!
//! Most invariants apply only to input that gets past the parser's first steps. So each check records the milestones
//! that its input reached, and the property tests fail if too few inputs reach one.

use std::borrow::Cow;
use std::rc::Rc;

use oauth_resource_filter::base::callout::CalloutResponse;
use oauth_resource_filter::base::form::{Parameters, encode};
use oauth_resource_filter::base::hash::Set;
use oauth_resource_filter::base::headers::{Edit, RequestHead};
use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::json_scanner::JsonScanner;
use oauth_resource_filter::base::members::{SelectedFields, WantedKeys, blank_member};
use oauth_resource_filter::base::nesting::Nesting;
use oauth_resource_filter::base::path::{Interpretations, PatternForm, normalize_case};
use oauth_resource_filter::base::pattern::Pattern;
use oauth_resource_filter::base::secret::Secret;
use oauth_resource_filter::config::{Config, default_limits};
use oauth_resource_filter::issuer::{Issuer, token_endpoint};
use oauth_resource_filter::jose::{HostCheck, HostVerifier, Jwk, Jwks, Jws, VerifiedBy, Verifier};
use oauth_resource_filter::mcp::message;
use oauth_resource_filter::mcp::sse::{EventEditor, EventStream};
use oauth_resource_filter::policy::rules::arguments::exceptions::{ExceptionEntries, Exceptions, PathException};
use oauth_resource_filter::policy::rules::arguments::{CallArguments, Condition};
use oauth_resource_filter::policy::rules::claim_text::ClaimText;
use oauth_resource_filter::policy::rules::mcp_rules::{Primitive, PrimitiveKind};
use oauth_resource_filter::policy::rules::uri::{Uri, UriBudget, UriPattern, UriReadings};
use oauth_resource_filter::reply::repair::ForeignDenial;
use oauth_resource_filter::reply::{auth_params, identity, metadata};
use oauth_resource_filter::sign_in::client_authentication::ClaimedClient;
use oauth_resource_filter::sign_in::clients::KnownClient;
use oauth_resource_filter::sign_in::cookies::Cookie;
use oauth_resource_filter::sign_in::document::{self, ClientDocument};
use oauth_resource_filter::sign_in::document_urls::DocumentPattern;
use oauth_resource_filter::sign_in::pages::ConsentPage;
use oauth_resource_filter::sign_in::sealed::{Authorization, PendingLogin, Registration};
use oauth_resource_filter::sign_in::{AllowedUri, SealingKeys, client_name, userinfo};
use oauth_resource_filter::token::{Accepts, Credentials, without_query_token};
use serde_json::Value;

use crate::signed_samples::{EDDSA, ES256, KEY_SET, RS256, TOKENS};

/// These are the names of the milestones that one input has reached.
pub type Reached = Vec<&'static str>;

pub struct Parser {
    pub name: &'static str,
    pub check: fn(&[u8], &mut Reached),
    /// Valid inputs to mutate.
    pub samples: &'static [&'static str],
}

const CONFIG: &str = r#"{"resources":[{"resource":"https://a.example/mcp","authorization_servers":["https://as.example"],
"scopes":"a b","realm":"r","implies":{"b":["a"],"a":"b"},"routes":[{"path":"/mcp/*","methods":["GET"],"claims":{"/g":[1]}}],
"mcp":{"tools":[{"name":"t*","acr":"x"}],"resources":[{"uri":"file:///*","deny":true}]},"metadata":{"x#en":[1.0]}}],
"defaults":{"cors_origins":"https://b.example","identity_headers":{"x-u":"sub"}},"limits":{"call_seconds":"2.5"},
"issuers":[{"issuer":"https://as.example","stale_seconds":60,"introspection":{"client_id":1,"client_secret":{"env":"S"}}}],
"clusters":{"https://as.example:443":"c"},"public_paths":["/healthz"],"public_hosts":"www.example"}"#;

/// This is a small config as a binary protobuf `Struct`.
const BINARY_CONFIG: &str = "\x0aR\x0a\x09resources\x12E*C\x0a\x1b\x0a\x08resource\x12\x0f\x1a\x0dhttps://r/mcp\x0a$\x0a\x15\
    authorization_servers\x12\x0b\x1a\x09https://i";

const DOCUMENT_URL: &str = "https://app.example/oauth/c";

pub const PARSERS: [Parser; 11] = [
    Parser { name: "config", check: config, samples: &[CONFIG, BINARY_CONFIG] },
    Parser {
        name: "credentials",
        check: credentials,
        samples: &["Bearer a.b\n/p?x=1", "\n/p?a&access%5Ftoken=t%2B&b", "DPoP t,x", "DPoP t"],
    },
    Parser { name: "jws", check: jws, samples: &TOKENS },
    Parser { name: "key_set", check: key_set, samples: &[KEY_SET] },
    Parser {
        name: "paths",
        check: paths,
        samples: &["/a/b", "//A%2fb;x=1\\%2e%252e/é/", "/a*/*b/*\n/ax/yb", "*a*b\nxxaxxbxxb", "file://u@h./a;p%3F?b#c"],
    },
    Parser {
        name: "exceptions",
        check: exceptions,
        samples: &["a/b.txt", "./é %41/c:d;e+f?g#h", "a\\b. /x~1y", "%252e.e/ｎv'", "docs/keys2"],
    },
    Parser {
        name: "challenges",
        check: challenges,
        samples: &[r#"Basic x==, Bearer realm="a,\"b", resource_metadata=u, error=e"#],
    },
    Parser {
        name: "json_rpc",
        check: json_rpc,
        samples: &[
            r#"{"id":1,"method":"tools/call","params":{"arguments":{"a":["\"}",{}]},"name":"t\u0061"}}"#,
            r#"[{"method":"resources/read","params":{"uri":"a:b"}},{"id":"x","result":{}},{"method":"ping"}]"#,
            r#"{"id":2,"method":"prompts/get","params":{"name":"p","arguments":{"a":"b"}}}"#,
            r#"{"method":"tools/call","params":{"name":"t","arguments":{"c":{"a":0},"p\u0061th":"/x","a":-1.5}}}"#,
            r#"{"method":"tools/call","params":{"name":"t","arguments":{"a":1,"a":2,"Path":3}}}"#,
            r#"[{"method":"tools/call","params":{"arguments":"{}"}},
                {"method":"tools/call","params":{"arguments":null}}]"#,
            r#"{"method":"tools/call","params":{"name":"t","arguments":{"a":1},"Arguments":{"a":2}}}"#,
            r#"{"method":"completion/complete","params":{"ref":{"type":"ref/prompt","name":"p"}}}"#,
            r#"{"method":"subscriptions/listen","params":{"notifications":{"resourceSubscriptions":["a:b"]}}}"#,
        ],
    },
    Parser {
        name: "sse",
        check: sse,
        samples: &["\u{feff}data: a\r\nid: 1\r\ndata:b\r\n\r\n: c\n\nevent: e\rdata\r\rdata: z"],
    },
    Parser {
        name: "sign_in",
        check: sign_in,
        samples: &[
            "http://127.0.0.1:5000/done?a=b",
            "http://[::1]",
            "http://localhost/done",
            "https://app.example.com/cb/7/x",
            "state=a+b%26c&scope=&state=a%20b%26c",
            "a=b; __Host-sign-in-x=orf1_AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA",
            "<b a='1'>\u{202e}Bank\"",
            r#"{"access_token":"a.b","token_type":"bearer","expires_in":"60","refresh_token":"r","error":"x"}"#,
        ],
    },
    Parser {
        name: "clients",
        check: clients,
        samples: &[
            DOCUMENT_URL,
            "https://app.example/oauth/a.b/%41..c",
            r#"{"client_id":"https://app.example/oauth/c","client_name":"A\nb","redirect_uris":["https://a.example/*",
"http://localhost/cb","app://x/y","javascript:1"],"token_endpoint_auth_method":"none","grant_types":["authorization_code"]}"#,
            r#"{"sub":7,"email":"a@b","email_verified":false,"iss":"x","client_id":"y","exp":9,"name":{"a":[1]}}"#,
            "Basic aHR0cHM6Ly9hcHAuZXhhbXBsZS9vYXV0aC9jOmE6Yg==",
            "public, max-age=600, no-store",
        ],
    },
];

fn head(headers: &[(&str, &[u8])]) -> RequestHead {
    RequestHead::new(headers.iter().copied().collect(), true)
}

fn two_lines(input: &[u8]) -> (&[u8], &[u8]) {
    let mut lines = input.splitn(2, |&byte| byte == b'\n');
    (lines.next().unwrap_or_default(), lines.next().unwrap_or_default())
}

/// A config is refused for a stated reason, or publishes metadata that is JSON with its own identifier.
fn config(input: &[u8], reached: &mut Reached) {
    match Config::load(input, &|_| Some("secret".into())) {
        Err(problems) => {
            reached.push("refused");
            assert!(!problems.is_empty() && problems.iter().all(|problem| !problem.to_string().contains('\n')))
        }
        Ok(config) => {
            let is_json = input.trim_ascii_start().starts_with(b"{");
            reached.push(if is_json { "loaded_json" } else { "loaded_binary" });
            assert!(!config.resources.is_empty());
            for resource in &config.resources {
                let document: Value = serde_json::from_str(&metadata::document(resource).to_string()).unwrap();
                assert_eq!(document["resource"], resource.identifier.as_str());
                assert!(!resource.issuers.is_empty() && !metadata::metadata_url(resource).contains(['"', '\\', '\n']));
            }
        }
    }
}

/// A token is visible ASCII, none stays in a cleaned URL, and any text survives as one header value.
fn credentials(input: &[u8], reached: &mut Reached) {
    let (authorization, path) = two_lines(input);
    let accepts = Accepts { query: true, dpop: true };
    let request = head(&[("authorization", authorization), (":path", path)]);
    if let Ok(Some(found)) = Credentials::find(&request, accepts) {
        reached.push("token_found");
        assert!(!found.token.is_empty() && found.token.iter().all(u8::is_ascii_graphic));
    }
    let cleaned = without_query_token(&request).unwrap_or(path.to_vec());
    if cleaned != path {
        reached.push("url_cleaned");
    }
    assert!(matches!(Credentials::find(&head(&[(":path", &cleaned)]), accepts), Ok(None)));

    let text = String::from_utf8_lossy(input);
    let value = identity::as_header_value(text.clone());
    assert!(value.trim() == value && value.bytes().all(|byte| (b' '..=b'~').contains(&byte)));
    assert_eq!(percent_encoding::percent_decode_str(&value).decode_utf8().unwrap(), text);
}

/// This host rejects every signature, which shows whether the verifier got as far as asking it.
struct RejectingHost;

impl HostVerifier for RejectingHost {
    fn verify_signature(&self, _check: &HostCheck<'_>) -> Option<bool> {
        Some(false)
    }
}

fn read_key_set(text: &[u8]) -> Option<Jwks> {
    let one_line: Vec<u8> = text.iter().copied().filter(|&byte| byte != b'\n').collect();
    Jwks::read(&Json::parse(&one_line).ok()?, 8).ok()
}

thread_local! {
    /// These keys verify the sample tokens.
    static SIGNERS: Jwks = read_key_set(KEY_SET.as_bytes()).unwrap();
}

/// The default verifier asks no host, so this runs the module's own cryptography.
fn verifies_in_module(key: &Jwk, token: &Jws<'_>) -> bool {
    Verifier::default().verify(&RejectingHost, key, token).0
}

/// Each sample token verifies, and nothing else does.
///
/// An ECDSA signature (r, s) has a valid twin (r, n - s), but no mutation of the text will come upon it.
fn jws(input: &[u8], reached: &mut Reached) {
    let is_sample = TOKENS.iter().any(|sample| sample.as_bytes() == input);
    let Ok(token) = Jws::parse(input) else {
        assert!(!is_sample, "a valid token was not parsed");
        return;
    };

    let keys = SIGNERS.with(|signers| signers.keys.clone());
    let is_accepted = keys.iter().any(|key| verifies_in_module(key, &token));
    assert_eq!(is_accepted, is_sample, "exactly the unchanged tokens must verify");

    for key in &keys {
        let (is_valid, verified_by) = Verifier { host_rsa: true, host_ecdsa: true }.verify(&RejectingHost, key, &token);
        if verified_by == VerifiedBy::Host {
            assert!(!is_valid, "the host's rejection was ignored");
            reached.push("host_asked");
        }
    }
    note_what_was_changed(input, &token, reached);
}

/// Records a token that only the cryptography can tell from a sample: its algorithm and the length of its signature
/// are the sample's, and either its signed bytes or its signature are too.
fn note_what_was_changed(input: &[u8], token: &Jws<'_>, reached: &mut Reached) {
    for sample in TOKENS {
        let (signed, signature) = sample.rsplit_once('.').unwrap();
        let has_same_signature = input.ends_with(format!(".{signature}").as_bytes());
        let has_same_signed_bytes = input.starts_with(format!("{signed}.").as_bytes());

        let is_changed_signature = has_same_signed_bytes && !has_same_signature && input.len() == sample.len();
        let is_changed_content = has_same_signature
            && !has_same_signed_bytes
            && Jws::parse(sample.as_bytes()).unwrap().algorithm == token.algorithm;
        if is_changed_signature {
            reached.extend(["signature_changed", token.algorithm.name()]);
        }
        if is_changed_content {
            reached.extend(["signed_bytes_changed", token.algorithm.name()]);
        }
    }
}

/// No key that is read verifies a token whose payload was replaced. The unchanged set verifies the original tokens.
fn key_set(input: &[u8], reached: &mut Reached) {
    let is_sample = input == KEY_SET.as_bytes();
    let Some(set) = read_key_set(input) else {
        assert!(!is_sample, "a valid key set was not read");
        return;
    };
    if !set.skipped.is_empty() {
        assert!(!is_sample, "a valid key was skipped: {:?}", set.skipped);
        reached.push("key_skipped");
    }

    for text in [RS256, ES256, EDDSA] {
        let parts: Vec<&str> = text.split('.').collect();
        let forged_text = format!("{}.e30.{}", parts[0], parts[2]);
        let forged = Jws::parse(forged_text.as_bytes()).unwrap();
        let genuine = Jws::parse(text.as_bytes()).unwrap();

        let Some(key) = set.keys.iter().find(|key| key.allows(genuine.algorithm)) else {
            assert!(!is_sample, "no key allows {}", genuine.algorithm.name());
            continue;
        };
        assert!(set.keys.iter().all(|key| !verifies_in_module(key, &forged)), "a forged token verified");
        if verifies_in_module(key, &genuine) {
            reached.push(genuine.algorithm.name());
        } else {
            assert!(!is_sample, "a valid token did not verify");
            reached.push("changed_key_rejects");
        }
    }
}

/// Normalized interpretations are in normal form, and patterns match as a plain table of prefixes says they do.
fn paths(input: &[u8], reached: &mut Reached) {
    for (form, path) in
        Interpretations::of(input).iter().flat_map(|interpretations| interpretations.for_patterns(false))
    {
        assert!(path.split(|&byte| byte == b'/').all(|segment| segment != b"." && segment != b".."));
        if form == PatternForm::Normalized {
            reached.push("path_normalized");
            assert!(path == b"/" || (path.starts_with(b"/") && !path.ends_with(b"/")));
            assert!(!path.iter().any(|byte| byte.is_ascii_uppercase() || b";\\".contains(byte)));
            assert!(!path.windows(2).any(|pair| pair == b"//"));
        }
    }
    let uri = String::from_utf8_lossy(input);
    if let Ok(read) = Uri::read(&uri, UriReadings::Strict, &mut UriBudget(default_limits().unwrap().uri_bytes)) {
        assert!(read.interpretations().next().is_some(), "a URI has no interpretation");
        reached.push("uri_read");
        let (dots, anything) = (UriPattern::new("*/../*"), UriPattern::new("*"));
        assert!(
            read.interpretations()
                .all(|interpretation| anything.matches(&read, interpretation) && !dots.matches(&read, interpretation))
        );
        // Or a rule that lists a URI would not let it in.
        let itself = UriPattern::new(&uri);
        assert!(read.interpretations().all(|interpretation| itself.matches(&read, interpretation)));
    }
    let (pattern, primitive) = two_lines(&input[..input.len().min(200)]);
    let expected = matches_slowly(pattern, primitive)
        || pattern.strip_suffix(b"/*").is_some_and(|parent| matches_slowly(parent, primitive));
    assert_eq!(Pattern::new(pattern).matches(primitive), expected);
    if pattern.contains(&b'*') {
        reached.push(if expected { "pattern_matched" } else { "pattern_missed" });
    }
}

fn matches_slowly(pattern: &[u8], primitive: &[u8]) -> bool {
    let mut matched: Vec<bool> = (0..=primitive.len()).map(|length| length == 0).collect();
    for &wanted in pattern {
        let step = |length: usize| match wanted {
            b'*' => matched[..=length].contains(&true),
            _ => length > 0 && matched[length - 1] && primitive[length - 1] == wanted,
        };
        matched = (0..=primitive.len()).map(step).collect();
    }
    matched[primitive.len()]
}

/// Whatever the upstream sent, the repaired header is well-formed: Bearer first, with our metadata URL and no repeats.
fn challenges(input: &[u8], reached: &mut Reached) {
    let config =
        Config::load(CONFIG.as_bytes(), &|_| Some("secret".into())).unwrap_or_else(|problems| panic!("{problems:?}"));
    let (resource, headers) =
        (&config.resources[0], &head(&[(":status", b"401"), ("www-authenticate", input)]).headers);
    let edits = ForeignDenial { resource, scopes: &[], had_token: true, headers, code_details: b"" }.edits();
    let Edit::Set("www-authenticate", header) = &edits[0] else { panic!("no challenge") };
    let challenges = auth_params::parse(header).expect("a well-formed header");
    assert!(
        challenges[0].scheme == "Bearer"
            && !challenges[1..].iter().any(|other| other.scheme.eq_ignore_ascii_case("bearer"))
    );
    if challenges.len() > 1 {
        reached.push("other_scheme_kept");
    }
    if challenges[0].parameters.contains(&"error=e") {
        reached.push("bearer_parameter_kept");
    }
    let ours = format!("resource_metadata=\"{}\"", metadata::metadata_url(resource));
    assert!(challenges[0].parameters.contains(&ours.as_str()));
    let mut names: Vec<_> =
        challenges[0].parameters.iter().map(|one| auth_params::parameter_name(one).unwrap().to_lowercase()).collect();
    names.sort();
    assert!(names.is_sorted_by(|one, next| one != next));
}

/// Two ways to cut any input: byte by byte, and in sizes that the input itself chooses.
fn chunkings(input: &[u8]) -> [Vec<&[u8]>; 2] {
    [input.chunks(1).collect(), input.split_inclusive(|&byte| usize::from(byte) % 5 == input.len() % 5).collect()]
}

/// The scanner accepts a text if, and only if, `serde_json` does, and gives its depth. This tells whether both have.
pub fn scans_as_serde_does(text: &str) -> bool {
    let mut scanner = JsonScanner::new(text);
    let scanned = scanner.value().filter(|_| scanner.peek().is_none());
    let parsed = serde_json::from_str::<&serde_json::value::RawValue>(text).ok();
    assert_eq!(scanned, parsed.map(|raw| raw.get()), "{text:?}");
    if scanned.is_some() {
        let is_deeper_than = |limit| oauth_resource_filter::base::nesting::is_deeper_than(text.as_bytes(), limit);
        assert!(!is_deeper_than(scanner.deepest) && (scanner.deepest == 0 || is_deeper_than(scanner.deepest - 1)));
    }
    scanned.is_some()
}

/// What is read agrees with a full parse, and the end of the JSON is found in the same place however it is cut.
fn json_rpc(input: &[u8], reached: &mut Reached) {
    let beyond = |chunks: &[&[u8]]| {
        let mut nesting = Nesting::default();
        (chunks.iter().map(|chunk| nesting.feed(chunk).len()).sum::<usize>(), nesting.is_closed())
    };
    assert!(chunkings(input).iter().all(|chunks| beyond(chunks) == beyond(&[input])));

    if let Ok(text) = str::from_utf8(input) {
        scans_as_serde_does(text);
    }
    selected_arguments(input, reached);

    let Ok(body) = message::read(input, &default_limits().unwrap(), None) else { return };
    assert_eq!(beyond(&[input]), (input.len() - input.trim_ascii_end().len(), true));
    // It refuses numbers and escapes that JSON's grammar allows in arguments.
    let Ok(tree) = serde_json::from_slice::<Value>(input) else { return };
    let trees = tree.as_array().map_or(std::slice::from_ref(&tree), Vec::as_slice);
    assert_eq!(trees.len(), body.messages.len());
    for (tree, message) in trees.iter().zip(&body.messages) {
        assert_eq!(tree["method"].as_str(), message.method_name.as_deref());
        let named = |key: &str| {
            tree["params"].get(key).filter(|name| !name.is_null()).map(|name| Cow::from(name.as_str().unwrap()))
        };
        let expected = match tree["method"].as_str() {
            Some("tools/call") => named("name").map_or(Primitive::Missing(PrimitiveKind::Tool), Primitive::Tool),
            Some("prompts/get") => named("name").map_or(Primitive::Missing(PrimitiveKind::Prompt), Primitive::Prompt),
            Some("resources/read") => named("uri").map_or(Primitive::Missing(PrimitiveKind::Uri), Primitive::Uri),
            _ => continue,
        };
        match expected {
            Primitive::Tool(_) => reached.push("tool_compared"),
            Primitive::Prompt(_) => reached.push("prompt_compared"),
            Primitive::Uri(_) => reached.push("uri_compared"),
            _ => reached.push("missing_name_compared"),
        }
        assert_eq!(message.primitives, [expected]);
    }
}

/// A path that passes `except` does not pass once it leads to what is taken out, nor does it have that in plain sight.
fn exceptions(input: &[u8], reached: &mut Reached) {
    let Ok(path) = str::from_utf8(input) else { return };
    let entries = ["*.env", "docs/keys"].map(|entry| PathException::new(entry, true).unwrap()).to_vec();
    let except = Exceptions { written: Vec::new(), entries: ExceptionEntries::Paths { entries, root_depth: 0 } };
    let conditions = [Condition::Under(vec![ClaimText::parse(".").unwrap()]), Condition::Except(except)];
    let passes = |path: &str| {
        let value = Json::from(path).to_string();
        conditions.iter().all(|condition| condition.holds(&value, None, &Default::default()))
    };
    if !passes(path) {
        return reached.push("path_refused");
    }
    reached.push("path_allowed");

    let lower = path.to_ascii_lowercase();
    let names: Vec<_> = lower.split(['/', '\\']).filter(|name| !matches!(*name, "" | ".")).collect();
    assert!(!names.iter().any(|name| name.trim_end_matches(['.', ' ']).ends_with(".env") || *name == ".."));
    assert!(!names.starts_with(&["docs", "keys"]) && !["docs"].starts_with(&names) && !names[0].starts_with('~'));
    for end in ["/.env", ".ENV.", "\\a.env/b"] {
        assert!(!passes(&format!("{path}{end}")));
    }
}

/// These stand for the arguments that a config's rules name.
const ARGUMENT_KEYS: [&str; 2] = ["a", "path"];

/// Selecting arguments changes nothing else that is read, and what is selected agrees with a full parse.
fn selected_arguments(input: &[u8], reached: &mut Reached) {
    let limits = default_limits().unwrap();
    let keys = WantedKeys { names: Set::from_iter(ARGUMENT_KEYS.map(String::from)), keeps_others: false };
    let selected = message::read(input, &limits, Some(&keys));
    let skipped = message::read(input, &limits, None);

    // Selecting decodes text and numbers that skipping passes over, so it may refuse more, but only what a full parse
    // refuses too. `Json` keeps repeated keys, which `Value` would drop.
    let tree = Json::parse(input);
    let Ok(selected) = selected else {
        assert!(skipped.is_err() || tree.is_err(), "valid arguments were refused");
        return;
    };
    let skipped = skipped.expect("selecting arguments let a refused body in");
    assert_eq!(selected.messages.len(), skipped.messages.len());
    for (message, other) in selected.messages.iter().zip(&skipped.messages) {
        assert_eq!((message.id, &message.method_name), (other.id, &other.method_name));
        assert_eq!(message.primitives, other.primitives);
    }

    let Ok(tree) = tree else { return };
    for (index, (tree, message)) in tree.one_or_many().iter().zip(&selected.messages).enumerate() {
        if let Some(CallArguments::Object(fields)) = &message.arguments
            && fields.members().next().is_some()
        {
            check_leaving_out(input, fields, &|body| {
                body.one_or_many()[index].get("params").unwrap().get("arguments").unwrap().members().unwrap().len()
            });
        }
        if matches!(tree.text_at("method"), Some("tools/call" | "prompts/get")) {
            compare_arguments(tree.get("params"), message.arguments.as_ref().unwrap(), reached);
        }
    }
}

/// Compares the arguments that were read for one call with its fully parsed `params`.
fn compare_arguments(params: Option<&Json>, arguments: &CallArguments<'_>, reached: &mut Reached) {
    match expected_member(params, "arguments") {
        ExpectedMember::Ambiguous => {
            assert_eq!(*arguments, CallArguments::Ambiguous);
            reached.push("arguments_ambiguous");
        }
        ExpectedMember::Absent | ExpectedMember::Value(Json::Null) => {
            assert_eq!(*arguments, CallArguments::Object(SelectedFields::default()));
            reached.push("arguments_absent");
        }
        ExpectedMember::Value(object) if object.members().is_some() => {
            let CallArguments::Object(fields) = arguments else { panic!("an object was read as {arguments:?}") };
            compare_selected_fields(object, fields, reached);
        }
        ExpectedMember::Value(_) => {
            assert_eq!(*arguments, CallArguments::NotAnObject);
            reached.push("arguments_not_an_object");
        }
    }
}

/// Each selected key has the object's value or is ambiguous, and a key that no rule names does not go unnoticed.
fn compare_selected_fields(object: &Json, fields: &SelectedFields<'_>, reached: &mut Reached) {
    for key in ARGUMENT_KEYS {
        match expected_member(Some(object), key) {
            ExpectedMember::Absent => assert!(matches!(fields.get(key), Ok(None))),
            ExpectedMember::Ambiguous => {
                assert!(fields.get(key).is_err(), "an ambiguous argument was read");
                reached.push("argument_ambiguous");
            }
            ExpectedMember::Value(value) => {
                let Ok(Some(member)) = fields.get(key) else { panic!("the argument {key} was not read") };
                assert_eq!(Json::parse(member.raw_value.as_bytes()).as_ref(), Ok(value));
                reached.push("argument_compared");
            }
        }
    }

    let has_unkept_member = fields.members().count() < object.members().unwrap().len();
    assert_eq!(fields.has_more, has_unkept_member);
    if has_unkept_member {
        reached.push("other_argument_noticed");
    }
}

/// Whichever of the kept arguments are left out, the body stays JSON, and its call loses just those.
fn check_leaving_out(input: &[u8], fields: &SelectedFields<'_>, count_arguments: &dyn Fn(&Json) -> usize) {
    let before = count_arguments(&Json::parse(input).unwrap());
    let start = input.as_ptr().addr();
    let mut edited = input.to_vec();
    for (earlier, member) in fields.members().take(8).enumerate() {
        for _ in 0..2 {
            blank_member(&mut edited, member.addresses().start - start..member.addresses().end - start);
        }
        assert_eq!(count_arguments(&Json::parse(&edited).unwrap()), before - earlier - 1);
    }
}

/// This is what a full parse says of one key of an object.
enum ExpectedMember<'a> {
    Absent,
    /// The key is repeated, or has a spelling that only some servers take for it.
    Ambiguous,
    Value(&'a Json),
}

fn expected_member<'a>(object: Option<&'a Json>, name: &str) -> ExpectedMember<'a> {
    let members = object.and_then(Json::members).unwrap_or_default();
    let candidates: Vec<_> = members.iter().filter(|(key, _)| could_be_read_as(key, name)).collect();
    match candidates[..] {
        [] => ExpectedMember::Absent,
        [(key, value)] if key == name => ExpectedMember::Value(value),
        _ => ExpectedMember::Ambiguous,
    }
}

/// Tells whether a server that ignores case, or that ends a key at a NUL, would take `key` for the lower-case `name`.
fn could_be_read_as(key: &str, name: &str) -> bool {
    let before_nul = key.split('\0').next().unwrap_or_default();
    before_nul.chars().map(normalize_case).eq(name.chars())
}

struct Recorder {
    edits: bool,
    events: Vec<Vec<u8>>,
}

impl EventEditor for Recorder {
    fn edit(&mut self, data: &[u8]) -> Option<String> {
        self.events.push(data.to_vec());
        self.edits.then(|| "edited".into())
    }

    fn pass_oversized(&mut self, bytes: &[u8]) -> Vec<u8> {
        if self.edits { Vec::new() } else { bytes.to_vec() }
    }

    fn end_oversized(&mut self) -> Option<String> {
        self.edits.then(|| "edited".into())
    }
}

/// Any chunking gives the same result, an unedited stream is unchanged, and no event escapes its edit.
fn sse(input: &[u8], reached: &mut Reached) {
    let run = |chunks: &[&[u8]], most_held, edits| {
        let (mut stream, mut recorder) = (EventStream::new(), Recorder { edits, events: Vec::new() });
        let mut output: Vec<u8> =
            chunks.iter().flat_map(|chunk| stream.feed(chunk, most_held, &mut recorder)).collect();
        assert!(stream.held_bytes() <= most_held);
        output.extend(stream.finish(&mut recorder));
        (output, recorder.events)
    };
    for (most_held, edits) in [(usize::MAX, false), (usize::MAX, true), (12, false), (12, true)] {
        let whole = run(&[input], most_held, edits);
        assert!(chunkings(input).iter().all(|chunks| run(chunks, most_held, edits) == whole));
        if !edits {
            assert_eq!(whole.0, input);
            continue;
        }

        let events_after_edit = run(&[&whole.0], usize::MAX, false).1;
        assert!(events_after_edit.iter().all(|data| data == b"edited"));
        if !events_after_edit.is_empty() {
            reached.push("event_edited");
        }
        // The editor is not shown the data of an oversized event, but it still replaces it.
        if events_after_edit.len() > whole.1.len() {
            reached.push("oversized_event_edited");
        }
    }
}

/// The input as each thing that a client, a browser or the issuer sends during a sign-in.
fn sign_in(input: &[u8], reached: &mut Reached) {
    let text = String::from_utf8_lossy(input);
    redirect_uri(&text, reached);
    consent_page(&text);

    let state = Parameters::parse(input).get("state").ok().flatten().unwrap_or(&text).to_owned();
    if state != text {
        reached.push("state_parsed");
    }
    let echoed = encode(&[("state", &state)]);
    assert!(echoed.bytes().all(|byte| byte.is_ascii_graphic() && !b"&#".contains(&byte)));
    assert_eq!(Parameters::parse(echoed.as_bytes()).get("state").ok().flatten().unwrap_or_default(), state);

    let (keys, request) = (SealingKeys::derive(&[Secret::new("secret")]).unwrap(), head(&[("cookie", input)]));
    let value = Cookie::of("x", true).find(&request.headers).unwrap_or_default();
    if !value.is_empty() {
        reached.push("cookie_found");
    }
    assert!(
        !value.contains(&b';') && [value, input].iter().all(|made_up| keys.open::<PendingLogin>(made_up, "").is_none())
    );
    let sealed = keys.seal(&Registration { name: text.to_string(), ..Registration::default() }, "").unwrap();
    let open = |sealed: &[u8]| keys.open::<Registration>(sealed, "").map(|opened| opened.name);
    assert_eq!(open(sealed.as_bytes()).unwrap(), text);
    // Another spelling of a client id would have another digest.
    assert!(input.is_empty() || open(&[sealed.as_bytes(), input].concat()).is_none());

    for status in [200, 400] {
        match token_endpoint::read(Ok(CalloutResponse::new(status, input.to_vec())), 64) {
            Ok(tokens) => {
                reached.push("tokens_read");
                let is_token = |token: &String| token.len() <= 64 && token.bytes().all(|byte| byte.is_ascii_graphic());
                assert!(status == 200 && tokens.access_token.iter().chain(&tokens.id_token).all(is_token));
            }
            Err(failure) => assert!(!failure.reason.contains(['\n', '"'])),
        }
    }
}

/// A browser's parser takes an allowed URI to loopback, or below the listed path.
fn redirect_uri(uri: &str, reached: &mut Reached) {
    let listed = [AllowedUri::new("https://app.example.com/cb/*").unwrap()];
    if AllowedUri::any_allows(&listed, uri) {
        let url = url::Url::parse(uri).unwrap();
        let is_listed =
            url.as_str() == "https://app.example.com/cb" || url.as_str().starts_with("https://app.example.com/cb/");
        let is_loopback = url.scheme() == "http" && matches!(url.host_str(), Some("127.0.0.1" | "[::1]" | "localhost"));
        assert!((is_listed || is_loopback) && url.fragment().is_none());
        reached.push(if is_listed { "listed_uri_allowed" } else { "loopback_uri_allowed" });
    }
}

/// No text of a client's adds markup.
fn consent_page(text: &str) {
    let markup = |text: &str| {
        let authorization = Authorization { redirect_uri: text.into(), ..Authorization::default() };
        let name = client_name::displayable(&format!("a{text}"));
        assert!(name.chars().count() <= 80 && !name.contains(char::is_control));
        let client = KnownClient::registered("id", Registration { name, ..Registration::default() });
        let page = ConsentPage {
            scopes: &["read"],
            scope_descriptions: &[("read".into(), text.into())],
            authorization: &authorization,
            client: &client,
            resource_name: "",
            issuer_host: "",
            action: "",
            sealed: "",
        };
        page.html().matches(['<', '>', '"']).collect::<String>()
    };
    assert_eq!(markup(text), markup("plain"));
}

/// The input as each thing by which a client or a user becomes known without registering.
fn clients(input: &[u8], reached: &mut Reached) {
    let text = String::from_utf8_lossy(input);
    document_url(&text, reached);
    basic_credentials(input, reached);
    userinfo_answer(input, reached);

    let lifetime = document::lifetime(&head(&[("cache-control", input), ("age", input)]).headers);
    assert!((60..=3600).contains(&lifetime.as_secs()));

    match ClientDocument::read(DOCUMENT_URL, input) {
        Ok(document) => {
            reached.push("document_read");
            assert!(document.name.chars().count() <= 80 && !document.name.contains(char::is_control));
            for uri in &document.redirect_uris {
                let url = url::Url::parse(&uri.replace('*', "x")).unwrap();
                let is_loopback = matches!(url.host_str(), Some("127.0.0.1" | "[::1]" | "localhost"));
                assert!(!["javascript", "data", "file"].contains(&url.scheme()) && url.fragment().is_none());
                assert!(url.scheme() != "http" || is_loopback);
            }
        }
        Err(reason) => assert!(reason.starts_with("The ") && !reason.contains(['"', '\\'])),
    }
}

/// However often a server decodes the path of an allowed URL, that stays below the listed one.
fn document_url(client_id: &str, reached: &mut Reached) {
    if !DocumentPattern::new("https://app.example/oauth/*").unwrap().matches(client_id) {
        return;
    }
    reached.push("document_url_allowed");
    assert!(client_id.bytes().all(|byte| byte.is_ascii_graphic()));
    let mut decoded = client_id.to_owned();
    for _ in 0..3 {
        let url = url::Url::parse(&decoded).unwrap();
        assert_eq!((url.origin().ascii_serialization().as_str(), url.query()), ("https://app.example", None));
        assert_eq!(url.path_segments().unwrap().next(), Some("oauth"), "{client_id}");
        decoded = percent_encoding::percent_decode_str(&decoded).decode_utf8_lossy().into_owned();
    }
}

/// A secret is among the readings of its `Basic` header, raw or encoded, and no other text of the header is.
fn basic_credentials(input: &[u8], reached: &mut Reached) {
    let read = |header: &[u8]| {
        let request = head(&[("authorization", header)]);
        ClaimedClient::read(&Parameters::parse(b""), &request.headers, &|id| id == DOCUMENT_URL)
    };
    if let Ok(claimed) = read(input) {
        assert_eq!(claimed.id, DOCUMENT_URL);
    }

    let Ok(secret) = str::from_utf8(input) else { return };
    let form_encoded = |text: &str| String::from_iter(url::form_urlencoded::byte_serialize(text.as_bytes()));
    for pair in [format!("{DOCUMENT_URL}:{secret}"), format!("{}:{}", form_encoded(DOCUMENT_URL), form_encoded(secret))]
    {
        let header = format!("Basic {}", base64_simd::STANDARD.encode_to_string(pair));
        let secrets = read(header.as_bytes()).map(|claimed| claimed.secrets).unwrap();
        assert_eq!(secrets, Vec::from_iter(Some(Secret::new(secret)).filter(|_| !secret.is_empty())));
        reached.push("basic_read");
    }
}

/// A profile names a subject, and sets nothing that was not looked for or that says what a token is.
fn userinfo_answer(input: &[u8], reached: &mut Reached) {
    const CONFIG: &str =
        r#"{"resources":{"resource":"https://a.example","authorization_servers":"https://as.example"}}"#;
    thread_local!(static ISSUERS: Vec<Rc<Issuer>> = Config::load(CONFIG.as_bytes(), &|_| None).unwrap().issuers);

    let looked_for = ["sub", "email", "client_id", "iss", "exp"].map(String::from).to_vec();
    let Ok(own) = ISSUERS.with(|issuers| userinfo::read(input, &issuers[0], looked_for, 1.0)) else { return };
    reached.push("userinfo_read");
    let claims = Json::parse_object(own.json.as_bytes()).unwrap();
    assert!(claims.get("sub").is_some() && claims.text_at("iss") == Some("https://as.example"));
    for (name, _) in claims.members().unwrap() {
        assert!(["sub", "iss", "email", "email_verified", "verified_email", "xms_edov"].contains(&name.as_str()));
    }
}
