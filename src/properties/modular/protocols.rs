//! Random programs of counters, flags in lock words, spawns and joins, over a domain that is too
//! large to be kept exactly.

use super::idioms::OUTLINES;
use crate::support::intern::Id;
use crate::system::{Op, Ordering, System, Var};
use fastrand::Rng;

/// Opens a program for [`with_threads_and_plain_accesses`].
pub const PRELUDE: &str = "shared spawn, join, plainly;\n";

/// `.ra` has no words for some instructions. So `spawn = n;` and `join = n;` stand for those on the
/// env role number `n`, and `plainly = 0;` makes the next load or store plain.
pub fn with_threads_and_plain_accesses(mut system: System) -> System {
    let mut is_plain = false;
    for pc in 0..system.code.len() {
        let op = &mut system.code[pc].op;
        match *op {
            Op::Store { place, value, .. } if place.base < Var(3) => {
                let role = || system.env[system.exprs.as_constant(value).unwrap() as usize].role;
                is_plain = place.base.index() == 2;
                *op = match place.base.index() {
                    0 => Op::Spawn(role()),
                    1 => Op::JoinAll(role()),
                    _ => Op::Fence(Ordering::Relaxed),
                };
            }
            Op::Load { ref mut ordering, .. } | Op::Store { ref mut ordering, .. }
                if std::mem::take(&mut is_plain) =>
            {
                *ordering = Ordering::Plain;
            }
            _ => {}
        }
    }
    system
}

struct Writer<'a> {
    rng: &'a mut Rng,
    is_sequential: bool,
    variables: &'static [&'static str],
}

pub fn program(rng: &mut Rng) -> String {
    let (is_sequential, variables) = (rng.usize(..8) == 0, &["x", "y"][..rng.usize(1..=2)]);
    let mut writer = Writer { rng, is_sequential, variables };
    let domain = [4, 16, 1024, 1024, 1u64 << 32][writer.rng.usize(..5)];
    let [x, p, own] = [1, 3, 5].map(|odds| match writer.rng.usize(..6) < odds {
        true => domain - writer.rng.u64(1..=2),
        false => [0, 0, 1, 2][writer.rng.usize(..4)],
    });
    let mut text =
        format!("{PRELUDE}domain {domain}; shared x = {x}, y; plain p = {p}, own = {own};\n");
    let roles = writer.rng.usize(1..=2);
    for role in 0..roles {
        let (body, repeat) =
            (writer.block(3 - role, true), writer.pick(&["repeat", "if true", "if true"]));
        text += &format!("env e{role} {{ let a; let b; {repeat} {{ {body} }} }}\n");
    }
    let [before, after] = [1, 2].map(|longest| writer.block(longest, false) + writer.private());
    let main = match writer.rng.usize(..5) {
        0 => return text,
        1 => format!("{before} {after}"),
        2 => format!("repeat {{ {before} spawn = 0; }} {after}"),
        3 => format!("repeat {{ fetch_add(x, 1, relaxed); spawn = 0; }} join = 0; {after}"),
        _ => format!(
            "{before} repeat {{ spawn = 0; spawn = {0}; }} join = 0; join = {0}; {after}",
            roles - 1
        ),
    };
    text + &format!("dis main {{ let a; let b; {main} }}\n")
}

/// One of the [`OUTLINES`], with its choices made.
pub fn idiom(rng: &mut Rng) -> String {
    let mut writer = Writer { rng, is_sequential: false, variables: &["x", "y"] };
    let mut text = writer.pick(OUTLINES).to_owned();
    while let Some((start, end)) = text.find("<<").zip(text.find(">>")) {
        let options: Vec<_> = text[start + 2..end].split('?').collect();
        let chosen = options[writer.rng.usize(..options.len())].to_owned();
        text.replace_range(start..end + 2, &chosen);
    }
    let extra = if writer.rng.usize(..3) == 0 { writer.statement(false) } else { String::new() };
    let orderings = [
        ("LOAD", &["relaxed", "acquire"][..]),
        ("STORE", &["relaxed", "release"]),
        ("UPDATE", &["relaxed", "release", "acq_rel"]),
    ];
    for (hole, options) in orderings {
        while text.contains(hole) {
            text = text.replacen(hole, writer.pick(options), 1);
        }
    }
    let threads = text.lines().map(|line| match line.split_whitespace().next() {
        Some("dis" | "env") => line.replacen('{', "{ let a; let b;", 1),
        _ => line.to_owned(),
    });
    let threads = threads.collect::<Vec<_>>().join("\n").replace('@', &extra);
    format!("{PRELUDE}domain 1024; shared x, y, z; plain p, own;\n{threads}\n")
}

