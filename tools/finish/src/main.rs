//! `finish-module FROM TO` makes the two changes to the compiled module for which the proxy-wasm SDK has no safe way,
//! and fails unless Envoy can load the result. With `--metered` after them, the result also counts its own work.

mod meter;

use std::error::Error;
use std::process::ExitCode;

use walrus::{ExportItem, FunctionBuilder, Module, ModuleConfig, ValType};

const LARGEST_BYTES: usize = 3 << 20;

/// The SDK exports every callback, and Envoy enters the VM for each that is exported. These are the filter's.
const CALLBACKS: [&str; 13] = [
    "vm_start",
    "configure",
    "context_create",
    "delete",
    "memory_allocate",
    "tick",
    "http_call_response",
    "request_headers",
    "request_body",
    "request_trailers",
    "response_headers",
    "response_body",
    "response_trailers",
];

/// With any other import from WASI, Envoy might refuse the module.
const WASI: [&str; 6] = ["clock_time_get", "environ_get", "environ_sizes_get", "fd_write", "proc_exit", "random_get"];

type Outcome = Result<(), Box<dyn Error>>;

fn main() -> ExitCode {
    finish().inspect_err(|error| eprintln!("finish-module: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn finish() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (from, to, is_metered) = match arguments.as_slice() {
        [from, to] => (from, to, false),
        [from, to, option] if option == "--metered" => (from, to, true),
        _ => return Err("usage: FROM TO [--metered]".into()),
    };
    let mut module =
        ModuleConfig::new().generate_name_section(false).generate_producers_section(false).parse_file(from)?;
    drop_unused_callbacks(&mut module);
    wrap_request_headers(&mut module)?;
    walrus::passes::gc::run(&mut module);
    check_imports(&module)?;
    if is_metered {
        meter::add_counters(&mut module)?;
    }
    let bytes = module.emit_wasm();
    if bytes.len() > LARGEST_BYTES && !is_metered {
        return Err(format!("the module has {} bytes, more than {LARGEST_BYTES}", bytes.len()).into());
    }
    Ok(std::fs::write(to, bytes)?)
}

fn drop_unused_callbacks(module: &mut Module) {
    let is_unused = |name: &str| name.strip_prefix("proxy_on_").is_some_and(|event| !CALLBACKS.contains(&event));
    let unused: Vec<_> =
        module.exports.iter().filter(|export| is_unused(&export.name)).map(|export| export.id()).collect();
    unused.into_iter().for_each(|export| module.exports.delete(export));
}

/// Passes the SDK's answer through `request_headers_status`. See `src/host/headers_status.rs`.
fn wrap_request_headers(module: &mut Module) -> Outcome {
    const EXPORT: &str = "proxy_on_request_headers";
    let callback = module.exports.get_func(EXPORT)?;
    let status =
        module.funcs.iter().find(|function| function.name.iter().any(|name| name.contains("request_headers_status")));
    let status = status.ok_or("the module has no function named request_headers_status")?.id();

    let mut wrapper = FunctionBuilder::new(&mut module.types, &[ValType::I32; 3], &[ValType::I32]);
    let [stream, count, ends] = [ValType::I32; 3].map(|kind| module.locals.add(kind));
    wrapper.func_body().local_get(stream).local_get(count).local_get(ends).call(callback).call(status);
    let wrapper = wrapper.finish(vec![stream, count, ends], &mut module.funcs);

    module.exports.remove(EXPORT)?;
    module.exports.add(EXPORT, ExportItem::Function(wrapper));
    Ok(())
}

fn check_imports(module: &Module) -> Outcome {
    let is_provided = |from: &str, name: &str| match from {
        "env" => name.starts_with("proxy_"),
        _ => from == "wasi_snapshot_preview1" && WASI.contains(&name),
    };
    match module.imports.iter().find(|import| !is_provided(&import.module, &import.name)) {
        Some(import) => {
            Err(format!("the module imports {}.{}, which Envoy is not known to provide", import.module, import.name)
                .into())
        }
        None => Ok(()),
    }
}
