//! One target for every parser: `FUZZ_PARSER` names which. Its samples are written to the corpus as seeds.
#![no_main]

#[path = "../tests/core/invariants.rs"]
mod invariants;
#[path = "../tests/core/signed_samples.rs"]
mod signed_samples;

use std::sync::LazyLock;

use invariants::{PARSERS, Parser};

static PARSER: LazyLock<&Parser> = LazyLock::new(|| {
    let name = std::env::var("FUZZ_PARSER").unwrap_or_default();
    let names = PARSERS.map(|parser| parser.name);
    PARSERS.iter().find(|parser| parser.name == name).unwrap_or_else(|| panic!("set FUZZ_PARSER to one of {names:?}"))
});

fn write_seeds() {
    let corpus = format!("{}/corpus/{}", env!("CARGO_MANIFEST_DIR"), PARSER.name);
    std::fs::create_dir_all(&corpus).expect("a corpus folder");
    for (number, sample) in PARSER.samples.iter().enumerate() {
        std::fs::write(format!("{corpus}/sample-{number}"), sample).expect("a seed file");
    }
}

libfuzzer_sys::fuzz_target!(init: write_seeds(), |input: &[u8]| (PARSER.check)(input, &mut Vec::new()));
