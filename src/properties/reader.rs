//! The reader of LLVM IR: what it makes of two samples, and that no damage to them breaks what a
//! [`Body`] promises.

use super::{Evidence, for_seeds};
use crate::llvm::ir::{
    Address, Body, Callee, Edge, FunctionId, GlobalId, Local, Op, Operand, Scalar, Symbol,
};
use crate::llvm::{Module, Role, Unit};
use fastrand::Rng;

const FORMS: &str = include_str!("../../tests/llvm/forms.ll");
const TYPED: &str = include_str!("../../tests/llvm/typed.ll");

fn read(text: &str) -> Result<Module, String> {
    let module = Module::parse("test.ll", text.to_owned()).map_err(|error| error.to_string())?;
    let damage = module.validate(1).find_map(Result::err);
    damage.map_or(Ok(module), |error| Err(error.to_string()))
}

fn body<'m>(module: &'m Module, name: &str) -> &'m Body {
    let Some(Symbol::Function(id)) = module.symbol(name) else { panic!("no function {name}") };
    module.body(id).unwrap()
}

#[test]
fn places_and_parts_have_the_names_of_the_source() {
    let module = read(TYPED).unwrap();
    let Some(symbol @ Symbol::Global(queue)) = module.symbol("queue") else { panic!() };
    let ty = module.global_variable(queue).ty.unwrap();
    let paths = [(0, 4), (14, 2), (10, 6), (16, 8), (2, 4), (24, 4)]
        .map(|(at, size)| module.path(ty, at, size));
    assert_eq!(paths, [".head", ".slots[1][2]", ".slots[1]", ".next", "+2", "[1].head"]);
    assert_eq!((module.pointee(ty, 16), module.pointee(ty, 0)), (Some(ty), None));
    assert!(module.is_signed(ty, 0) && !module.is_signed(ty, 4));

    let main = body(&module, "main");
    assert_eq!(module.variable(main.variables[0].1).unwrap().name, "mine");
    let Op::Store { address, .. } = main.code[1].op else { panic!("{:?}", main.code[1]) };
    assert_eq!(address, Operand::Address(Address { symbol, offset: 14 }));
    let frames = module.frames(main.code[1].place.unwrap());
    let shown: Vec<_> =
        frames.iter().map(|it| (&*it.function, it.line, it.column, it.library)).collect();
    assert_eq!(shown, [("queue::put", 40, 2, true), ("main", 6, 19, false)]);
    assert_eq!(frames[1].path.to_str(), Some("/home/some\"one/a, (b.c"));
    assert!(matches!(&main.code[2].op, Op::Call(call) if matches!(call.callee, Callee::Direct(_))));
    assert!(matches!(&main.code[3].op, Op::Unsupported(what) if what.contains("`va_arg`")));
}

#[test]
fn the_fingerprint_follows_the_code_and_not_its_folder() {
    let of = |from, to| read(&TYPED.replace(from, to)).unwrap().fingerprint();
    let original = read(TYPED).unwrap().fingerprint();
    assert_eq!(of("/home/some", "/tmp"), original);
    assert_ne!(of("store i16 1,", "store i16 2,"), original);
    assert_ne!(of("00ff", "00fe"), original);
}

#[test]
fn files_link_by_name_and_can_replace_what_the_library_has() {
    let returning = |head: &str, value: u8| format!("define {head}() {{\n  ret i8 {value}\n}}\n");
    let program = returning("internal i8 @own", 1)
        + &returning("weak i8 @shared", 2)
        + "declare i8 @_ZN3std3run17h0123456789abcdefE()\ndeclare i8 @\"acquit.original std::run\"()\n";
    let runtime = returning("i8 @own", 3)
        + &returning("i8 @shared", 4)
        + &returning("i8 @\"acquit.replace std::run\"", 5);
    let library = returning("internal i8 @_ZN3std3run17h0123456789abcdefE", 6);
    let files = [(program, Role::Program), (runtime, Role::Program), (library, Role::Library)];
    let module =
        Module::link(files.map(|(text, role)| Unit::new("", text, role).unwrap()).into()).unwrap();
    let names = ["own", "shared", "_ZN3std3run17h0123456789abcdefE", "acquit.original std::run"];
    for (name, value) in names.into_iter().zip([1, 4, 5, 6]) {
        assert!(
            matches!(&body(&module, name).code[0].op, Op::Return(it) if **it == [Operand::Bits(value)]),
            "{name}"
        );
    }
}

