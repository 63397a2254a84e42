//! Runs each parser's invariants on seeded mutations of valid inputs, and on inputs that once broke them.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::catch_unwind;

use fastrand::Rng;

use crate::invariants::{PARSERS, Parser};

const ROUNDS: u64 = 3000;
/// At least this many mutated inputs must reach each milestone of a parser.
const MIN_INPUTS: usize = 10;

fn mutate(input: &mut Vec<u8>, rng: &mut Rng) {
    const SPLINTERS: [&str; 20] = [
        "\"", "\\", "{", "]", ",", ".", "..", "/", "%", "%2e", ";", "*", "\r", "\n", "=", " ", "null", "-1e99", "ſ",
        "\\u0000",
    ];
    let start = rng.usize(..=input.len());
    let end = rng.usize(start..=input.len().min(start + 12));
    match rng.u8(..7) {
        0 => drop(input.drain(start..end)),
        1 => drop(input.splice(start..end, [rng.u8(..)])),
        2 => input[start..end].make_ascii_uppercase(),
        3 => {
            let (copy, place) = (input[start..end].to_vec(), rng.usize(..=input.len()));
            input.splice(place..place, copy);
        }
        // Replacing one byte with another of the input keeps its length and its alphabet, so base64 still decodes.
        4 | 5 if start < input.len() => input[start] = input[rng.usize(..input.len())],
        _ => drop(input.splice(start..start, rng.choice(SPLINTERS).unwrap().bytes())),
    }
}

/// Checks the parser's invariants on one input, and returns the milestones that it reached.
fn check(parser: &Parser, input: &[u8]) -> BTreeSet<&'static str> {
    let result = catch_unwind(|| {
        let mut reached = Vec::new();
        (parser.check)(input, &mut reached);
        reached
    });
    let Ok(reached) = result else { panic!("input: {}", input.escape_ascii()) };
    reached.into_iter().collect()
}

/// Checks the samples, the inputs that the fuzzer found, and mutations of the samples. Enough mutations must reach
/// each of the space-separated `milestones`, or the invariants behind it would go untested.
fn holds(name: &str, milestones: &str, found_by_fuzzing: &[&[u8]]) {
    let parser = PARSERS.iter().find(|parser| parser.name == name).unwrap();
    for sample in parser.samples {
        check(parser, sample.as_bytes());
    }
    for input in found_by_fuzzing {
        check(parser, input);
    }

    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    for seed in 0..ROUNDS {
        let mut rng = Rng::with_seed(seed);
        let sample = rng.choice(parser.samples).unwrap().as_bytes();
        let mut input = sample.to_vec();
        // Half of the inputs get a single mutation, since few survive several.
        let mutations = if rng.bool() { 1 } else { rng.u8(2..5) };
        for _ in 0..mutations {
            mutate(&mut input, &mut rng);
        }
        if input == sample {
            continue;
        }
        for milestone in check(parser, &input) {
            *counts.entry(milestone).or_default() += 1;
        }
    }

    println!("{name}: {counts:?}");
    for milestone in milestones.split_whitespace() {
        let count = counts.get(milestone).copied().unwrap_or_default();
        assert!(count >= MIN_INPUTS, "only {count} mutated inputs reached {milestone}");
    }
}

#[test]
fn configs() {
    holds("config", "refused loaded_json loaded_binary", &[]);
}

#[test]
fn credentials() {
    holds("credentials", "token_found url_cleaned", &[]);
}

#[test]
fn signed_tokens() {
    let milestones = "signed_bytes_changed signature_changed host_asked \
        RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519";
    holds("jws", milestones, &[]);
}

#[test]
fn key_sets() {
    holds("key_set", "RS256 ES256 EdDSA key_skipped changed_key_rejects", &[]);
}

#[test]
fn paths() {
    holds("paths", "path_normalized uri_read pattern_matched pattern_missed", &[b"file://H\xe1c", b"x://u@..?b"]);
}

#[test]
fn exceptions() {
    holds("exceptions", "path_allowed path_refused", &[]);
}

#[test]
fn others_challenges() {
    holds("challenges", "other_scheme_kept bearer_parameter_kept", &[]);
}

#[test]
fn json_rpc_bodies() {
    let milestones = "tool_compared prompt_compared uri_compared missing_name_compared \
        argument_compared argument_ambiguous other_argument_noticed \
        arguments_absent arguments_ambiguous arguments_not_an_object";
    holds("json_rpc", milestones, &[]);
}

#[test]
fn event_streams() {
    holds("sse", "event_edited oversized_event_edited", &[b"data: a\r\nid: 1\rdata:b\r\n\ndata:b\r\n\r\n"]);
}

#[test]
fn client_inputs() {
    holds("clients", "document_url_allowed document_read basic_read userinfo_read", &[]);
}

#[test]
fn sign_in_inputs() {
    holds("sign_in", "listed_uri_allowed loopback_uri_allowed state_parsed cookie_found tokens_read", &[]);
}
