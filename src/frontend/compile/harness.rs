//! Finds the `#[test]` functions in a crate, and gives each a function to start at.

use crate::llvm::ir::{Address, Callee, FunctionId, Image, Op, Operand, Symbol};
use crate::llvm::{Module, Role, Unit};
use crate::support::error::Error;
use std::fmt::Write;

/// Where `TestDesc` in `runtime/rust/test.rs` has `ignore`: after the name's pointer and length.
const IGNORE_OFFSET: usize = 16;

pub struct Test {
    pub path: String,
    pub is_ignored: bool,
    /// The name of the function that runs it.
    pub entry: String,
}

/// Those in the list that rustc's `main` hands to our crate `test`. The `main` of a target with a
/// harness of its own is one test, which has the name of the `target`.
pub fn tests(module: &Module, target: &str) -> Result<Vec<Test>, Error> {
    let Some(Symbol::Function(runner)) = module.symbol("__acquit_tests") else {
        return Ok(vec![Test {
            path: target.to_owned(),
            is_ignored: false,
            entry: "main".to_owned(),
        }]);
    };
    listed(module, runner).ok_or_else(|| Error::new("its list of tests has another form"))
}

fn listed(module: &Module, runner: FunctionId) -> Option<Vec<Test>> {
    let functions = (0..module.function_count() as u32).map(FunctionId);
    let mains = functions.filter(|&id| module.function(id).name.contains("4main"));
    let arguments = mains.filter_map(|id| module.body(id)).flat_map(|body| &body.code).find_map(
        |it| match &it.op {
            Op::Call(call) if matches!(call.callee, Callee::Direct(id) if id == runner) => {
                Some(&call.arguments)
            }
            _ => None,
        },
    )?;
    let image = |address: Address| -> Option<&Image> {
        let Symbol::Global(id) = address.symbol else { return None };
        module.global(id).ok()?.image.as_ref()
    };
    let test = |(index, &(_, address)): (usize, &(u64, Address))| {
        let description = image(address)?;
        Some(Test {
            path: String::from_utf8(image(description.pointers.first()?.1)?.bytes.clone()).ok()?,
            is_ignored: *description.bytes.get(IGNORE_OFFSET)? != 0,
            entry: format!("acquit.test.{index}"),
        })
    };
    match (arguments.first()?.value, arguments.get(1)?.value) {
        (_, Operand::Bits(0)) => Some(Vec::new()),
        (Operand::Address(list), _) => image(list)?.pointers.iter().enumerate().map(test).collect(),
        _ => None,
    }
}

/// The entries of all the tests of a crate.
pub fn entries(tests: &[Test]) -> Result<Unit, Error> {
    let mut text =
        "declare void @__acquit_choose_test(i64)\ndeclare i32 @main(i32, ptr)\n".to_owned();
    for (index, Test { entry, .. }) in tests.iter().enumerate().filter(|it| it.1.entry != "main") {
        _ = writeln!(
            text,
            "define i32 @{entry}() {{\ncall void @__acquit_choose_test(i64 {index})\n\
             %code = call i32 @main(i32 0, ptr null)\nret i32 %code\n}}"
        );
    }
    Unit::new("the entries of the tests", text, Role::Program)
}
