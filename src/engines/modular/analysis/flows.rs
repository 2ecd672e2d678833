//! Follows values through the code, and notes what is done to them.

use super::webs::{Web, Webs};
use super::{Relevance, active_code};
use crate::support::arith::{Int, Interval, Operator};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::overflow::Counter;
use crate::system::{Expr, ExprId, Op, Pc, Place, System, Var};

/// Something that the code does with the values of a web.
#[derive(Clone, Copy)]
pub enum Hint {
    /// They flow to this web, come from it, or are compared with its values.
    Meets(Web),
    /// One of these values is assigned, whatever the old ones were.
    Source(Interval),
    /// A value is computed from an old one. If that is not negative, the new one is not either, and
    /// exceeds it by at most `rise`.
    Derived {
        target: Counter,
        rise: Option<Int>,
        counts: bool,
    },
    /// They are tested for equality with this.
    Point(Int),
    /// They are tested for being less than this.
    Cut(Int),
    /// Their residue modulo this is looked at.
    Modulus(Int),
    /// Their bits from this power of two upward are flags.
    Field(Int),
    Wrapped(Interval),
    /// They index an array of this length.
    Index(u32),
}

/// An expression as a function of one web.
#[derive(Clone, Copy)]
struct Flow {
    web: Web,
    /// The constant that has been added last.
    offset: Int,
    rise: Option<Int>,
    counts: bool,
}

impl Flow {
    fn of(web: Web) -> Self {
        Self { web, offset: 0, rise: Some(0), counts: false }
    }

    fn shifted(self, by: Int) -> Self {
        let rise = self.rise.filter(|_| by >= 0).map(|rise| rise.saturating_add(by));
        Self { web: self.web, offset: self.offset.saturating_add(by), rise, counts: true }
    }
}

/// Constants past this are not worth a class, and would overflow the arithmetic on classes.
const USEFUL: Interval = Interval::new(-(1 << 66), 1 << 66);

struct Tracer<'a> {
    system: &'a System,
    relevance: &'a Relevance,
    webs: &'a Webs,
    hints: Vec<(Web, Hint)>,
}

pub fn hints(
    system: &System,
    relevance: &Relevance,
    webs: &Webs,
    budget: &Budget,
) -> Result<Vec<(Web, Hint)>, Stop> {
    let mut tracer = Tracer { system, relevance, webs, hints: Vec::new() };
    for (var, variable) in (0..).map(Var).zip(&system.variables) {
        tracer.hints.push((var.into(), Hint::Source(Interval::point(variable.initial.into()))));
    }
    for role in system.active_roles() {
        let entry = system.role(role).entry;
        for nth in 0..relevance.live(entry).len() {
            tracer.hints.push((webs.nth(entry, nth), Hint::Source(Interval::point(0))));
        }
    }
    for pc in active_code(system) {
        let before = tracer.hints.len();
        tracer.instruction(pc);
        budget.spend(1 + tracer.hints.len() - before)?;
    }
    Ok(tracer.hints)
}

