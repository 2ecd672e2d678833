//! One instruction.

use super::control::{self, Arrival};
use super::functions::Meaning;
use super::memory;
use super::path::{EvalResult, Path};
use super::shared::Change;
use super::value::Value;
use super::world::World;
use super::{handles, library, pure, threads};
use crate::llvm::ir::{Body, Call, Callee, Comparison, FunctionId, Op, Scalar};
use crate::llvm::library::is_inert_assembly;
use crate::specialiser::residual::graph::{Effect, Step};

pub fn step(path: &mut Path) -> EvalResult<Arrival> {
    let frame = path.state.top();
    let (code, pc) = (path.world.functions.code(frame.function).clone(), frame.pc);
    let (to, value) = match code.body.code[pc.index()].op {
        Op::Copy { to, value } | Op::Freeze { to, value, .. } => (to, path.operand(value)),
        Op::Binary { to, operator, ty, left, right, .. } => {
            let (left, right) = (path.operand(left), path.operand(right));
            (to, pure::binary(path, operator, ty, &left, &right)?)
        }
        Op::Compare { to, comparison, ty, left, right } => {
            let (left, right) = (path.operand(left), path.operand(right));
            (to, pure::compare(path, comparison, ty, &left, &right)?)
        }
        Op::CompareFloats { to, comparison, ty, left, right } => {
            let (left, right) = (path.operand(left), path.operand(right));
            (to, pure::compare_floats(path, comparison, ty, [&left, &right])?)
        }
        Op::Cast { to, cast, from, into, value } => {
            let value = path.operand(value);
            (to, pure::cast(path, cast, from, into, &value)?)
        }
        Op::Select { to, ty, condition, then, otherwise } => {
            let [condition, then, otherwise] =
                [condition, then, otherwise].map(|it| path.operand(it));
            (to, pure::select(path, ty, &condition, [then, otherwise])?)
        }
        Op::Offset { to, base, offset, ref indices } => {
            let (base, offset) = (path.operand(base), Value::Known(offset.cast_unsigned().into()));
            let mut address = pure::index(path, &base, &offset, Scalar::Pointer, 1)?;
            for index in indices {
                let value = path.operand(index.value);
                address = pure::index(path, &address, &value, index.ty, index.scale)?;
            }
            (to, address)
        }
        Op::Alloca { to, .. } if code.cfg.scoped.contains(&to) => (to, Value::Undefined),
        Op::Alloca { to, .. } => (to, control::allocate_local(path, code.body, pc)?),
        Op::BeginScope { local, alloca } => {
            control::end_scope(path, local)?;
            (local, control::allocate_local(path, code.body, alloca)?)
        }
        Op::EndScope { local } => {
            control::end_scope(path, local)?;
            (local, Value::Undefined)
        }
        Op::Load { to, ty, address, ordering, noundef, assigned, .. } => {
            let address = path.operand(address);
            let value = memory::load(path, &address, ty, ordering)?;
            let is_written = |it: &Value| !matches!(it, Value::Undefined | Value::Merged(_));
            if noundef || (assigned && !value.contains(&is_written)) {
                path.defined(&value)?;
            }
            (to, value)
        }
        Op::Store { ty, address, value, ordering, .. } => {
            let (address, value) = (path.operand(address), path.operand(value));
            memory::store(path, &address, ty, &value, ordering)?;
            return Ok(advance(path));
        }
        Op::Rmw { to, operator, ty, address, value, ordering } => {
            let (address, change) =
                (path.operand(address), Change::Apply(operator, path.operand(value)));
            (to, memory::update(path, &address, ty, &change, [ordering, ordering.load_half()])?.0)
        }
        Op::CompareExchange {
            to,
            succeeded,
            ty,
            address,
            expected,
            new,
            ordering,
            failure,
            weak,
        } => {
            let [address, expected, new] = [address, expected, new].map(|it| path.operand(it));
            let (old, success) = if weak && !path.fork()? {
                (memory::load(path, &address, ty, failure)?, Value::NULL)
            } else {
                let change = Change::Exchange { expected, new };
                let (old, success) =
                    memory::update(path, &address, ty, &change, [ordering, failure])?;
                (old, Value::of(&path.world.terms, success))
            };
            path.state.set(succeeded, success);
            (to, old)
        }
        Op::Fence(ordering) => {
            // What the only thread has done is known to all that it starts.
            if path.state.context.is_concurrent {
                path.emit(Effect::Fence(ordering));
            }
            return Ok(advance(path));
        }
        Op::Call(ref it) => return call(path, it, code.body).map(|()| Arrival::Alone),
        Op::Jump(ref edge) => return control::jump(path, edge),
        Op::Branch { condition, ref then, ref otherwise } => {
            if code.asserts[code.cfg.at(pc)] {
                path.mark();
            }
            let condition = path.operand(condition);
            let test = path.integer(&condition, 1)?;
            let edge = if path.choose(test)? { then } else { otherwise };
            return control::jump(path, edge);
        }
        Op::Switch { ty, value, ref cases, ref otherwise } => {
            let value = path.operand(value);
            path.defined(&value)?;
            for (case, edge) in cases {
                let is_it = pure::compare(path, Comparison::Eq, ty, &value, &Value::Known(*case))?;
                let test = path.integer(&is_it, 1)?;
                if path.choose(test)? {
                    return control::jump(path, edge);
                }
            }
            return control::jump(path, otherwise);
        }
        Op::Return(ref operands) => {
            let results: Vec<_> = operands.iter().map(|&it| path.operand(it)).collect();
            return leave(path, &results).map(|()| Arrival::Join);
        }
        Op::Unreachable => return Err(path.violation("code that must not be reached")),
        Op::Unsupported(ref what) => return Err(path.out_of_reach(&**what)),
    };
    path.state.set(to, value);
    Ok(advance(path))
}