#[test]
fn an_indexed_library_is_read_by_pages_and_a_damaged_one_is_not_believed() {
    // Each function is about as long as half a page.
    let function =
        |n| format!("define i32 @f{n}() {{\n{}  ret i32 10{n}\n}}\n", "; é\n".repeat(1500));
    let text: String = (0..9).map(function).collect();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("library.ll");
    let index = Unit::new("", text.clone(), Role::Library).unwrap().index();
    let results = |text: &str| {
        std::fs::write(&path, text).unwrap();
        let module = Module::link(vec![Unit::indexed(&path, &index).unwrap()]).unwrap();
        let result = |n: u128| match &body(&module, &format!("f{n}")).code[0].op {
            Op::Return(parts) => **parts == [Operand::Bits(100 + n)] || panic!("f{n} is wrong"),
            Op::Unsupported(why) if why.contains("the cache is damaged") => false,
            other => panic!("{other:?}"),
        };
        ([0, 1, 2, 3, 4, 5, 6, 7, 8].map(result), path.exists())
    };
    assert_eq!(results(&text), ([true; 9], true));
    for damaged in [&text.replace("108", "109"), &text[..text.len() - 1]] {
        assert!(matches!(results(damaged), ([true, .., false], false)));
    }
}

#[test]
fn damage_and_excess_are_errors_with_a_line() {
    let main = |code: &str| format!("define void @main() {{\n{code}\n}}\n");
    let deep = format!("@g = global {}i8{} zeroinitializer", "{".repeat(500), "}".repeat(500));
    let chain: String =
        (0..5000).map(|n| format!("%t{n} = type {{ %t{}, %t{0} }}\n", n + 1)).collect();
    for (text, complaint) in [
        (FORMS[..FORMS.find("ret i32 0").unwrap()].to_owned(), "has no line that closes it"),
        (main("%x = add i8 1, 2"), "test.ll:2: a block does not end"),
        (main("%x = add i8 %y, 2\nret void"), "`y` is not defined"),
        (
            main("%x = add i8 1, 2\n%y = add i16 %x, 2\nret void"),
            "test.ll:3: a value is used at another type",
        ),
        (main("br label %nowhere"), "no block `nowhere`"),
        (main("call void @missing()\nret void"), "`missing` is not declared"),
        (main("store atomic i8 1, ptr null acquire\nret void"), "cannot be `acquire`"),
        (main("ret i8 1"), "not what the function returns"),
        (deep, "levels of nesting"),
        (chain + "@g = global %t0 zeroinitializer", "nested too deeply"),
        ("%t = type { %t }\n@g = global %t undef".to_owned(), "holds itself"),
        ("@g = global [9999999999 x [9999999999 x i8]] undef".to_owned(), "larger than memory"),
        ("@a = alias i8, ptr @a".to_owned(), "leads nowhere"),
        ("!4000000000 = !{}".to_owned(), "out of all proportion"),
        ("target datalayout = \"E-p:32:32\"".to_owned(), "little-endian"),
        ("int main() {}".to_owned(), "is not LLVM IR"),
    ] {
        let error = read(&text).unwrap_err();
        assert!(error.contains(complaint), "{error}");
    }
}

