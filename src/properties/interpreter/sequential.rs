//! Random C without undefined behaviour gives what the compiled program prints: alone, optimised,
//! and on memory that another thread shares.

use super::{clang, compile, results};
use crate::properties::{Evidence, for_seeds};
use fastrand::Rng;
use std::collections::BTreeSet;
use std::fmt::Write;
use std::process::Command;

const FUNCTIONS: usize = 30;

const PRELUDE: &str = "
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
typedef uint64_t u64;
typedef unsigned __int128 u128;
typedef uint32_t lanes __attribute__((vector_size(16), aligned(4)));
struct pair { int16_t low; int64_t high; };
struct s {
    int8_t a; uint16_t b; int32_t c; uint64_t d; u128 wide; int bits : 11; unsigned more : 7;
    union { uint8_t bytes[16]; int16_t halves[8]; uint32_t words[4]; lanes all; } u;
    struct pair pairs[2]; float f; double g;
};
static u64 mix(u64 sum, u64 value) { return (sum ^ value) * 0x100000001b3 + (sum >> 29); }
static u64 descend(u64 n, u64 x) { return n ? mix(descend(n - 1, x + n), x) : x; }
static u64 (*const table[])(u64, u64) = {mix, descend};
static struct pair swapped(struct pair p) { return (struct pair){p.high, p.low}; }
static u64 sum(struct s s) {
    u64 all[] = {s.a, s.b, s.c, s.d, s.wide, s.wide >> 64, s.bits, s.more, s.pairs[0].low,
                 s.pairs[1].high, (int64_t)(s.f * 64), (int64_t)(s.g * 4096)}, total = 0;
    for (int i = 0; i < 12; i++) total = mix(total, all[i]);
    for (int i = 0; i < 4; i++) total = mix(total, s.u.words[i]);
    return total;
}
static u64 alone(void *(*run)(void *)) {
    struct s s = {0};
    run(&s);
    return sum(s);
}
static u64 shared(void *(*run)(void *)) {
    struct s *s = calloc(1, sizeof *s);
    pthread_t thread;
    pthread_create(&thread, 0, run, s);
    pthread_join(thread, 0);
    return sum(*s);
}
";

const TYPES: &[&str] = &[
    "int8_t", "uint8_t", "int16_t", "uint16_t", "int32_t", "uint32_t", "int64_t", "u64",
    "__int128", "u128",
];

fn pick<'a>(rng: &mut Rng, items: &[&'a str]) -> &'a str {
    items[rng.usize(..items.len())]
}

fn place(rng: &mut Rng, depth: u32) -> String {
    let simple = ["x", "y", "z", "s->a", "s->b", "s->c", "s->d", "s->wide", "s->bits", "s->more"];
    match rng.usize(..if depth == 0 { 1 } else { 6 }) {
        0..=2 => pick(rng, &simple).to_owned(),
        3 => format!("s->pairs[{} & 1].{}", number(rng, depth - 1), pick(rng, &["low", "high"])),
        _ => format!(
            "s->u.{}[{} & 3]",
            pick(rng, &["bytes", "halves", "words"]),
            number(rng, depth - 1)
        ),
    }
}

fn number(rng: &mut Rng, depth: u32) -> String {
    if depth == 0 {
        let literal = format!("{}ull", rng.u64(..) >> rng.u32(..64));
        return if rng.bool() { place(rng, 0) } else { literal };
    }
    let [a, b] = [(); 2].map(|()| format!("({}){}", pick(rng, TYPES), number(rng, depth - 1)));
    let text = match rng.usize(..14) {
        0..=2 => format!("{a} {} {b}", pick(rng, &["+", "-", "*", "&", "|", "^"])),
        3 => format!("{a} {} {b}", pick(rng, &["<", "<=", "==", "!=", ">", "&&", "||"])),
        4 => format!("{a} {} (({b} & 255) + 1)", pick(rng, &["/", "%"])),
        5 => format!("{a} >> ({b} & 31)"),
        6 => format!("(u128){a} << ({b} & 127)"),
        7 => format!("{} ? {a} : ~{b}", place(rng, 0)),
        8 => {
            let builtin = pick(rng, &["popcountll", "clzll", "ctzll", "bswap64", "bitreverse64"]);
            format!("__builtin_{builtin}({a} | 256)")
        }
        9 => format!("__builtin_rotate{}32({a}, {b})", pick(rng, &["left", "right"])),
        10 => {
            let (operation, ty) = (pick(rng, &["add", "sub", "mul"]), pick(rng, &TYPES[..8]));
            format!("__builtin_{operation}_overflow((int64_t){a}, (uint32_t){b}, &({ty}){{0}})")
        }
        11 => format!("table[{a} & 1]({b} & 3, x)"),
        12 => format!("(int64_t)(s->{} * (int16_t){a})", pick(rng, &["f", "g"])),
        _ => place(rng, depth),
    };
    format!("({text})")
}

