//! What `rustc --test` expects of the crate `test`, in a layout that acquit can read.

pub use self::{TestFn::*, TestName::*};
use std::cell::Cell;
use std::process::{ExitCode, Termination};

#[repr(C)]
pub struct TestDescAndFn {
    pub desc: TestDesc,
    pub testfn: TestFn,
}

/// acquit takes the first pointer in this for the name, and reads `ignore` after it.
#[repr(C)]
pub struct TestDesc {
    pub name: TestName,
    pub ignore: bool,
    pub should_panic: ShouldPanic,
    pub ignore_message: Option<&'static str>,
    pub source_file: &'static str,
    pub start_line: usize,
    pub start_col: usize,
    pub end_line: usize,
    pub end_col: usize,
    pub compile_fail: bool,
    pub no_run: bool,
    pub test_type: TestType,
}

pub enum TestName {
    StaticTestName(&'static str),
}

pub enum ShouldPanic {
    No,
    Yes,
    YesWithMessage(&'static str),
}

pub enum TestType {
    UnitTest,
    IntegrationTest,
    DocTest,
    Unknown,
}

pub enum TestFn {
    StaticTestFn(fn() -> Result<(), String>),
}

unsafe extern "C" {
    fn __acquit_unsupported(what: *const u8, length: usize) -> !;
}

thread_local! {
    static CHOSEN: Cell<usize> = const { Cell::new(0) };
}

/// Runs before `main`.
#[unsafe(no_mangle)]
extern "C" fn __acquit_choose_test(index: usize) {
    CHOSEN.set(index);
}

#[unsafe(export_name = "__acquit_tests")]
#[inline(never)]
pub fn test_main_static(tests: &[&TestDescAndFn]) {
    let TestDescAndFn { desc, testfn: StaticTestFn(test) } = tests[CHOSEN.get()];
    if !matches!(desc.should_panic, ShouldPanic::No) {
        let what = "`#[should_panic]` is not modelled, since nothing unwinds";
        unsafe { __acquit_unsupported(what.as_ptr(), what.len()) }
    }
    _ = test();
}

pub fn assert_test_result<T: Termination>(result: T) -> Result<(), String> {
    assert!(result.report() == ExitCode::SUCCESS, "the test returned an error");
    Ok(())
}
