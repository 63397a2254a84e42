//! Makes the module that ships out of the compiled one, and fails unless Envoy can load the result.
//!
//! | Command | Writes |
//! |---|---|
//! | `finish-module trace FROM TO` | A module from which `tools/profile/train.mjs` makes a profile |
//! | `finish-module ship FROM TO PROFILE` | The module that ships, laid out by that profile |
//! | `finish-module meter FROM TO` | A module that counts its own work, for `make cost` |

mod abi;
mod layout;
mod meter;
mod tracing;

use std::error::Error;
use std::process::ExitCode;

use walrus::{FunctionKind, Module, ModuleConfig};

use self::layout::Profile;

const LARGEST_BYTES: usize = 3 << 20;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

fn main() -> ExitCode {
    run().inspect_err(|error| eprintln!("finish-module: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn run() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>().as_slice() {
        ["ship", from, to, profile] => ship(from, to, &Profile::parse(&std::fs::read_to_string(profile)?)?),
        ["trace", from, to] => {
            let mut module = read(from, ModuleConfig::new())?;
            tracing::add_calls(&mut module);
            Ok(module.emit_wasm_file(to)?)
        }
        ["meter", from, to] => {
            let mut module = read(from, ModuleConfig::new())?;
            meter::add_counters(&mut module)?;
            Ok(module.emit_wasm_file(to)?)
        }
        _ => Err("usage: trace FROM TO | ship FROM TO PROFILE | meter FROM TO".into()),
    }
}

fn read(file: &str, mut config: ModuleConfig) -> Outcome<Module> {
    let mut module = config.generate_name_section(false).generate_producers_section(false).parse_file(file)?;
    abi::adapt(&mut module)?;
    Ok(module)
}

fn ship(from: &str, to: &str, profile: &Profile) -> Outcome {
    let mut config = ModuleConfig::new();
    let order = profile.clone();
    config
        .function_order(move |_, functions| functions.sort_by_cached_key(|function| order.rank(function.id().index())));
    let mut module = read(from, config)?;

    let imported = module.funcs.iter().filter(|function| matches!(function.kind, FunctionKind::Import(_))).count();
    let bytes = profile.add_hints(&module.emit_wasm(), imported)?;
    if bytes.len() > LARGEST_BYTES {
        return Err(format!("the module has {} bytes, more than {LARGEST_BYTES}", bytes.len()).into());
    }
    Ok(std::fs::write(to, bytes)?)
}
