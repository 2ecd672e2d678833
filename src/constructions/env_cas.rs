//! The paper's undecidability construction: dis threads as loop-free env threads with CAS.
//!
//! A variable holds each dis thread's control point, and is its lock too. An env thread takes it
//! by CAS, and with it the thread's view; loads the registers; runs a piece of the code; and hands
//! everything on. The paper's piece is one transition. Here it reaches to the next backward jump,
//! so that an execution needs few env threads.

use super::Text;
use crate::support::arith::{Int, Operator};
use crate::support::budget::{Budget, Limits};
use crate::support::error::Error;
use crate::system::liveness::Liveness;
use crate::system::{Expr, ExprId, Op, Pc, Place, Reg, RoleId, System};
use crate::verify::Program;
use std::collections::{BTreeMap, BTreeSet};

const START: usize = 0;
const LOCKED: usize = 1;
const ENDED: usize = 2;

/// From a `.ra` program of dis threads, loop-free env threads that are unsafe exactly if it is.
pub fn env_cas(program: &Program) -> Result<String, Error> {
    let program = program.lowered()?;
    let (system, name) = (&program.system, program.source.name());
    if program.litmus.is_some() || !system.env.is_empty() {
        return Err(Error::new(format!(
            "env-cas takes a .ra program with no env threads, which {name} is not"
        )));
    }
    if let Some(pc) = system.first_ordered() {
        let line = program.source.line(system.at(pc).span);
        return Err(Error::new(format!(
            "env-cas takes a program under release-acquire, and line {line} of {name} has another ordering"
        )));
    }
    let liveness = Liveness::of(system, &Budget::new(&Limits::default()))
        .map_err(|stop| Error::new(format!("{name}: {stop}")))?;
    // New names start with something that no variable's name does.
    let unused = |stem: &str| {
        let longest = system
            .variables
            .iter()
            .filter_map(|it| it.name.strip_prefix(stem))
            .map(|rest| rest.len() - rest.trim_start_matches('_').len());
        stem.to_owned() + &"_".repeat(longest.max().map_or(0, |underscores| underscores + 1))
    };
    let mut writer = Writer {
        system,
        liveness,
        local: unused("r"),
        state: unused("state_"),
        domain: system.domain.size(),
        declarations: Text::default(),
        text: Text::default(),
    };
    for (index, thread) in system.threads.iter().enumerate() {
        writer.thread(index, thread.name().unwrap_or_default(), thread.roles()[0], &[]);
    }
    if let Some(epilogue) = &system.epilogue {
        let ended = (0..system.threads.len())
            .map(|thread| format!("assume {} == {ENDED};", writer.control(thread)));
        let imports = epilogue.imports.iter().map(|it| {
            format!("{} = {};", writer.register(it.to), writer.saved(it.thread, it.from))
        });
        writer.thread(
            system.threads.len(),
            "final",
            epilogue.role,
            &ended.chain(imports).collect::<Vec<_>>(),
        );
    }

    let mut text = Text::default();
    text.line("// Loop-free env threads with CAS that take turns at running the dis threads of another program.");
    text.line(format!("// A control variable is {START} before its thread starts, {LOCKED} while it runs and {ENDED} once it has ended."));
    text.line(format!("domain {};", writer.domain));
    let named: Vec<_> =
        system.variables.iter().filter(|variable| !variable.name.is_empty()).collect();
    for cells in named.chunk_by(|a, b| array_name(&a.name) == array_name(&b.name)) {
        let size =
            if cells[0].name.ends_with(']') { format!("[{}]", cells.len()) } else { String::new() };
        let values: Vec<_> = cells.iter().map(|cell| cell.initial).collect();
        let initial = match values.iter().all(|&value| value == values[0]) {
            true => values[0].to_string(),
            false => format!("{values:?}"),
        };
        text.line(format!("shared {}{size} = {initial};", array_name(&cells[0].name)));
    }
    Ok(text.text + &writer.declarations.text + &writer.text.text)
}

fn array_name(cell: &str) -> &str {
    cell.split_once('[').map_or(cell, |(name, _)| name)
}

struct Writer<'a> {
    system: &'a System,
    liveness: Liveness,
    /// The start of every register's name, and of every new variable's.
    local: String,
    state: String,
    /// Large enough for the control points too.
    domain: Int,
    declarations: Text,
    text: Text,
}

