//! Random fixed threads in the style of real code: locks, counted loops, and indices in registers.

use fastrand::Rng;

struct Worker<'a> {
    rng: &'a mut Rng,
    /// One access in so many is relaxed; none if this is 0.
    weakness: usize,
}

/// Threads that hand plain data over by locks, flags and counters, with orderings that mostly suffice.
pub fn handover(rng: &mut Rng, env: bool) -> String {
    let weakness = [0, 3, 8][rng.usize(..3)];
    let mut worker = Worker { rng, weakness };
    let mut text = "domain 4;\nshared l, x, y;\nplain p, q;\n".to_owned();
    let (first, second) = (worker.plain(true), worker.plain(true));
    text += &match worker.rng.usize(..if env { 2 } else { 5 }) {
        0 => format!("dis t {{ let a; {first} {} }}\n", worker.signal("x")),
        1 => format!(
            "dis t {{ let a; {first} {} {} {second} }}\n",
            worker.signal("x"),
            worker.wait("y")
        ),
        2 => format!("dis t[2] {{ let a; {} }}\n", worker.locked(&first)),
        3 => format!(
            "dis t {{ let a; {} }}\ndis u {{ let a; {} }}\n",
            worker.locked(&first),
            worker.locked(&second)
        ),
        // The access is in a round that changes nothing, and the thread goes on after it.
        _ => format!(
            "dis t {{ let a; while {} == 0 {{ let b = p; }} {} }}\n",
            worker.load("y"),
            worker.signal("x")
        ),
    };
    for index in 0..worker.rng.usize(1..=2) {
        let kind = if env && (index == 0 || worker.rng.bool()) { "env" } else { "dis" };
        let writes = kind == "dis" || worker.rng.usize(..8) == 0;
        let access = worker.plain(writes);
        let body = match worker.rng.usize(..4) {
            0 if !env => worker.locked(&access),
            0 | 1 => format!("{} {access} {}", worker.wait("x"), worker.signal("y")),
            2 => format!("{} {} {access}", worker.signal("y"), worker.wait("x")),
            _ => format!("{} {access}", worker.wait(["x", "y"][index])),
        };
        text += &format!("{kind} w{index} {{ let a; {body} assert a != 1; }}\n");
    }
    text
}

/// Threads that work on an array through registers, in loops that registers count.
pub fn array_work(rng: &mut Rng) -> String {
    let weakness = [0, 0, 3][rng.usize(..3)];
    let mut worker = Worker { rng, weakness };
    let mut text = "domain 8;\nshared l, x, c[3];\n".to_owned();
    let threads = worker.rng.usize(2..=3);
    for index in 0..threads {
        let start = match worker.rng.usize(..4) {
            0 => format!("fetch_add(x, 1, {}) % 3", worker.ordering("acq_rel")),
            1 => format!("{} % 3", worker.load("x")),
            _ => worker.rng.usize(..3).to_string(),
        };
        let steps: Vec<_> = (threads..4).map(|_| worker.step()).collect();
        text += &format!("dis t{index} {{ let a; let i = {start}; {} }}\n", steps.join(" "));
    }
    text + "final { let u = c[0]; let v = c[1]; let w = x; assert u + v + w + t0.a + t1.a != 3; }\n"
}

impl Worker<'_> {
    fn ordering(&mut self, usual: &'static str) -> &'static str {
        if self.weakness > 0 && self.rng.usize(..self.weakness) == 0 { "relaxed" } else { usual }
    }

    fn load(&mut self, x: &str) -> String {
        format!("load({x}, {})", self.ordering("acquire"))
    }

    fn plain(&mut self, may_write: bool) -> String {
        let p = if self.rng.usize(..5) == 0 { "q" } else { "p" };
        match self.rng.usize(..5) {
            0 if may_write => format!("{p} = 1;"),
            1 if may_write => format!("{p} = {p} + 1;"),
            2 => format!("assume {p} == 1;"),
            _ => format!("a = {p};"),
        }
    }

    /// Mostly there if the access beside it is relaxed.
    fn fence(&mut self, beside: &str, ordering: &str) -> String {
        if beside == "relaxed" && self.rng.bool() {
            format!("fence({ordering});")
        } else {
            String::new()
        }
    }

    fn signal(&mut self, x: &str) -> String {
        let ordering = self.ordering("release");
        format!("{} store({x}, 1, {ordering});", self.fence(ordering, "release"))
    }

    fn wait(&mut self, x: &str) -> String {
        let ordering = self.ordering("acquire");
        format!("while load({x}, {ordering}) == 0 {{ }} {}", self.fence(ordering, "acquire"))
    }

    fn locked(&mut self, body: &str) -> String {
        let (enter, leave) = (self.ordering("acq_rel"), self.ordering("release"));
        let lock = match self.rng.usize(..4) {
            0 => format!("while swap(l, 1, {enter}) == 1 {{ }}"),
            1 => {
                format!("while swap(l, 1, {enter}) == 1 {{ while {} == 1 {{ }} }}", self.load("l"))
            }
            2 => format!("while fetch_or(l, 1, {enter}) != 0 {{ }}"),
            _ => format!("while compare_exchange(l, 0, 1, {enter}) != 0 {{ }}"),
        };
        let unlock = match self.rng.bool() {
            true => format!("store(l, 0, {leave});"),
            false => format!("fetch_sub(l, 1, {leave});"),
        };
        let (acquire, release) = (self.fence(enter, "acquire"), self.fence(leave, "release"));
        format!("{lock} {acquire} {body} {release} {unlock}")
    }

    fn step(&mut self) -> String {
        let (value, release) = (self.rng.u8(1..4), self.ordering("release"));
        let store = format!("store(c[i], a + {value}, {release});");
        match self.rng.usize(..9) {
            0 => format!("while i < 2 {{ {store} i = i + 1; }}"),
            1 => format!(
                "let k = 2; while k > 0 {{ a = {}; {store} k = k - 1; }}",
                self.load("c[i]")
            ),
            2 => format!("{store} store(c[i], 4, {release}); {}", self.signal("x")),
            3 => format!("if {} != 0 {{ a = {}; }}", self.load("x"), self.load("c[i]")),
            4 => format!("a = fetch_add(x, 1, {}); i = a % 3;", self.ordering("acq_rel")),
            5 => format!(
                "loop {{ a = {}; c[i] = a; if compare_exchange(x, a, a + 1) == a {{ break; }} }}",
                self.load("x")
            ),
            6 => format!("while {} < 2 {{ }} a = {};", self.load("x"), self.load("c[(i + 1) % 3]")),
            7 => self.locked(&store),
            _ => format!("a = {}; {store}", self.load("c[2 - i]")),
        }
    }
}