impl Tracer<'_> {
    fn instruction(&mut self, pc: Pc) {
        let op = &self.system.at(pc).op;
        let target = op.assigns().and_then(|reg| self.webs.find(self.relevance, pc.next(), reg));
        if let Some(place @ Place { index: Some(index), .. }) = op.accesses() {
            let flow = self.flow(pc, index);
            self.hint(flow, Hint::Index(place.len));
            self.hints
                .extend(place.cells().map(|var| (var.into(), Hint::Meets(place.base.into()))));
        }
        if let (Some(web), Some(place)) = (target, op.reads()) {
            self.hints.push((web, Hint::Meets(place.base.into())));
        }
        match *op {
            Op::Any { range, .. } => self.hints.extend(target.map(|it| (it, Hint::Source(range)))),
            Op::Assume(condition)
            | Op::Assert { holds: condition, .. }
            | Op::Branch { condition, .. }
            | Op::Update { condition, .. } => self.truth(pc, condition),
            _ => {}
        }
        let result =
            self.system.result(pc).filter(|_| self.relevance.needs_result(self.system, pc));
        let web = op.writes().map(|place| place.base.into()).or(target);
        let Some((web, (target, value))) = web.zip(result) else { return };
        match self.flow(pc, value) {
            Some(Flow { web: from, rise, counts, .. }) => {
                self.hints.extend([
                    (web, Hint::Meets(from)),
                    (web, Hint::Derived { target, rise, counts }),
                ]);
            }
            None => self.hints.push((web, Hint::Source(self.system.exprs.range(value)))),
        }
    }

    fn hint(&mut self, flow: Option<Flow>, hint: Hint) {
        self.hints.extend(flow.map(|flow| (flow.web, hint)));
    }

    /// Notes that the value of `flow` is tested against `constant`.
    fn test(&mut self, flow: Option<Flow>, constant: Int, hint: fn(Int) -> Hint) {
        let value = flow.map(|flow| constant.saturating_sub(flow.offset));
        if let Some(value) = value.filter(|&value| USEFUL.contains(value)) {
            self.hint(flow, hint(value));
        }
    }

    fn truth(&mut self, pc: Pc, expr: ExprId) {
        let flow = self.flow(pc, expr);
        self.test(flow, 0, Hint::Point);
    }

    fn flow(&mut self, pc: Pc, expr: ExprId) -> Option<Flow> {
        match self.system.exprs[expr] {
            Expr::Const(_) => None,
            Expr::Reg(reg, _) => match self.system.at(pc).op {
                Op::Update { reg: read, place, .. } if read == reg => Some(place.base.into()),
                _ => self.webs.find(self.relevance, pc, reg),
            }
            .map(Flow::of),
            Expr::Wrap(a, domain) => {
                let flow = self.flow(pc, a);
                self.hint(flow, Hint::Wrapped(domain));
                flow.map(|flow| Flow { offset: nearest(flow.offset, domain.size()), ..flow })
            }
            Expr::Binary(Operator::And | Operator::Or, a, b) => {
                self.truth(pc, a);
                self.truth(pc, b);
                None
            }
            Expr::Binary(op, a, b) => self.binary(pc, op, a, b),
        }
    }

    fn binary(&mut self, pc: Pc, op: Operator, a: ExprId, b: ExprId) -> Option<Flow> {
        use Operator::*;
        let exprs = &self.system.exprs;
        let (left, right) = (self.flow(pc, a), self.flow(pc, b));
        if let Some(right) = right {
            self.hint(left, Hint::Meets(right.web));
        }
        let flow = left.or(right);
        let constant = |expr| exprs.as_constant(expr).filter(|&value| USEFUL.contains(value));
        match (op, constant(a), constant(b)) {
            (Eq | Ne, Some(c), _) | (Eq | Ne, _, Some(c)) => self.test(flow, c, Hint::Point),
            (Lt | Ge, _, Some(c)) | (Gt | Le, Some(c), _) => self.test(flow, c, Hint::Cut),
            (Gt | Le, _, Some(c)) | (Lt | Ge, Some(c), _) => self.test(flow, c + 1, Hint::Cut),
            _ if op.is_boolean() => {}
            (Add, Some(c), _) | (Add, _, Some(c)) => return flow.map(|flow| flow.shifted(c)),
            (Sub, _, Some(c)) => return flow.map(|flow| flow.shifted(-c)),
            (Rem, _, Some(c)) if c.abs() <= 64 => self.hint(flow, Hint::Modulus(c.abs())),
            (Div | Rem, _, Some(c)) if c > 0 => {
                let is_field = c > 64 && c.count_ones() == 1;
                self.hint(flow.filter(|_| is_field), Hint::Field(c));
                if op == Rem {
                    return flow.map(|flow| Flow { offset: 0, ..flow });
                }
                [0, c, 2 * c].into_iter().for_each(|cut| self.test(flow, cut, Hint::Cut));
            }
            (BitAnd | BitOr | BitXor, Some(mask), _) => return self.masked(op, flow?, b, mask),
            (BitAnd | BitOr | BitXor, _, Some(mask)) => return self.masked(op, flow?, a, mask),
            _ => {
                let counts = |flow: Flow| flow.counts || matches!(op, Add | Sub | Mul);
                return flow.map(|it| Flow { offset: 0, rise: None, counts: counts(it), ..it });
            }
        }
        None
    }

    /// The longest run of equal bits in `mask` is taken for a count, and the rest for flags.
    fn masked(&mut self, op: Operator, flow: Flow, operand: ExprId, mask: Int) -> Option<Flow> {
        let range = self.system.exprs.range(operand);
        let width = (range.bits() + u32::from(range.low < 0)).clamp(1, 64);
        let changes = (1..width).filter(|bit| (mask >> bit ^ mask >> (bit - 1)) & 1 == 1);
        let edges: Vec<_> = [0].into_iter().chain(changes).chain([width]).collect();
        let run = edges.windows(2).max_by_key(|run| run[1] - run[0]).expect("there are two edges");
        self.hint(Some(flow), Hint::Modulus(1 << run[0]));
        self.hint(Some(flow).filter(|_| run[1] < width), Hint::Field(1 << run[1]));
        if op == Operator::BitOr && mask >> run[0] & 1 == 1 {
            // A count of all ones stands for a writer.
            self.hint(Some(flow), Hint::Point(mask));
        }
        let rise = match op {
            Operator::BitAnd if mask >> run[0] & 1 == 0 => return None,
            Operator::BitAnd => flow.rise,
            _ => flow.rise.filter(|_| mask >= 0).map(|rise| rise.saturating_add(mask)),
        };
        Some(Flow { offset: 0, rise, ..flow })
    }
}

/// The number nearest to 0 that is congruent to `value`.
pub fn nearest(value: Int, modulus: Int) -> Int {
    let residue = value.rem_euclid(modulus);
    match () {
        () if value.saturating_abs() <= modulus / 2 => value,
        () if residue > modulus / 2 => residue - modulus,
        () => residue,
    }
}

/// The values that each web can hold.
pub fn ranges(system: &System, webs: &Webs, hints: &[(Web, Hint)]) -> Vec<Interval> {
    let mut ranges: Vec<Option<Interval>> = vec![None; webs.len()];
    let mut include = |web: Web, range: Interval| {
        let known = &mut ranges[web.index()];
        *known.insert(known.map_or(range, |known| known.hull(range)))
    };
    for &(web, hint) in hints {
        if let Hint::Source(range) = hint {
            include(web, range);
        }
    }
    let mut stored: Vec<_> =
        system.variables.iter().map(|it| Interval::point(it.initial.into())).collect();
    for pc in active_code(system) {
        if let (Some(place), Some((_, value))) = (system.at(pc).op.writes(), system.result(pc)) {
            for var in place.cells() {
                stored[var.index()] = include(var.into(), system.exprs.range(value));
            }
        }
    }
    for web in (0..webs.len()).map(Web::new) {
        for &pc in webs.definitions(web) {
            let op = &system.at(pc).op;
            for var in op.reads().into_iter().flat_map(Place::cells) {
                include(web, stored[var.index()]);
            }
            if let Op::Assign { value, .. } = *op {
                include(web, system.exprs.range(value));
            }
        }
    }
    // A web that nothing assigns is in code that cannot run.
    ranges.into_iter().map(|range| range.unwrap_or(Interval::point(0))).collect()
}
