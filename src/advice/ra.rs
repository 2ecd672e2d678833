//! Finds the sites of a `.ra` program: each atomic access and fence, and each place for a new fence.

use super::file::Edit;
use super::site::{ALL_OR_NOTHING, Form, Site, Spelling};
use crate::frontend::ra::ast::{
    Access, Block, Call, Expr, ExprKind, Item, Repetition, Statement, StatementKind,
};
use crate::frontend::ra::{self, Ordered};
use crate::support::error::Error;
use crate::support::source::{Source, Span};
use crate::system::Ordering;
use rustc_hash::FxHashSet;

struct Finder<'a> {
    text: &'a str,
    /// Nothing can hide a shared variable, so its name says what it is.
    atomic: FxHashSet<&'a str>,
    /// An operation comes after those inside it, which is the order in which their edits nest.
    sites: Vec<Site>,
}

/// The program must have been lowered without an error.
pub fn sites(source: &Source) -> Result<Vec<Site>, Error> {
    let items = ra::parse(source)?;
    let mut finder =
        Finder { text: source.text(), atomic: FxHashSet::default(), sites: Vec::new() };
    for item in &items {
        if let Item::Shared { variables, plain: false } = item {
            finder.atomic.extend(variables.iter().map(|it| it.name.text));
        }
    }
    for item in &items {
        if let Item::Dis { body, .. } | Item::Env { body, .. } | Item::Final(_, body) = item {
            finder.block(body);
        }
    }
    Ok(finder.sites)
}

impl<'a> Finder<'a> {
    fn add(&mut self, kind: Ordered, span: Span, written: Ordering, form: Form) -> &mut Site {
        self.sites.push_mut(Site::new(0, span, kind, written, form, Spelling::Ra))
    }

    fn block(&mut self, block: &Block<'a>) {
        for statement in block {
            let first = self.sites.len();
            self.add(Ordered::Fence, statement.span, Ordering::Relaxed, Form::NewFence);
            let bodies = self.statement(statement);
            // A fence before a statement that does nothing atomic may as well follow it.
            if self.sites[first..].iter().all(Site::is_fence) {
                self.sites.remove(first);
            }
            bodies.into_iter().for_each(|body| self.block(body));
        }
    }

    /// Gives the blocks inside the statement.
    fn statement<'s>(&mut self, Statement { kind, span }: &'s Statement<'a>) -> Vec<&'s Block<'a>> {
        let removable = Form::Fence { whole: *span, instead: "" };
        match kind {
            StatementKind::Let(_, value) => value.iter().for_each(|value| self.expression(value)),
            StatementKind::Assume(it) | StatementKind::Assert(it) => self.expression(it),
            StatementKind::Assign(target, equals, value) => {
                self.assignment(target, *equals, value, *span)
            }
            StatementKind::Word(word) if word.text == "fence" => {
                self.add(Ordered::Fence, word.span, Ordering::SeqCst, removable).levels =
                    ALL_OR_NOTHING;
            }
            StatementKind::Call(call) if call.name.text == "fence" => {
                call.arguments
                    .iter()
                    .for_each(|it| _ = self.written(Ordered::Fence, it, removable.clone()));
            }
            StatementKind::Call(call) => self.call(call),
            StatementKind::If(arms, otherwise) => {
                arms.iter().for_each(|(condition, _)| self.expression(condition));
                return arms.iter().map(|(_, body)| body).chain(otherwise).collect();
            }
            StatementKind::Loop(Repetition::While(condition), body) => {
                self.expression(condition);
                return vec![body];
            }
            StatementKind::Loop(_, body) | StatementKind::For(.., body) => return vec![body],
            StatementKind::Choose(choices) => return choices.iter().collect(),
            StatementKind::Word(_) | StatementKind::Empty => {}
        }
        Vec::new()
    }

    fn assignment(&mut self, target: &Access<'a>, equals: Span, value: &Expr<'a>, span: Span) {
        target.index.iter().chain([value]).for_each(|it| self.expression(it));
        if self.atomic.contains(target.name.text) {
            let before = self.text[..equals.range().start].trim_end_matches(' ').len();
            let comma = Edit::replace(Span::new(before, equals.range().end), ",");
            let frame = vec![Edit::insert(span.start, "store("), comma];
            let form = Form::Unwritten { frame, at: span.end - 1, close: ")" };
            self.add(Ordered::Store, span, Ordering::Release, form);
        }
    }

    fn expression(&mut self, expr: &Expr<'a>) {
        match &*expr.kind {
            ExprKind::Access(Access { name, index }) => {
                index.iter().for_each(|index| self.expression(index));
                if self.atomic.contains(name.text) {
                    let frame = vec![Edit::insert(expr.span.start, "load(")];
                    let form = Form::Unwritten { frame, at: expr.span.end, close: ")" };
                    self.add(Ordered::Load, expr.span, Ordering::Acquire, form);
                }
            }
            ExprKind::FromZero(_, a) => self.expression(a),
            ExprKind::Binary(_, a, b) => [a, b].into_iter().for_each(|it| self.expression(it)),
            ExprKind::Call(call) => self.call(call),
            ExprKind::Number(_) | ExprKind::Member(..) | ExprKind::Any(..) => {}
        }
    }

    fn call(&mut self, Call { name, arguments, span }: &Call<'a>) {
        let (kind, count) = match name.text {
            "load" => (Ordered::Load, 1),
            "store" => (Ordered::Store, 2),
            "cas" | "compare_exchange" => (Ordered::Update, 3),
            _ => (Ordered::Update, 2),
        };
        let (operands, orderings) = arguments.split_at(count);
        if let ExprKind::Access(Access { index: Some(index), .. }) = &*operands[0].kind {
            self.expression(index);
        }
        operands[1..].iter().for_each(|it| self.expression(it));
        let mut next = |kind, argument: Option<&Expr<'a>>, usual| match argument {
            Some(argument) => self.written(kind, argument, Form::Word),
            None => {
                let form = Form::Unwritten { frame: Vec::new(), at: span.end - 1, close: "" };
                self.add(kind, *span, usual, form).written
            }
        };
        let success = next(kind, orderings.first(), Ordering::AcqRel);
        if name.text == "compare_exchange" {
            next(Ordered::Failure, orderings.get(1), success.load_half());
        }
    }

    fn written(&mut self, kind: Ordered, argument: &Expr<'a>, form: Form) -> Ordering {
        let ordering = kind.read(argument).expect("lowering has read it");
        self.add(kind, argument.span, ordering, form).written
    }
}
