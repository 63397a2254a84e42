//! Makes the changes to the module's imports and exports for which the proxy-wasm SDK has no safe way.

use walrus::{ExportItem, FunctionBuilder, Module, ValType};

use crate::Outcome;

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

pub fn adapt(module: &mut Module) -> Outcome {
    drop_unused_callbacks(module);
    wrap_request_headers(module)?;
    add_whole_map_getter(module)?;
    walrus::passes::gc::run(module);
    check_imports(module)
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

/// Makes the SDK's getter for one header give the whole map, as the host has serialized it, if the name is empty. The
/// two host functions hand their result over in the same way. See `headers` in `src/host/envoy.rs`.
fn add_whole_map_getter(module: &mut Module) -> Outcome {
    const GET_VALUE: &str = "proxy_get_header_map_value";
    let called_by_sdk = module.imports.get_func("env", GET_VALUE)?;

    let value_type = module.types.add(&[ValType::I32; 5], &[ValType::I32]);
    let pairs_type = module.types.add(&[ValType::I32; 3], &[ValType::I32]);
    let (get_value, _) = module.add_import_func("env", GET_VALUE, value_type);
    let (get_pairs, _) = module.add_import_func("env", "proxy_get_header_map_pairs", pairs_type);

    module.replace_imported_func(called_by_sdk, |(body, parameters)| {
        let &[map, name, name_length, result, result_length] = parameters.as_slice() else { return };
        body.local_get(name_length).if_else(
            ValType::I32,
            |named| {
                named.local_get(map).local_get(name).local_get(name_length);
                named.local_get(result).local_get(result_length).call(get_value);
            },
            |empty| {
                empty.local_get(map).local_get(result).local_get(result_length).call(get_pairs);
            },
        );
    })?;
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
