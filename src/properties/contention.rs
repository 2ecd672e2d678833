//! Random programs in which few threads fight over few variables: with every ordering, with loops
//! that wait, and with plain accesses that only sometimes race.

use fastrand::Rng;

#[derive(Clone, Copy, Default)]
pub struct Contention {
    /// Whether threads may wait, retry, choose and assume.
    pub loops: bool,
    pub plain: bool,
    pub symmetric: bool,
}

struct Writer<'a> {
    rng: &'a mut Rng,
    features: Contention,
    variables: &'static [&'static str],
    /// The chance in 4 that an ordering is `seq_cst`.
    sequential: usize,
}

/// Each thread ends with an assertion over what it has read, and `final` with one over all.
pub fn program(rng: &mut Rng, features: Contention) -> String {
    let variables = &["x", "y", "z"][..[1, 2, 2, 2, 3][rng.usize(..5)]];
    let sequential = [0, 0, 1, 2, 3, 4][rng.usize(..6)];
    let mut writer = Writer { rng, features, variables, sequential };
    let mut text = "domain 4; shared x, y, z; plain p;\n".to_owned();
    let (mut threads, mut seen) = (writer.rng.usize(2..=4), vec!["x".to_owned(), "y".to_owned()]);
    let length = if threads == 2 { 2..5 } else { 1..7 - threads };
    while threads > 0 {
        let copies =
            if features.symmetric && writer.rng.bool() { writer.rng.usize(1..=threads) } else { 1 };
        let statements = writer.rng.usize(length.clone());
        let body: Vec<_> = (0..statements).map(|_| writer.statement(true)).collect();
        let body = body.join("\n    ");
        text += &format!(
            "dis t{threads}[{copies}] {{\n    let a = 0; let b = 0;\n    {body}\n    assert a + b < 9;\n}}\n"
        );
        if copies == 1 {
            seen.extend(["a", "b"].map(|register| format!("t{threads}[0].{register}")));
        }
        threads -= copies;
    }
    text + &format!(
        "final {{ let u = x; let v = y; assert u + v + {} < 99; }}\n",
        [&seen[2..], &["0".to_owned()]].concat().join(" + ")
    )
}

impl Writer<'_> {
    fn pick(&mut self, options: &[&'static str]) -> &'static str {
        options[self.rng.usize(..options.len())]
    }

    fn ordering(&mut self, weaker: &[&'static str]) -> &'static str {
        if self.rng.usize(..4) < self.sequential { "seq_cst" } else { self.pick(weaker) }
    }

    fn load(&mut self) -> String {
        format!("load({}, {})", self.pick(self.variables), self.ordering(&["relaxed", "acquire"]))
    }

    fn update(&mut self) -> String {
        let (variable, value) = (self.pick(self.variables), self.rng.usize(..3));
        let ordering = self.ordering(&["relaxed", "acquire", "release", "acq_rel"]);
        match self.rng.usize(..4) {
            0 => format!("swap({variable}, {value}, {ordering})"),
            1 => format!("fetch_add({variable}, {}, {ordering})", value.min(1)),
            _ => {
                let (old, failure) = (self.rng.usize(..2), self.ordering(&["relaxed", "acquire"]));
                format!("compare_exchange({variable}, {old}, {value}, {ordering}, {failure})")
            }
        }
    }

    fn statement(&mut self, may_nest: bool) -> String {
        let (register, value) = (self.pick(&["a", "b"]), self.rng.usize(..3));
        match self.rng.usize(..16) {
            0..3 => format!("{register} = {};", self.load()),
            3..5 => format!("{register} = {};", self.update()),
            5 | 6 => {
                format!("fence({});", self.ordering(&["acquire", "release", "acq_rel", "seq_cst"]))
            }
            7 | 8 if may_nest => {
                format!(
                    "{register} = {}; if {register} == {value} {{ {} }}",
                    self.load(),
                    self.statement(false)
                )
            }
            9 if self.features.plain => self.pick(&["a = p;", "b = p;", "p = 1;"]).to_owned(),
            10..13 if self.features.loops => self.wait(register, value),
            _ => {
                let (variable, value) =
                    (self.pick(self.variables), self.pick(&["1", "1", "2", "0", "a + 1"]));
                format!("store({variable}, {value}, {});", self.ordering(&["relaxed", "release"]))
            }
        }
    }

    fn wait(&mut self, register: &str, value: usize) -> String {
        let (variable, test) = (self.pick(self.variables), self.pick(&["==", "!="]));
        let body = match self.rng.usize(..4) {
            0 if self.features.plain => "let r = p;".to_owned(),
            1 => format!("let r = {};", self.load()),
            2 => format!("fence({});", self.ordering(&["acquire", "release"])),
            _ => String::new(),
        };
        match self.rng.usize(..8) {
            0 => format!("while swap({variable}, 1, acquire) == 1 {{ {body} }}"),
            1 => format!(
                "cas({variable}, {}, {value}, {});",
                self.rng.usize(..2),
                self.ordering(&["relaxed", "acq_rel"])
            ),
            2 => format!(
                "loop {{ {register} = load({variable}, relaxed); {body} if compare_exchange({variable}, {register}, {register} + 1) == {register} {{ break; }} }}"
            ),
            3 => format!("assume {} {test} {value};", self.load()),
            4 => {
                format!("choose {{ {} }} or {{ {} }}", self.statement(false), self.statement(false))
            }
            _ => format!("while {} {test} {value} {{ {body} }}", self.load()),
        }
    }
}