fn statement(rng: &mut Rng, depth: u32) -> String {
    let (target, value) = (place(rng, 2), number(rng, 3));
    let [first, second] =
        [(); 2].map(|()| if depth == 0 { String::new() } else { statement(rng, depth - 1) });
    match rng.usize(..if depth == 0 { 8 } else { 11 }) {
        0..=2 => format!("{target} {}= {value};", pick(rng, &["", "+", "^"])),
        3 => format!(
            "s->{} = (int16_t){value} / 7.0f + s->f / 3 - s->g / 5;",
            pick(rng, &["f", "g"])
        ),
        4 => format!("s->pairs[{}] = swapped(s->pairs[{value} & 1]);", rng.usize(..2)),
        5 => format!(
            "memmove(s->u.bytes + {}, s->u.bytes + {}, {value} & 7);",
            rng.usize(..9),
            rng.usize(..9)
        ),
        6 => format!("s->u.all = s->u.all * 3 + (uint32_t){value} + (s->u.all > 9);"),
        7 => format!(
            "y += __atomic_fetch_{}(&s->c, {value}, 0);",
            pick(rng, &["add", "nand", "max", "xor"])
        ),
        8 => format!("if ({value} & 1) {{ {first} }} else {{ {second} }}"),
        9 => format!(
            "for (int i = {value} & 7; i--;) {{ {first} if (x & 4) continue; {second} z += i; }}"
        ),
        _ => format!(
            "switch ((int)({value} & 3)) {{ case 0: {first} case 2: {second} break; default: x++; }}"
        ),
    }
}

fn program(rng: &mut Rng) -> String {
    let (mut text, mut calls) = (PRELUDE.to_owned(), String::new());
    for index in 0..FUNCTIONS {
        let [x, y, z] = [(); 3].map(|()| pick(rng, TYPES));
        _ = writeln!(
            text,
            "static void *run{index}(void *p) {{ struct s *s = p; {x} x = 1; {y} y = -2; {z} z = 3;"
        );
        (0..8).for_each(|_| _ = writeln!(text, "    {}", statement(rng, 2)));
        _ = writeln!(text, "    s->d += mix(mix(x, y), z); return 0; }}");
        _ = writeln!(text, "u64 alone{index}(void) {{ return alone(run{index}); }}");
        _ = writeln!(text, "u64 shared{index}(void) {{ return shared(run{index}); }}");
        _ = write!(calls, "printf(\"%llu\\n\", (unsigned long long)alone{index}());");
    }
    text + &format!("int main(void) {{ {calls} }}\n")
}

#[test]
fn sequential_c_gives_what_the_processor_does() {
    let Some(clang) = clang("sequential C") else { return };
    for_seeds(2, |rng| {
        let (folder, text) = (tempfile::tempdir().unwrap(), Evidence(program(rng)));
        let (source, binary) = (folder.path().join("random.c"), folder.path().join("random"));
        std::fs::write(&source, &text.0).unwrap();
        let flags = ["-w", "-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off"];
        let mut native = Command::new(&clang);
        assert!(
            native
                .args(flags)
                .arg("-pthread")
                .arg(&source)
                .arg("-o")
                .arg(&binary)
                .status()
                .unwrap()
                .success()
        );
        let printed = String::from_utf8(Command::new(&binary).output().unwrap().stdout).unwrap();
        let expected: Vec<u64> = printed.lines().map(|line| line.parse().unwrap()).collect();
        assert_eq!(expected.len(), FUNCTIONS);
        let optimised = folder.path().join("random.ll");
        let mut optimiser = Command::new(&clang);
        optimiser
            .args(flags)
            .args(["-O2", "-S", "-emit-llvm"])
            .arg(&source)
            .arg("-o")
            .arg(&optimised);
        assert!(optimiser.status().unwrap().success());
        for (compiled, places) in [
            (compile(&source, &flags), &["alone", "shared"][..]),
            (compile(&optimised, &[]), &["alone"]),
        ] {
            for (index, &result) in expected.iter().enumerate() {
                for entry in places.iter().map(|place| format!("{place}{index}")) {
                    assert_eq!(
                        results(&compiled, &entry, false),
                        Ok(BTreeSet::from([result])),
                        "{entry} of {}",
                        compiled.name
                    );
                }
            }
        }
    });
}
