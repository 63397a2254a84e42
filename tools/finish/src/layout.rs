//! Lays the module out so that the code which ordinary requests run lies together.
//!
//! Between two requests, Envoy's own work drives the module out of the processor's caches, so a request's time follows
//! the number of cache lines that it touches. V8 places functions roughly in their order, and moves the code behind an
//! unlikely branch to the end of its function.

use wasm_encoder::{BranchHint, BranchHints, Section};
use wasmparser::{FunctionBody, Operator, Parser, Payload};

use crate::Outcome;
use crate::profile::{Profile, UsedFunction};

/// Gives the key by which functions are sorted. Those of the profile come first, in its order.
pub fn rank(profile: &Profile, function_index: usize) -> usize {
    profile.functions.iter().position(|used| used.index == function_index).unwrap_or(usize::MAX)
}

/// Adds the section of branch hints to a module whose functions are sorted by `rank`. An engine that does not know the
/// section ignores it.
pub fn add_hints(profile: &Profile, module: &[u8], imported_functions: usize) -> Outcome<Vec<u8>> {
    let mut bodies = Vec::new();
    let mut code_start = 0;
    for payload in Parser::new(0).parse_all(module) {
        match payload? {
            Payload::CodeSectionEntry(body) => bodies.push(body),
            Payload::CodeSectionStart { .. } => {}
            // The code section starts where the one before it ends.
            earlier if bodies.is_empty() => code_start = earlier.as_section().map_or(0, |(_, range)| range.end),
            _ => {}
        }
    }

    let mut section = BranchHints::new();
    for (position, (used, body)) in profile.functions.iter().zip(&bodies).enumerate() {
        if !used.branches.is_empty() {
            section.function_hints(u32::try_from(imported_functions + position)?, hints(used, body)?);
        }
    }

    // The hints have to stand before the code.
    let (before_code, rest) = module.split_at(code_start);
    let mut hinted = before_code.to_vec();
    section.append_to(&mut hinted);
    hinted.extend_from_slice(rest);
    Ok(hinted)
}

fn hints(used: &UsedFunction, body: &FunctionBody<'_>) -> Outcome<Vec<BranchHint>> {
    let mut offsets = Vec::new();
    for operator in body.get_operators_reader()?.into_iter_with_offsets() {
        if let (Operator::BrIf { .. } | Operator::If { .. }, offset) = operator? {
            offsets.push(u32::try_from(offset - body.range().start)?);
        }
    }

    let mut hints = Vec::new();
    for (branch, branch_func_offset) in offsets.into_iter().enumerate() {
        if let Some(is_taken) = used.branches.get(&branch) {
            hints.push(BranchHint { branch_func_offset, branch_hint_value: u32::from(*is_taken) });
        }
    }
    if hints.len() != used.branches.len() {
        return Err("the profile was made from another module".into());
    }
    Ok(hints)
}
