//! Random programs: small enough for brute force, and varied enough to meet every reduction.

use fastrand::Rng;

/// Which programs to draw.
#[derive(Clone, Copy, Default)]
pub struct Features {
    pub env: bool,
    pub env_updates: bool,
    /// The number of dis blocks that may write in loops.
    pub loop_writers: usize,
    /// Whether threads may spin on a load, and env threads loop.
    pub other_loops: bool,
}

#[derive(Clone, Copy)]
struct Permissions {
    writes: bool,
    updates: bool,
    write_loops: bool,
}

struct Generator<'a> {
    rng: &'a mut Rng,
    features: Features,
    variables: &'static [&'static str],
    /// Only constants are stored, which lets some loads be known to need the initial value.
    constant_stores: bool,
}

/// A program in which several threads end with an assertion over their registers `a` and `b`.
pub fn program(rng: &mut Rng, features: Features) -> String {
    let variables: &[&[&str]] =
        &[&["x"], &["x", "y"], &["x", "y"], &["x", "y", "z[0]"], &["x", "z[a % 2]", "z[1]"]];
    let (variables, constant_stores) = (variables[rng.usize(..variables.len())], rng.bool());
    let mut generator = Generator { rng, features, variables, constant_stores };
    let [y, z] = [(); 2].map(|()| u8::from(generator.one_in(6)));
    let mut text = format!("domain 4;\nshared x, y = {y}, z[2] = [0, {z}];\n");
    let mut imports = Vec::new();
    for index in 0..generator.rng.usize(usize::from(!features.env)..=3 - usize::from(features.env))
    {
        let may =
            Permissions { writes: true, updates: true, write_loops: index < features.loop_writers };
        let (copies, name) = if generator.one_in(6) { ("[2]", "[1]") } else { ("", "") };
        text += &format!("dis d{index}{copies} {}\n", generator.thread(may));
        imports.push(format!("d{index}{name}.a"));
    }
    for index in 0..if features.env { generator.rng.usize(1..=2) } else { 0 } {
        let write_loops = features.other_loops && generator.one_in(4);
        let may = Permissions { writes: true, updates: features.env_updates, write_loops };
        text += &format!("env e{index} {}\n", generator.thread(may));
    }
    let loads = [(); 3].map(|()| generator.variable());
    let watch = format!("let a; a = {}; let b = {}; let c = {};", loads[0], loads[1], loads[2]);
    let check = format!(
        "assert !(a == {} && b == {} && c == {}",
        generator.value(),
        generator.value(),
        generator.value()
    );
    match generator.rng.usize(..5) {
        0 if features.env => text + &format!("env watch {{ {watch} {check}); }}\n"),
        0..=2 => text + &format!("dis watch {{ {watch} {check}); }}\n"),
        3 => {
            let imported = imports.iter().filter(|_| generator.rng.bool());
            let conditions: String =
                imported.map(|register| format!(" && {register} != 1")).collect();
            text + &format!("final {{ {watch} {check}{conditions}); }}\n")
        }
        _ => text + &format!("dis watch {{ {watch} x = 3; {check}); }}\n"),
    }
}

impl Generator<'_> {
    fn one_in(&mut self, n: usize) -> bool {
        self.rng.usize(..n) == 0
    }

    fn variable(&mut self) -> &'static str {
        self.variables[self.rng.usize(..self.variables.len())]
    }

    fn register(&mut self) -> &'static str {
        if self.rng.bool() { "a" } else { "b" }
    }

    fn value(&mut self) -> u8 {
        [0, 0, 1, 1, 2, 3][self.rng.usize(..6)]
    }

    fn stored(&mut self) -> String {
        match self.rng.usize(..4) {
            0 if !self.constant_stores => format!("{} + 1", self.register()),
            1 if !self.constant_stores => self.register().to_owned(),
            _ => self.rng.u8(1..4).to_string(),
        }
    }

    fn thread(&mut self, may: Permissions) -> String {
        let mut body = self.block(may, 3, 0);
        if may.write_loops {
            let (keyword, inner) =
                (if self.one_in(3) { "loop" } else { "repeat" }, self.block(may, 3, 1));
            body = format!("{keyword} {{ {inner} }} {}", self.block(may, 1, 1));
        }
        let check = match self.rng.usize(..6) {
            0 => format!("assert a != {} || b != {};", self.value(), self.rng.u8(1..4)),
            1 => "assert a <= b + 1;".to_owned(),
            _ => String::new(),
        };
        format!("{{ let a; let b; {body} {check} }}")
    }

    fn block(&mut self, may: Permissions, longest: usize, depth: usize) -> String {
        let statements: Vec<_> =
            (0..self.rng.usize(1..=longest)).map(|_| self.statement(may, depth)).collect();
        statements.join(" ")
    }

    fn statement(&mut self, may: Permissions, depth: usize) -> String {
        let (x, r, c, stored) = (self.variable(), self.register(), self.value(), self.stored());
        match self.rng.usize(..27) {
            0..=6 if may.writes => format!("{x} = {stored};"),
            7..=9 => format!("assume {x} == {c};"),
            10 if may.updates => format!("cas({x}, {c}, {stored});"),
            11 if may.updates => format!("{r} = swap({x}, {stored});"),
            12 if may.updates => format!("{r} = compare_exchange({x}, {c}, {stored});"),
            13 if may.updates && !self.constant_stores => format!("{r} = fetch_add({x}, 1);"),
            14 if may.updates => "fence;".to_owned(),
            15 | 16 if depth < 2 => {
                format!("if {r} == {c} {{ {} }}", self.block(may, 2, depth + 1))
            }
            17 if depth < 2 => {
                format!("choose {{ {} }} or {{ {} }}", self.block(may, 2, 2), self.block(may, 1, 2))
            }
            18 if self.features.other_loops => format!("while {x} == {c} {{ }}"),
            19 if self.features.other_loops && depth == 0 => {
                let reads = Permissions { writes: false, updates: false, ..may };
                format!("repeat {{ {} }}", self.block(reads, 2, 2))
            }
            20 => format!("{r} = any(0..2);"),
            21 => format!("{r} = a == b || {x} == {c};"),
            22 => {
                let jump = ["break", "continue", "return"][self.rng.usize(..3)];
                format!("for i in 0..2 {{ if {r} == {c} + i {{ {jump}; }} }}")
            }
            _ => format!("{r} = {x};"),
        }
    }
}
