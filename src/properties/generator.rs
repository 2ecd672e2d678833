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
    /// Whether accesses may be weaker than release-acquire.
    pub orderings: bool,
    /// Whether there may be fences of C11.
    pub fences: bool,
    /// Whether accesses and fences may be `seq_cst`.
    pub seq_cst: bool,
    /// Whether there is a plain variable, `p`.
    pub plain: bool,
    /// Leaves out `choose`, `repeat` and `any`, so that what is read decides an execution.
    pub no_choices: bool,
}

impl Features {
    /// These features, with orderings, fences and a plain variable in some of the draws.
    pub fn with_c11(self, rng: &mut Rng) -> Self {
        Self { orderings: true, fences: rng.bool(), plain: rng.usize(..3) == 0, ..self }
    }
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
    text += if features.plain { "plain p;\n" } else { "" };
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
    let loads = [(); 3].map(|()| {
        let variable = generator.variable();
        generator.load(variable)
    });
    let (fence, [a, b, c]) = (generator.perhaps_fence(), loads);
    let watch = format!("let a; a = {a}; {fence}let b = {b}; let c = {c};");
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

/// A program in which orderings matter far more often than in a [`program`]: its threads form a
/// ring, and each touches the variable that it shares with the one before, then that of the next.
/// It has no loops and no local choices.
pub fn ring(rng: &mut Rng, features: Features) -> String {
    let size = [2, 2, 3, 3, 4][rng.usize(..if features.env { 4 } else { 5 })];
    let mut names: Vec<_> = (0..size).map(|at| ["x", "y", "z", "w"][at]).collect();
    if size > 2 && rng.bool() {
        // The thread between two equal names can carry on a release sequence.
        names[2] = names[1];
    }
    names[0] = if features.plain { "p" } else { names[0] };
    let passes_message = features.plain || rng.bool();
    let mut generator = Generator { rng, features, variables: &[], constant_stores: true };
    let (mut text, mut seen) = ("domain 4;\nshared x, y, z, w;\n".to_owned(), String::new());
    text += if features.plain { "plain p;\n" } else { "" };
    for at in 0..size {
        let (is_env, is_last) = (features.env && generator.rng.bool(), at + 1 == size);
        let updates = !is_env || features.env_updates;
        let mut writes = [(); 2].map(|()| generator.rng.bool());
        if passes_message {
            writes = [at == 0 && !generator.one_in(4), !is_last || generator.one_in(4)];
        }
        let first = generator.touch(names[at], "a", writes[0], updates);
        let mut second = generator.touch(names[(at + 1) % size], "b", writes[1], updates);
        if passes_message && at > 0 {
            let is_relay = names[at] == names[(at + 1) % size] && first.contains("swap");
            second = if is_relay { String::new() } else { format!("assume a != 0; {second}") };
        }
        let (kind, fence) = (if is_env { "env" } else { "dis" }, generator.perhaps_fence());
        let check = format!("assert a != 1 || b != {};", generator.rng.u8(..2));
        let check = if features.env && is_last { &check[..] } else { "" };
        text += &format!("{kind} t{at} {{ let a; let b; {first} {fence}{second} {check} }}\n");
        seen += &format!(" && t{at}.a == {} && t{at}.b == 0", u8::from(passes_message && at > 0));
    }
    if !features.env {
        text += &format!("final {{ let c = x; let d = y; assert !(c + d < 4{seen}); }}\n");
    }
    text
}

impl Generator<'_> {
    /// One of these, or `None` for the usual ordering. It draws nothing unless there is a choice.
    fn ordering(&mut self, weaker: &[&'static str]) -> Option<&'static str> {
        let Features { orderings, seq_cst, .. } = self.features;
        if seq_cst && self.rng.bool() {
            return Some("seq_cst");
        }
        (orderings && !self.one_in(4)).then(|| weaker[self.rng.usize(..weaker.len())])
    }

    fn load(&mut self, x: &str) -> String {
        let ordering =
            if x == "p" { None } else { self.ordering(&["relaxed", "relaxed", "acquire"]) };
        ordering.map_or(x.to_owned(), |ordering| format!("load({x}, {ordering})"))
    }

    fn store(&mut self, x: &str, value: &str) -> String {
        let ordering =
            if x == "p" { None } else { self.ordering(&["relaxed", "relaxed", "release"]) };
        ordering.map_or(format!("{x} = {value};"), |ordering| {
            format!("store({x}, {value}, {ordering});")
        })
    }

    fn update(&mut self, name: &str, arguments: &str) -> String {
        let ordering = self.ordering(&["relaxed", "relaxed", "acquire", "release", "acq_rel"]);
        let has_failure = ordering.is_some() && name == "compare_exchange";
        let failure = if has_failure { self.ordering(&["relaxed", "acquire"]) } else { None };
        let orderings: String =
            ordering.iter().chain(&failure).map(|it| format!(", {it}")).collect();
        format!("{name}({arguments}{orderings})")
    }

    fn perhaps_fence(&mut self) -> String {
        if !self.features.fences || self.one_in(3) {
            return String::new();
        }
        let weaker = ["acquire", "release", "acq_rel"][self.rng.usize(..3)];
        format!(
            "fence({}); ",
            if self.features.seq_cst && self.rng.bool() { "seq_cst" } else { weaker }
        )
    }

    /// A store or a load, or an update in its place.
    fn touch(&mut self, x: &str, register: &str, writes: bool, updates: bool) -> String {
        let value = self.rng.u8(1..3);
        match writes {
            _ if updates && x != "p" && self.one_in(4) => {
                format!("{register} = {};", self.update("swap", &format!("{x}, {value}")))
            }
            true => self.store(x, &value.to_string()),
            false => format!("{register} = {};", self.load(x)),
        }
    }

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
            let is_endless = self.one_in(3) || self.features.no_choices;
            let (keyword, inner) =
                (if is_endless { "loop" } else { "repeat" }, self.block(may, 3, 1));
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
        let Features { fences, plain, other_loops, no_choices, .. } = self.features;
        if fences && self.one_in(4) {
            return self.perhaps_fence() + &self.statement(may, depth);
        }
        if plain && self.one_in(5) {
            let access = if may.writes && self.rng.bool() {
                format!("p = {stored};")
            } else {
                format!("{r} = p;")
            };
            return match self.rng.usize(..4) {
                0 => format!(
                    "{access} {}",
                    if may.writes { self.store(x, "1") } else { String::new() }
                ),
                _ => format!("if {} == 1 {{ {}{access} }}", self.load(x), self.perhaps_fence()),
            };
        }
        match self.rng.usize(..27) {
            0..=6 if may.writes => self.store(x, &stored),
            7..=9 => format!("assume {} == {c};", self.load(x)),
            10 if may.updates => self.update("cas", &format!("{x}, {c}, {stored}")) + ";",
            11 if may.updates => {
                format!("{r} = {};", self.update("swap", &format!("{x}, {stored}")))
            }
            12 if may.updates => {
                format!(
                    "{r} = {};",
                    self.update("compare_exchange", &format!("{x}, {c}, {stored}"))
                )
            }
            13 if may.updates && !self.constant_stores => {
                format!("{r} = {};", self.update("fetch_add", &format!("{x}, 1")))
            }
            14 if may.updates => "fence;".to_owned(),
            15 | 16 if depth < 2 => {
                format!("if {r} == {c} {{ {} }}", self.block(may, 2, depth + 1))
            }
            17 if depth < 2 && !no_choices => {
                format!("choose {{ {} }} or {{ {} }}", self.block(may, 2, 2), self.block(may, 1, 2))
            }
            18 if other_loops => format!("while {} == {c} {{ }}", self.load(x)),
            19 if other_loops && depth == 0 && !no_choices => {
                let reads = Permissions { writes: false, updates: false, ..may };
                format!("repeat {{ {} }}", self.block(reads, 2, 2))
            }
            20 if !no_choices => format!("{r} = any(0..2);"),
            21 => format!("{r} = a == b || {} == {c};", self.load(x)),
            22 => {
                let jump = ["break", "continue", "return"][self.rng.usize(..3)];
                format!("for i in 0..2 {{ if {r} == {c} + i {{ {jump}; }} }}")
            }
            _ => format!("{r} = {};", self.load(x)),
        }
    }
}
