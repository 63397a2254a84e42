//! Makes a module count its own work, for `make cost`. The counts are the same on every machine.
//!
//! Each function gets an exported global for each measure that applies to it, named `MEASURE:INDEX:FUNCTION`.

use walrus::ir::{BinaryOp, Binop, Const, GlobalGet, GlobalSet, Instr, InstrSeq, Value, VisitorMut, dfs_pre_order_mut};
use walrus::{ConstExpr, FunctionId, GlobalId, Module, ModuleGlobals, ValType};

/// Rust's allocator gets memory through these functions of the C library.
const ALLOCATORS: [&str; 5] = ["malloc", "calloc", "realloc", "aligned_alloc", "posix_memalign"];

const MEASURES: [&str; 3] = ["instructions", "allocations", "copies"];

/// Adds the counting to every function. The module must still have its functions' names.
pub fn add_counters(module: &mut Module) -> Result<(), &'static str> {
    let allocators: Vec<FunctionId> = ALLOCATORS.iter().filter_map(|name| module.funcs.by_name(name)).collect();
    if allocators.is_empty() {
        return Err("the module has no function named malloc");
    }

    for function in module.funcs.iter_mut() {
        let readable_name = rustc_demangle::demangle(function.name.as_deref().unwrap_or_default());
        let name = format!("{}:{readable_name:#}", function.id().index());
        let walrus::FunctionKind::Local(code) = &mut function.kind else { continue };

        let mut meter = Meter { allocators: &allocators, globals: &mut module.globals, counters: [None; 3] };
        let entry = code.entry_block();
        dfs_pre_order_mut(&mut meter, code, entry);
        for (measure, counter) in MEASURES.iter().zip(meter.counters) {
            if let Some(counter) = counter {
                module.exports.add(&format!("{measure}:{name}"), counter);
            }
        }
    }
    Ok(())
}

/// This adds the counting to one function.
struct Meter<'a> {
    allocators: &'a [FunctionId],
    globals: &'a mut ModuleGlobals,
    /// These are the function's counters, in the order of `MEASURES`. Each is made when it is first needed.
    counters: [Option<GlobalId>; 3],
}

impl VisitorMut for Meter<'_> {
    /// Cuts a block into runs that are executed whole, and puts the counting in front of each run.
    fn start_instr_seq_mut(&mut self, block: &mut InstrSeq) {
        let original = std::mem::take(&mut block.instrs);
        for run in original.split_inclusive(|(instruction, _)| may_branch(instruction)) {
            let allocations = run.iter().filter(|(instruction, _)| self.allocates(instruction)).count();
            let copies = run.iter().filter(|(instruction, _)| instruction.is_memory_copy()).count();

            for (counter, amount) in self.counters.iter_mut().zip([run.len(), allocations, copies]) {
                if amount > 0 {
                    let zero = ConstExpr::Value(Value::I64(0));
                    let global =
                        *counter.get_or_insert_with(|| self.globals.add_local(ValType::I64, true, false, zero));
                    block.instrs.extend(increment(global, amount).map(|instruction| (instruction, Default::default())));
                }
            }
            block.instrs.extend_from_slice(run);
        }
    }
}

impl Meter<'_> {
    fn allocates(&self, instruction: &Instr) -> bool {
        matches!(instruction, Instr::Call(call) if self.allocators.contains(&call.func))
    }
}

/// Tells whether the next instruction may be skipped after this one. A nested block can branch out of its parent.
fn may_branch(instruction: &Instr) -> bool {
    matches!(instruction, Instr::Block(_) | Instr::Loop(_) | Instr::IfElse(_) | Instr::BrIf(_))
}

fn increment(global: GlobalId, amount: usize) -> [Instr; 4] {
    [
        GlobalGet { global }.into(),
        Const { value: Value::I64(amount as i64) }.into(),
        Binop { op: BinaryOp::I64Add }.into(),
        GlobalSet { global }.into(),
    ]
}
