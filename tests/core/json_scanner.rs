//! The scanner takes exactly the texts for JSON that `serde_json` does.

use fastrand::Rng;

use crate::invariants::scans_as_serde_does;

/// Checks the texts, of which a good part must be valid and a good part not.
fn check_all(texts: impl Iterator<Item = String>) {
    let (valid, invalid): (Vec<_>, Vec<_>) = texts.partition(|text| scans_as_serde_does(text));
    assert!(valid.len() > 500 && invalid.len() > 500, "{} valid, {} not", valid.len(), invalid.len());
}

#[test]
fn any_run_of_tokens() {
    let tokens = [
        "{", "}", "[", "[", "]", "]", ",", ":", "\"k\":", "\"a\"", "\"", "0", "1", "-", ".", "e", "E", "+", "true",
        "false", "null", "nul", " ", "\n", "\u{c}", "\u{a0}", "{\"k\":", "[]", "{}",
    ];
    let mut rng = Rng::with_seed(1);
    check_all((0..300_000).map(|_| (0..rng.usize(..8)).map(|_| rng.choice(tokens).unwrap()).collect()));
}

/// Long strings are checked a block at a time, so each oddity is tried at each distance from a block's edge.
#[test]
fn an_oddity_at_each_place_in_a_long_string() {
    let oddities = [
        r#"\""#, r#"""#, r#"\\"#, r#"\\""#, r#"\\\""#, r#"\"""#, r#"\n""#, r#"",""#, r"\", r"\x", r"\/", r"\b",
        r"\u00e9", r"\ud800", r"\u00g0", r"\u00", "\n", "\0", "\u{1f}", "\u{7f}", "é", "\\\n",
    ];
    let mut texts = Vec::new();
    for filler in ["a", r"\n", r#"b\""#] {
        for oddity in oddities {
            for before in 0..270 {
                texts.push(format!("[\"{}{oddity}{}\"]", filler.repeat(before), filler.repeat(140)));
                texts.push(format!("[\"{}{oddity}\"{}]", filler.repeat(before), " ".repeat(140)));
            }
        }
    }
    check_all(texts.into_iter());
}

#[test]
fn long_strings_of_any_pieces() {
    let pieces = [r#"\""#, r"\n", r"\t", r"\r", "n", "some words ", "a much longer run of words, without an escape"];
    let rare = [r#"""#, r"\", r"\\", "\t"];
    let mut rng = Rng::with_seed(2);
    let mut piece = move || if rng.u8(..40) == 0 { rng.choice(rare) } else { rng.choice(pieces) }.unwrap();
    check_all((0..20_000).map(|_| format!("\"{}\"", (0..40).map(|_| piece()).collect::<String>())));
}

#[test]
fn no_depth_overflows_the_stack() {
    assert!(scans_as_serde_does(&format!("{}{}", "[".repeat(1_000_000), "]".repeat(1_000_000))));
}
