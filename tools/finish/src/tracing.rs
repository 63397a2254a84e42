//! Makes a module tell of each function that it enters, each branch and each call, for `tools/profile/train.mjs`.

use walrus::ir::{Call, Const, Instr, InstrLocId, InstrSeq, LocalGet, LocalTee, Value, Visitor, VisitorMut};
use walrus::ir::{dfs_in_order, dfs_pre_order_mut};
use walrus::{FunctionId, LocalFunction, LocalId, Module, ValType};

use crate::Outcome;

/// Adds calls of `trace_entry(function)`, `trace_branch(function, branch, condition)` and
/// `trace_call(callee, caller, location)`. A function's branches are numbered in the order of its code.
pub fn add_calls(module: &mut Module) -> Outcome {
    let entry_type = module.types.add(&[ValType::I32], &[]);
    let branch_type = module.types.add(&[ValType::I32; 3], &[]);
    let (trace_entry, _) = module.add_import_func("env", "trace_entry", entry_type);
    let (trace_branch, _) = module.add_import_func("env", "trace_branch", branch_type);
    let (trace_call, _) = module.add_import_func("env", "trace_call", branch_type);

    for (id, function) in module.funcs.iter_local_mut() {
        let entry = function.entry_block();
        let condition = module.locals.add(ValType::I32);
        let mut tracer = Tracer { id, trace_branch, trace_call, condition, branches: branch_locations(function) };
        dfs_pre_order_mut(&mut tracer, function, entry);
        function.builder_mut().func_body().const_at(0, number(id.index())).call_at(1, trace_entry);
    }
    Ok(())
}

/// Lists where each of a function's branches stands in the module, in ascending order.
fn branch_locations(function: &LocalFunction) -> Vec<u32> {
    struct Finder(Vec<u32>);
    impl<'a> Visitor<'a> for Finder {
        fn visit_instr(&mut self, instruction: &'a Instr, location: &'a InstrLocId) {
            if is_branch(instruction) {
                self.0.push(location.data());
            }
        }
    }

    let mut finder = Finder(Vec::new());
    dfs_in_order(&mut finder, function, function.entry_block());
    finder.0
}

/// Tells whether the instruction is a branch that can take a hint.
fn is_branch(instruction: &Instr) -> bool {
    matches!(instruction, Instr::BrIf(_) | Instr::IfElse(_))
}

/// This adds the calls to one function.
struct Tracer {
    id: FunctionId,
    trace_branch: FunctionId,
    trace_call: FunctionId,
    condition: LocalId,
    branches: Vec<u32>,
}

impl VisitorMut for Tracer {
    fn start_instr_seq_mut(&mut self, block: &mut InstrSeq) {
        for (instruction, location) in std::mem::take(&mut block.instrs) {
            if is_branch(&instruction) {
                let branch = self.branches.partition_point(|earlier| *earlier < location.data());
                let call: [Instr; 5] = [
                    LocalTee { local: self.condition }.into(),
                    Const { value: number(self.id.index()) }.into(),
                    Const { value: number(branch) }.into(),
                    LocalGet { local: self.condition }.into(),
                    Call { func: self.trace_branch }.into(),
                ];
                block.instrs.extend(call.map(|added| (added, InstrLocId::default())));
            }
            if let Instr::Call(Call { func: callee }) = instruction {
                let numbers = [callee.index(), self.id.index(), location.data() as usize];
                let parameters = numbers.map(|value| Instr::from(Const { value: number(value) }));
                let call = parameters.into_iter().chain([Call { func: self.trace_call }.into()]);
                block.instrs.extend(call.map(|added| (added, InstrLocId::default())));
            }
            block.instrs.push((instruction, location));
        }
    }
}

fn number(value: usize) -> Value {
    Value::I32(value as i32)
}
