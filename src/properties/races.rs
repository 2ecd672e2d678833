//! Random races for a place in modification order. Every write has a value of its own, so an
//! outcome says exactly which messages were read.
//!
//! The search runs each step as early as it can, which would leave the rules for late readers
//! untested. So threads also wait at a gate that the leader opens, after all the others have moved.

use fastrand::Rng;

/// The thread with the most writes in its text is the leader.
const PRELUDE: &str = "domain 16;\nshared x, y, gate;
dis keeper { gate = 1; assume gate == 0; for i in 0..5 { gate = 1; } }\n";
const CHECK: &str = "assert !(a == 1 && b == 2 && c == 3);";

struct Racer<'a> {
    rng: &'a mut Rng,
    writes: u8,
    /// One access in so many is to `y`.
    spread: usize,
}

/// Env stores against dis read-modify-writes, mostly on one variable.
pub fn race_for_gaps(rng: &mut Rng) -> String {
    let (mut racer, mut text) = (Racer { rng, writes: 0, spread: 8 }, PRELUDE.to_owned());
    for index in 0..racer.rng.usize(1..=2) {
        text += &format!("dis d{index} {{ {} }}\n", racer.thread(3 - 2 * index, Racer::atomic));
    }
    text += &format!("env e {{ {} }}\n", racer.thread(2, Racer::plain));
    let loads = racer.loads("assume gate == 1;", false);
    let (kind, last) = [("env", ""), ("dis", ""), ("dis", "gate = 2;")][racer.rng.usize(..3)];
    text + &format!("{kind} watch {{ {loads} {CHECK} {last} }}\n")
}

/// A leader that reaches one state by several ways, each of which leaves another env closure.
pub fn race_with_a_leader(rng: &mut Rng) -> String {
    let mut racer = Racer { rng, writes: 0, spread: 2 };
    let ([a, b], other) =
        ([(); 2].map(|()| racer.thread(1, Racer::plain)), racer.thread(1, Racer::atomic));
    let ways = format!("choose {{ {a} {b} }} or {{ {b} {a} }} or {{ {a} }}");
    let (x, y) = (racer.variable(), racer.variable());
    let (first, second) = (racer.thread(2, Racer::plain), racer.thread(2, Racer::plain));
    let (loads, old) = (racer.loads("assume gate == 1;", false), racer.draw().1);
    format!(
        "domain 16; shared x, y, gate;
        dis other {{ {other} }}
        dis keeper {{ {ways} {x} = 14; assume {y} != {old}; gate = 1; }}
        env e {{ choose {{ {first} }} or {{ assume {y} == {old}; {second} }} }}
        dis watch {{ {loads} {CHECK} gate = 2; }}\n"
    )
}

/// Dis threads with fences, and loops that wait or retry.
pub fn race_with_fences(rng: &mut Rng) -> String {
    let (mut racer, mut text) = (Racer { rng, writes: 0, spread: 2 }, PRELUDE.to_owned());
    for index in 0..2 {
        let (first, second) = (racer.thread(2, Racer::atomic), racer.thread(2, Racer::waiting));
        let (x, old, new) = racer.draw();
        let last = if racer.rng.bool() {
            x.to_owned()
        } else {
            format!("compare_exchange({x}, {old}, {new})")
        };
        text += &format!("dis d{index} {{ let r; {first} {second} let s = {last}; }}\n");
    }
    match racer.rng.usize(..3) {
        0 => text + "final { assert d0.r + d0.s + d1.r + d1.s != 3; }\n",
        _ => {
            text + &format!(
                "dis watch {{ {} {} {CHECK} }}\n",
                racer.gate(),
                racer.loads("fence;", true)
            )
        }
    }
}

impl Racer<'_> {
    fn variable(&mut self) -> &'static str {
        if self.rng.usize(..self.spread) == 0 { "y" } else { "x" }
    }

    fn gate(&mut self) -> &'static str {
        if self.rng.usize(..6) == 0 { "assume gate == 1;" } else { "" }
    }

    /// Three loads, with `pause` before one of them. With `updates`, some are CASes that fail.
    fn loads(&mut self, pause: &str, updates: bool) -> String {
        let mut loads = ["a", "b", "c"].map(|it| match (self.variable(), self.rng.usize(..6)) {
            // Several messages then lead to one state, and only their views differ.
            (x, 0 | 1) if it == "a" => format!("let a = {x} != 0; "),
            (x, 0..=3) if updates => format!("let {it} = compare_exchange({x}, 15, 15); "),
            (x, _) => format!("let {it} = {x}; "),
        });
        loads[self.rng.usize(..3)].insert_str(0, pause);
        loads.concat()
    }

    fn thread(&mut self, longest: usize, statement: fn(&mut Self) -> String) -> String {
        let gate = self.gate().to_owned();
        (0..self.rng.usize(1..=longest)).fold(gate, |text, _| text + " " + &statement(self))
    }

    /// A variable, a value that it may have, and a new one.
    fn draw(&mut self) -> (&'static str, u8, u8) {
        self.writes += 1;
        (self.variable(), self.rng.u8(..self.writes), self.writes)
    }

    fn plain(&mut self) -> String {
        let (x, old, new) = self.draw();
        if self.rng.usize(..6) == 0 {
            format!("assume {x} != {old};")
        } else {
            format!("{x} = {new};")
        }
    }

    fn atomic(&mut self) -> String {
        match self.rng.usize(..6) {
            0..=2 => self.plain(),
            kind => {
                let (x, old, new) = self.draw();
                if kind == 3 {
                    format!("cas({x}, {old}, {new});")
                } else {
                    format!("swap({x}, {new});")
                }
            }
        }
    }

    fn waiting(&mut self) -> String {
        let ((x, old, new), y) = (self.draw(), self.variable());
        let attempt = format!("if compare_exchange({x}, h, {new}) == h");
        match self.rng.usize(..12) {
            0 => format!("loop {{ let h = {y}; {attempt} {{ break; }} }}"),
            1 => format!("loop {{ let h = {y}; {attempt} {{ }} if {y} != {old} {{ break; }} }}"),
            2 => format!("loop {{ let h = r; {attempt} {{ break; }} r = {x}; }}"),
            3 => format!("while {x} != {old} {{ if {y} == 1 {{ r = 1; }} }}"),
            4 => format!(
                "while {x} != {new} {{ while {y} == {old} {{ }} if r == 0 {{ {x} = {new}; }} }}"
            ),
            5 => format!("while {x} != {new} {{ compare_exchange({x}, {old}, {new}); }}"),
            6 => format!("r = compare_exchange({x}, {old}, {new});"),
            _ => "fence;".to_owned(),
        }
    }
}