fn advance(path: &mut Path) -> Arrival {
    path.state.top_mut().pc.0 += 1;
    Arrival::Alone
}

fn call(path: &mut Path, call: &Call, caller: &Body) -> EvalResult<()> {
    let values: Vec<_> = call.arguments.iter().map(|it| path.operand(it.value)).collect();
    for (_, value) in call.arguments.iter().zip(&values).filter(|it| it.0.noundef) {
        path.defined(value)?;
    }
    let function = match call.callee {
        Callee::Direct(function) => function,
        Callee::Indirect(callee) => match path.operand(callee) {
            Value::Function(function) => function,
            other => return Err(path.unusable(&other)),
        },
        Callee::Assembly { ref text, ref constraints }
            if is_inert_assembly(text) && !constraints.contains("=*r") =>
        {
            return control::give(path, call, &[]);
        }
        Callee::Assembly { .. } => return Err(path.out_of_reach("inline assembly")),
    };
    let name = path.world.module.function(function).name;
    match path.world.functions.meaning(function) {
        Meaning::Defined(body) => {
            path.world.functions.enter(function, body);
            let vec_op = path.world.functions.code(function).vec_op;
            match vec_op {
                Some(vec_op) if !handles::begin(path, vec_op, &values)? => {
                    control::give(path, call, &[])
                }
                _ => control::call(path, (function, body), &call.arguments, values),
            }
        }
        Meaning::Known(known) => {
            let result = call.results.iter().next().map(|it| caller.locals[it.index()]);
            let (types, result): (Vec<_>, _) = (
                call.arguments.iter().map(|it| it.ty).collect(),
                result.unwrap_or(Scalar::Pointer),
            );
            match library::call(
                path,
                known,
                &library::Request { name, arguments: &values, types: &types, result },
            )? {
                Some(results) => control::give(path, call, &results),
                None => Ok(()),
            }
        }
        Meaning::Panic => Err(path.violation("a panic")),
        Meaning::Unknown => Err(path.out_of_reach(format!("a call of `{name}`"))),
    }
}

fn leave(path: &mut Path, results: &[Value]) -> EvalResult<()> {
    let depth = path.state.frames.len() - 1;
    if depth == 0 && path.role.origin.is_some() {
        return Err(threads::end(path, results.first().unwrap_or(&Value::Undefined))?);
    } else if depth == 0 && path.state.context.to_run.is_empty() {
        // The process ends with `main`, so no thread outlives its locals.
        return Err(path.finish(Step::End));
    }
    control::free_locals(path, depth)?;
    path.state.frames.pop();
    if depth == 0 {
        begin_next(path.world, &mut path.state);
        return Ok(());
    }
    handles::finish(path)?;
    let results = if library::finish_once(path)? { &[Value::NULL] } else { results };
    let frame = path.state.top();
    match &path.world.functions.code(frame.function).body.code[frame.pc.index()].op {
        Op::Call(call) => control::give(path, call, results),
        _ => unreachable!("a frame below another stands at its call"),
    }
}

/// Enters the next function that the main thread has to run. All of those are defined.
pub fn begin_next(world: &mut World, state: &mut super::state::State) {
    let next = |function: FunctionId| Some((function, world.module.body(function)?));
    let Some(callee) = state.context.to_run.pop().and_then(next) else { return };
    let root = world.root(None, state.context.to_run.len());
    let line = Value::Opaque("the command line");
    state.frames.push(control::frame(
        world,
        [root; 2],
        callee,
        [Value::Known(1), line.clone(), line],
    ));
}
