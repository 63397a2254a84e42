//! Takes the steps from the compiled module to the one that ships. `scripts/finish-module.sh` runs them in their order.
//!
//! | Command | Writes |
//! |---|---|
//! | `adapt FROM TO` | The module with the imports and exports that Envoy is to see |
//! | `trace FROM TO` | A module from which `tools/profile/train.mjs` makes a profile |
//! | `inline FROM TO PROFILE` | The module with the calls that ordinary requests make inlined |
//! | `ship FROM TO PROFILE` | The module laid out for those requests, and without its names |
//! | `meter FROM TO` | A module that counts its own work, for `make cost` |

mod abi;
mod inlining;
mod layout;
mod meter;
mod tracing;

mod profile;

use std::error::Error;
use std::process::ExitCode;

use walrus::{FunctionKind, Module, ModuleConfig};

use self::profile::Profile;

const LARGEST_BYTES: usize = 3 << 20;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

fn main() -> ExitCode {
    run().inspect_err(|error| eprintln!("finish-module: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn run() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>().as_slice() {
        ["adapt", from, to] => rewrite(from, to, abi::adapt),
        ["trace", from, to] => rewrite(from, to, tracing::add_calls),
        ["inline", from, to, profile] => {
            rewrite(from, to, |module| inlining::inline_hot_calls(module, &Profile::read(profile)?))
        }
        ["ship", from, to, profile] => ship(from, to, &Profile::read(profile)?),
        ["meter", from, to] => rewrite(from, to, meter::add_counters),
        _ => Err("usage: adapt|trace|meter FROM TO, or inline|ship FROM TO PROFILE".into()),
    }
}

fn rewrite(from: &str, to: &str, change: impl FnOnce(&mut Module) -> Outcome) -> Outcome {
    let mut module = Module::from_file(from)?;
    change(&mut module)?;
    Ok(module.emit_wasm_file(to)?)
}

fn ship(from: &str, to: &str, profile: &Profile) -> Outcome {
    let mut config = ModuleConfig::new();
    let order = profile.clone();
    config.function_order(move |_, functions| {
        functions.sort_by_cached_key(|function| layout::rank(&order, function.id().index()))
    });
    let mut module = config.generate_name_section(false).generate_producers_section(false).parse_file(from)?;

    let imported = module.funcs.iter().filter(|function| matches!(function.kind, FunctionKind::Import(_))).count();
    let bytes = layout::add_hints(profile, &module.emit_wasm(), imported)?;
    if bytes.len() > LARGEST_BYTES {
        return Err(format!("the module has {} bytes, more than {LARGEST_BYTES}", bytes.len()).into());
    }
    Ok(std::fs::write(to, bytes)?)
}
