//! Makes a module count its own work, for `make cost`. The counts are the same on every machine.
//!
//! Each function gets an exported global for each measure, named `MEASURE:INDEX:FUNCTION`. Whoever reads them raises
//! the global `sample` before each request, so that an instruction counts as distinct once in each.

use walrus::ir::{BinaryOp, Binop, Const, GlobalGet, GlobalSet, Instr, InstrSeq, Value, VisitorMut, dfs_pre_order_mut};
use walrus::{ConstExpr, FunctionId, FunctionKind, GlobalId, Module, ModuleGlobals, ValType};

use crate::Outcome;

/// Rust's allocator gets memory through these functions of the C library.
const ALLOCATORS: [&str; 5] = ["malloc", "calloc", "realloc", "aligned_alloc", "posix_memalign"];

/// Adds the counting to every function. The module must still have its functions' names.
pub fn add_counters(module: &mut Module) -> Outcome {
    let allocators: Vec<FunctionId> = ALLOCATORS.iter().filter_map(|name| module.funcs.by_name(name)).collect();
    if allocators.is_empty() {
        return Err("the module has no function named malloc".into());
    }
    let sample = new_global(&mut module.globals);
    module.exports.add("sample", sample);

    for function in module.funcs.iter_mut() {
        let name = rustc_demangle::demangle(function.name.as_deref().unwrap_or_default());
        let label = format!("{}:{name:#}", function.id().index());
        let FunctionKind::Local(code) = &mut function.kind else { continue };

        let [instructions, distinct, allocations] = ["instructions", "distinct", "allocations"].map(|measure| {
            let counter = new_global(&mut module.globals);
            module.exports.add(&format!("{measure}:{label}"), counter);
            counter
        });
        let globals = &mut module.globals;
        let mut meter = Meter { allocators: &allocators, globals, sample, instructions, distinct, allocations };
        let entry = code.entry_block();
        dfs_pre_order_mut(&mut meter, code, entry);
    }
    Ok(())
}

/// This adds the counting to one function. The last three fields are that function's counters.
struct Meter<'a> {
    allocators: &'a [FunctionId],
    globals: &'a mut ModuleGlobals,
    sample: GlobalId,
    instructions: GlobalId,
    distinct: GlobalId,
    allocations: GlobalId,
}

impl VisitorMut for Meter<'_> {
    /// Cuts a block into runs that are executed whole, and puts the counting in front of each run.
    fn start_instr_seq_mut(&mut self, block: &mut InstrSeq) {
        let original = std::mem::take(&mut block.instrs);
        for run in original.split_inclusive(|(instruction, _)| may_branch(instruction)) {
            let mut counting = add_to(self.instructions, vec![constant(run.len())]);
            counting.extend(self.count_once_a_sample(run.len()));
            let allocations = run.iter().filter(|(instruction, _)| self.allocates(instruction)).count();
            if allocations > 0 {
                counting.extend(add_to(self.allocations, vec![constant(allocations)]));
            }
            block.instrs.extend(counting.into_iter().map(|instruction| (instruction, Default::default())));
            block.instrs.extend_from_slice(run);
        }
    }
}

impl Meter<'_> {
    fn allocates(&self, instruction: &Instr) -> bool {
        matches!(instruction, Instr::Call(call) if self.allocators.contains(&call.func))
    }

    /// Writes `distinct += length * (last_sample != sample); last_sample = sample`, with a new global for this run.
    fn count_once_a_sample(&mut self, length: usize) -> Vec<Instr> {
        let last_sample = new_global(self.globals);
        let is_first = [get(last_sample), get(self.sample), operator(BinaryOp::I32Ne)];
        let amount = [is_first.as_slice(), &[constant(length), operator(BinaryOp::I32Mul)]].concat();
        let mut code = add_to(self.distinct, amount);
        code.extend([get(self.sample), GlobalSet { global: last_sample }.into()]);
        code
    }
}

/// Tells whether the next instruction may be skipped after this one. A nested block can branch out of its parent.
fn may_branch(instruction: &Instr) -> bool {
    matches!(instruction, Instr::Block(_) | Instr::Loop(_) | Instr::IfElse(_) | Instr::BrIf(_))
}

fn new_global(globals: &mut ModuleGlobals) -> GlobalId {
    globals.add_local(ValType::I32, true, false, ConstExpr::Value(Value::I32(0)))
}

/// Writes code that adds to a counter what `amount` leaves on the stack.
fn add_to(counter: GlobalId, mut amount: Vec<Instr>) -> Vec<Instr> {
    amount.extend([get(counter), operator(BinaryOp::I32Add), GlobalSet { global: counter }.into()]);
    amount
}

fn get(global: GlobalId) -> Instr {
    GlobalGet { global }.into()
}

fn constant(number: usize) -> Instr {
    Const { value: Value::I32(number as i32) }.into()
}

fn operator(op: BinaryOp) -> Instr {
    Binop { op }.into()
}