impl Writer<'_> {
    fn register(&self, reg: Reg) -> String {
        format!("{}{}", self.local, reg.0)
    }

    fn control(&self, thread: usize) -> String {
        format!("{}{thread}_control", self.state)
    }

    fn saved(&self, thread: usize, reg: Reg) -> String {
        format!("{}{thread}_r{}", self.state, reg.0)
    }

    fn thread(&mut self, index: usize, name: &str, role: RoleId, prologue: &[String]) {
        let (system, control, at) = (self.system, self.control(index), format!("{}at", self.local));
        let (entry, exit) = (system.role(role).entry, system.role(role).exit);
        let (mut starts, mut pauses, mut registers) =
            (BTreeSet::from([entry, exit]), vec![exit], BTreeSet::new());
        for (pc, op) in system.ops(role) {
            let successors = op.successors(pc);
            if matches!(op, Op::Jump(_) | Op::Fork(_) | Op::Branch { .. }) {
                starts.extend(
                    successors.iter().chain([pc.next()].iter().filter(|&&next| next < exit)),
                );
            }
            pauses.extend(successors.into_iter().filter(|&next| next <= pc));
            registers.extend(op.assigns());
        }
        let imported = system
            .imports()
            .iter()
            .filter(|_| index == system.threads.len())
            .map(|import| import.to);
        let saved: BTreeSet<_> =
            pauses.into_iter().flat_map(|pc| self.liveness.registers(pc)).copied().collect();
        let mut labels: BTreeMap<_, _> = starts.into_iter().zip(ENDED + 1..).collect();
        self.domain = self.domain.max((ENDED + labels.len()) as Int);
        labels.insert(exit, ENDED);

        let names = saved.iter().map(|&reg| format!(", {}", self.saved(index, reg)));
        self.declarations.line(format!("shared {control}{};", names.collect::<String>()));
        let mut lines = vec![
            String::new(),
            format!("// {name}"),
            format!("env runs_{index}_{} {{", array_name(name)),
        ];
        lines.push(format!("let {at} = {control};"));
        lines.push(format!("assume {at} != {LOCKED} && {at} != {ENDED};"));
        lines.push(format!("cas({control}, {at}, {LOCKED});"));
        registers.extend(imported.chain(saved.iter().copied()));
        lines.extend(registers.into_iter().map(|reg| match saved.contains(&reg) {
            true => format!("let {} = {};", self.register(reg), self.saved(index, reg)),
            false => format!("let {};", self.register(reg)),
        }));
        let go = |pc: Pc| format!("{at} = {};", labels[&pc]);
        lines.push(format!("if {at} == {START} {{"));
        lines.extend(prologue.iter().cloned().chain([go(entry), "}".to_owned()]));
        for (pc, op) in system.ops(role).filter(|&(pc, _)| pc != exit) {
            lines.extend(labels.get(&pc).map(|label| format!("if {at} == {label} {{")));
            match *op {
                Op::Jump(target) => lines.push(go(target)),
                Op::Fork(other) => {
                    lines.push(format!("choose {{ {} }} or {{ {} }}", go(pc.next()), go(other)))
                }
                Op::Branch { condition, otherwise } => {
                    lines.push(format!(
                        "if {} {{ {} }} else {{ {} }}",
                        self.expression(condition),
                        go(pc.next()),
                        go(otherwise)
                    ));
                }
                _ => lines.extend(
                    [self.statement(op)]
                        .into_iter()
                        .chain(labels.contains_key(&pc.next()).then(|| go(pc.next()))),
                ),
            }
            lines.extend(labels.contains_key(&pc.next()).then(|| "}".to_owned()));
        }
        lines.extend(
            saved
                .iter()
                .map(|&reg| format!("{} = {};", self.saved(index, reg), self.register(reg))),
        );
        lines.extend([format!("cas({control}, {LOCKED}, {at});"), "}".to_owned()]);
        lines.into_iter().for_each(|line| self.text.line(line));
    }

    fn statement(&mut self, op: &Op) -> String {
        match *op {
            Op::Assign { reg, value } => {
                format!("{} = {};", self.register(reg), self.expression(value))
            }
            Op::Any { reg, range } => {
                self.domain = self.domain.max(range.size());
                format!("{} = any(0..{});", self.register(reg), range.size())
            }
            Op::Assume(condition) => format!("assume {};", self.expression(condition)),
            Op::Assert { holds, .. } => format!("assert {};", self.expression(holds)),
            Op::Load { reg, place, .. } => {
                format!("{} = {};", self.register(reg), self.place(place))
            }
            Op::Store { place, value, .. } => {
                format!("{} = {};", self.place(place), self.expression(value))
            }
            Op::Update { place, .. } if Some(place.base) == self.system.fence => {
                "fence;".to_owned()
            }
            // The load may read the very message that the CAS does, so it rules nothing out.
            Op::Update { reg, place, condition, value, .. } => {
                let (reg, place, [condition, value]) = (
                    self.register(reg),
                    self.place(place),
                    [condition, value].map(|it| self.expression(it)),
                );
                format!("{reg} = {place}; if {condition} {{ cas({place}, {reg}, {value}); }}")
            }
            _ => "skip;".to_owned(),
        }
    }

    fn place(&self, place: Place) -> String {
        let name = &self.system.variable(place.base).name;
        place.index.map_or(name.clone(), |index| {
            format!("{}[{}]", array_name(name), self.expression(index))
        })
    }

    fn expression(&self, expr: ExprId) -> String {
        let exprs = &self.system.exprs;
        let operand = |inner: ExprId| match self.expression(inner) {
            plain if !plain.contains(' ') => plain,
            compound => format!("({compound})"),
        };
        match exprs[expr] {
            Expr::Const(value) => value.to_string(),
            // The register of an `any` holds the distance from its least value.
            Expr::Reg(reg, range) if range.low != 0 => {
                format!("({} + {})", self.register(reg), range.low)
            }
            Expr::Reg(reg, _) => self.register(reg),
            // The new domain is larger, so the old one's reduction is spelt out.
            Expr::Wrap(inner, domain) => format!("{} % {}", operand(inner), domain.size()),
            Expr::Binary(op, a, b) => {
                let chains = !op.is_boolean() || matches!(op, Operator::And | Operator::Or);
                let continues =
                    chains && matches!(exprs[a], Expr::Binary(inner, ..) if inner == op);
                format!(
                    "{} {op} {}",
                    if continues { self.expression(a) } else { operand(a) },
                    operand(b)
                )
            }
        }
    }
}
