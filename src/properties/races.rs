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
    let loads = racer.loads("assume gate == 1;");
    let (kind, last) = [("env", ""), ("dis", ""), ("dis", "gate = 2;")][racer.rng.usize(..3)];
    text + &format!("{kind} watch {{ {loads} {CHECK} {last} }}\n")
}

/// Dis threads with fences, and loops that wait or retry.
pub fn race_with_fences(rng: &mut Rng) -> String {
    let (mut racer, mut text) = (Racer { rng, writes: 0, spread: 2 }, PRELUDE.to_owned());
    for index in 0..2 {
        let (first, second) = (racer.thread(2, Racer::atomic), racer.thread(2, Racer::waiting));
        let last = racer.variable();
        text += &format!("dis d{index} {{ let r; {first} {second} let s = {last}; }}\n");
    }
    match racer.rng.usize(..3) {
        0 => text + "final { assert d0.r + d0.s + d1.r + d1.s != 3; }\n",
        _ => {
            text + &format!("dis watch {{ {} {} {CHECK} }}\n", racer.gate(), racer.loads("fence;"))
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

    /// Three loads, with `pause` before one of them.
    fn loads(&mut self, pause: &str) -> String {
        let mut loads = ["a", "b", "c"].map(|it| format!("let {it} = {}; ", self.variable()));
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
            5 => format!("r = {x} == {old};"),
            _ => "fence;".to_owned(),
        }
    }
}