/// Asserts what the interpreter relies on.
fn audit(body: &Body) {
    let holds = |local: &Local, ty: &Scalar| assert_eq!(body.locals[local.index()], *ty);
    let fits = |operand: &Operand, ty: &Scalar| match operand {
        Operand::Local(local) => holds(local, ty),
        Operand::Bits(bits) => assert!(*bits <= ty.mask()),
        Operand::Address(_) => assert_eq!(ty.bits(), 64),
        Operand::Undefined => {}
    };
    let leads = |edge: &Edge| {
        assert!(body.blocks.contains(&edge.target));
        edge.moves.iter().for_each(|(to, value)| fits(value, &body.locals[to.index()]));
    };
    for (pc, instruction) in (1..).zip(&body.code) {
        let mut ends_block = true;
        match &instruction.op {
            Op::Jump(edge) => leads(edge),
            Op::Branch { condition, then, otherwise } => {
                fits(condition, &Scalar::BOOL);
                [then, otherwise].into_iter().for_each(leads);
            }
            Op::Switch { ty, value, cases, otherwise } => {
                fits(value, ty);
                cases.iter().map(|(_, edge)| edge).chain([otherwise]).for_each(leads);
            }
            Op::Return(_) | Op::Unreachable | Op::Unsupported(_) => {}
            _ => ends_block = false,
        }
        let is_last =
            pc as usize == body.code.len() || body.blocks.iter().any(|start| start.0 == pc);
        assert!(ends_block || !is_last, "a block runs into the next");
        match &instruction.op {
            Op::Binary { to, ty, left, right, .. }
            | Op::Select { to, ty, then: left, otherwise: right, .. } => {
                [&Operand::Local(*to), left, right].into_iter().for_each(|it| fits(it, ty));
            }
            Op::Cast { to, from, into, value, .. } => _ = (holds(to, into), fits(value, from)),
            Op::Load { to, ty, address, .. } => {
                _ = (holds(to, ty), fits(address, &Scalar::Pointer))
            }
            Op::Store { ty, address, value, .. } => {
                _ = (fits(value, ty), fits(address, &Scalar::Pointer))
            }
            Op::Call(call) => call.arguments.iter().for_each(|it| fits(&it.value, &it.ty)),
            _ => {}
        }
    }
    assert!(body.blocks.iter().all(|start| start.index() < body.code.len()));
}

fn damage(rng: &mut Rng, text: &str) -> String {
    const PIECES: [&str; 20] = [
        "0 ",
        "-1 ",
        "4294967296 ",
        "340282366920938463463374607431768211455 ",
        "i1 ",
        "i128 ",
        "i129 ",
        "void ",
        "<0 x i8> ",
        "<4 x i1> ",
        "{} ",
        "x86_fp80 ",
        "undef ",
        "\"",
        "é",
        "\n",
        "!3",
        "%pair ",
        "(",
        "}\n",
    ];
    let mut words: Vec<_> = text.split_inclusive([' ', '\n', '(', ',']).collect();
    for _ in 0..rng.usize(1..4) {
        let (at, other) = (rng.usize(..words.len()), rng.usize(..words.len()));
        let alike = |word: &&str| word.bytes().next() == words[at].bytes().next();
        words[at] = match rng.u8(..5) {
            0 => "",
            1 => PIECES[rng.usize(..PIECES.len())],
            2 => words[other],
            _ => words[other..].iter().copied().find(alike).unwrap_or(""),
        };
    }
    words.concat()
}

#[test]
fn damaged_ir_gives_an_error_or_sound_code() {
    let (mut accepted, mut refused) = (0, 0);
    for_seeds(1500, |rng| {
        let sample = if rng.bool() { FORMS } else { TYPED };
        let text = Evidence(damage(rng, sample));
        *(if read(&text.0).is_ok() { &mut accepted } else { &mut refused }) += 1;
        let Ok(module) = Module::parse("test.ll", text.0.clone()) else { return };
        _ = (module.constructors(), module.fingerprint());
        for body in (0..module.function_count() as u32).filter_map(|id| module.body(FunctionId(id)))
        {
            audit(body);
            body.code.iter().filter_map(|it| it.place).for_each(|place| _ = module.frames(place));
        }
        for id in (0..module.global_count() as u32).map(GlobalId) {
            if let Ok(global) = module.global(id) {
                assert!(global.image.iter().all(|image| image.bytes.len() as u64 <= global.size));
            }
            module
                .global_variable(id)
                .ty
                .into_iter()
                .for_each(|ty| _ = module.path(ty, rng.u64(..40), 2));
        }
    });
    assert!(accepted > 100 && refused > 100, "{accepted} accepted, {refused} refused");
}