impl Writer<'_> {
    fn pick(&mut self, options: &[&'static str]) -> &'static str {
        options[self.rng.usize(..options.len())]
    }

    fn ordering(&mut self, options: &[&'static str]) -> &'static str {
        if self.is_sequential { "seq_cst" } else { self.pick(options) }
    }

    fn block(&mut self, longest: usize, may_nest: bool) -> String {
        let statements = (0..self.rng.usize(1..=longest)).map(|_| self.statement(may_nest));
        statements.collect::<Vec<_>>().join(" ")
    }

    /// What only `main` does: it may stop after a write, with or without plain accesses between.
    fn private(&mut self) -> &'static str {
        self.pick(&[
            "",
            "",
            "",
            " store(x, 3, release); own = own + 1; assert own != 0;",
            " store(x, 3, release); b = own; b = b + 2; own = b; assert own != 0;",
            " store(x, 3, release); assume own < 3; own = 1;",
            " store(x, 3, release); while own > 2 {}",
        ])
    }

    fn condition(&mut self) -> &'static str {
        self.pick(&[
            "a == 0",
            "a == 1",
            "a < 2",
            "a > b",
            "a == b",
            "a % 2 == 0",
            "a & 8 != 0",
            "a & 7 == 1",
            "a - b < 2",
        ])
    }

    fn statement(&mut self, may_nest: bool) -> String {
        let (x, r) = (self.pick(self.variables), self.pick(&["a", "a", "b"]));
        let load = self.ordering(&["relaxed", "acquire", "acquire"]);
        let store = self.ordering(&["relaxed", "release", "release"]);
        let update = self.ordering(&["relaxed", "acquire", "release", "acq_rel", "acq_rel"]);
        let (value, amount) =
            (self.pick(&["0", "0", "1", "a", "a + 1", "b + 2"]), self.pick(&["1", "1", "2"]));
        let inner =
            |writer: &mut Self| if may_nest { writer.block(1, false) } else { String::new() };
        let plain = self.pick(&["b = p;", "b = p;", "p = 1;", "p = 0;", "p = p + 1; b = p;"]);
        match self.rng.usize(..16) {
            0 | 1 => format!("{r} = load({x}, {load});"),
            2 => format!("store({x}, {value}, {store});"),
            3 => format!("{r} = fetch_add({x}, {amount}, {update});"),
            4 | 5 => format!(
                "a = fetch_add({x}, {amount}, {update}); {} b = fetch_sub({x}, {amount}, {update});",
                inner(self)
            ),
            6 => format!("if fetch_sub({x}, 1, {store}) == 1 {{ fence(acquire); {plain} }}"),
            7 => format!(
                "while swap({x}, 1, {update}) != 0 {{}} {plain} {} store({x}, 0, {store});",
                inner(self)
            ),
            8 => format!(
                "a = load({x}, {load}); if {} {{ b = compare_exchange({x}, a, a + 1, {update}, {load}); }}",
                self.condition()
            ),
            9 => format!(
                "a = fetch_or({x}, 8, {update}); if a & 8 == 0 {{ {plain} fetch_and({x}, 7, {update}); }}"
            ),
            10 => format!("if {} {{ {} }}", self.condition(), inner(self)),
            11 => format!("assume {};", self.condition()),
            12 => format!("fence({});", self.pick(&["acquire", "release", "seq_cst", "seq_cst"])),
            13 => format!("while load({x}, {load}) != a {{}}"),
            14 if !may_nest => {
                format!("plainly = 0; {}", self.pick(&["a = x;", "x = 0;", "b = y;"]))
            }
            _ => format!("assert {} || {};", self.condition(), self.condition()),
        }
    }
}
