//! Lays the module out so that the code which ordinary requests run lies together. It changes no instruction.
//!
//! Between two requests, Envoy's own work drives the module out of the processor's caches, so a request's time follows
//! the number of cache lines that it touches. V8 places functions roughly in their order, and moves the code behind an
//! unlikely branch to the end of its function.

use std::collections::HashMap;

use wasm_encoder::{BranchHint, BranchHints, Section};
use wasmparser::{FunctionBody, Operator, Parser, Payload};

use crate::Outcome;

/// This is what `tools/profile/train.mjs` has seen. It lists the functions in the order of their first calls.
#[derive(Clone)]
pub struct Profile(Vec<UsedFunction>);

#[derive(Clone)]
struct UsedFunction {
    /// This is the function's index in `walrus`.
    index: usize,
    /// These branches, by their numbers, have always gone the same way. The value says whether they were taken.
    branches: HashMap<usize, bool>,
}

impl Profile {
    /// Reads one line for each function, such as `17 0:true 3:false`.
    pub fn parse(text: &str) -> Outcome<Self> {
        let mut functions = Vec::new();
        for line in text.lines() {
            let mut words = line.split(' ');
            let index = words.next().unwrap_or_default().parse()?;
            let mut branches = HashMap::new();
            for word in words {
                let (branch, is_taken) = word.split_once(':').ok_or("a branch in the profile has no colon")?;
                branches.insert(branch.parse()?, is_taken.parse()?);
            }
            functions.push(UsedFunction { index, branches });
        }
        if functions.is_empty() {
            return Err("the profile is empty".into());
        }
        Ok(Self(functions))
    }

    /// Gives the key by which functions are sorted. Those of the profile come first, in its order.
    pub fn rank(&self, function_index: usize) -> usize {
        self.0.iter().position(|used| used.index == function_index).unwrap_or(usize::MAX)
    }

    /// Adds the section of branch hints to a module whose functions are sorted by `rank`. An engine that does not know
    /// the section ignores it.
    pub fn add_hints(&self, module: &[u8], imported_functions: usize) -> Outcome<Vec<u8>> {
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
        for (position, (used, body)) in self.0.iter().zip(&bodies).enumerate() {
            if !used.branches.is_empty() {
                section.function_hints(u32::try_from(imported_functions + position)?, used.hints(body)?);
            }
        }

        // The hints have to stand before the code.
        let (before_code, rest) = module.split_at(code_start);
        let mut hinted = before_code.to_vec();
        section.append_to(&mut hinted);
        hinted.extend_from_slice(rest);
        Ok(hinted)
    }
}

impl UsedFunction {
    fn hints(&self, body: &FunctionBody<'_>) -> Outcome<Vec<BranchHint>> {
        let mut offsets = Vec::new();
        for operator in body.get_operators_reader()?.into_iter_with_offsets() {
            if let (Operator::BrIf { .. } | Operator::If { .. }, offset) = operator? {
                offsets.push(u32::try_from(offset - body.range().start)?);
            }
        }

        let mut hints = Vec::new();
        for (branch, branch_func_offset) in offsets.into_iter().enumerate() {
            if let Some(is_taken) = self.branches.get(&branch) {
                hints.push(BranchHint { branch_func_offset, branch_hint_value: u32::from(*is_taken) });
            }
        }
        if hints.len() != self.branches.len() {
            return Err("the profile was made from another module".into());
        }
        Ok(hints)
    }
}
