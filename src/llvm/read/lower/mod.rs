//! From the text of a function to its [`Body`].

mod access;
mod arithmetic;
mod assembly;
mod blocks;
mod builder;
mod call;
mod operation;
mod shuffle;

use super::flaw::{Flaw, Read, damaged};
use super::lexer::Lexer;
use super::outline::Item;
use super::scope::Scope;
use super::statement::{self, Notes};
use super::syntax::{Formal, Statement, Type};
use super::token::Token;
use crate::llvm::ir::{Body, Instruction, Op, Parameter, Pc, Place};
use blocks::Blocks;
use builder::Builder;

/// A function, in which each flaw has become an [`Op::Unsupported`].
pub struct Lowered {
    pub body: Body,
    /// The first flaw that shows the text to be damaged, and where in its file that is.
    pub damage: Option<(usize, Flaw)>,
}

pub fn function(scope: &Scope, item: &Item) -> Lowered {
    let body = Body { blocks: [Pc(0)].into(), ..Body::default() };
    let mut lowered = Lowered { body, damage: None };
    let mut builder = Builder::new(scope, item.text.start);
    let result = scope.unit.source(item).and_then(|text| {
        let (header, code) = text.split_once('\n').unwrap_or((text, ""));
        let result = read_header(header, &mut builder, &mut lowered.body)?;
        Blocks::read(code, item.text.end, &mut builder)?.lower(&result, &mut builder)
    });
    match result {
        Ok(blocks) => lowered.damage = builder.finish(blocks, &mut lowered.body),
        Err(flaw) => {
            let body = &mut lowered.body;
            body.locals = body.parameters.iter().map(|parameter| parameter.ty).collect();
            body.code =
                [Instruction { op: Op::Unsupported(flaw.phrase().into()), place: body.place }]
                    .into();
            lowered.damage = matches!(flaw, Flaw::Damaged(_)).then(|| (builder.position, flaw));
        }
    }
    if scope.unit.is_unoptimised {
        forget_promises(&mut lowered.body);
    }
    lowered
}

/// A compiler that expects an optimiser marks nearly every value as `noundef`. To check that at each
/// copy would be a use of every value, which the reductions and the specialiser pay for.
fn forget_promises(body: &mut Body) {
    body.parameters.iter_mut().for_each(|parameter| parameter.noundef = false);
    for instruction in &mut body.code {
        match &mut instruction.op {
            Op::Load { noundef, .. } => *noundef = false,
            Op::Call(call) => {
                call.noundef = false;
                call.arguments.iter_mut().for_each(|argument| argument.noundef = false);
            }
            _ => {}
        }
    }
}

/// Gives the type of the result.
fn read_header<'a>(line: &'a str, builder: &mut Builder<'a>, body: &mut Body) -> Read<Type<'a>> {
    let tokens = Lexer::new(line).statement()?;
    let name = tokens.iter().position(|token| matches!(token, Token::Global(_))).unwrap_or(0);
    let list = tokens.get(name + 1..).unwrap_or(&[]);
    let (_, tail) = statement::split(list, |rest| rest.len() < list.len());
    body.place = Notes::of(tail).debug.and_then(|number| builder.scope.node(number)).map(Place);
    let header = statement::parse(&tokens[..tokens.len() - tail.len()])?;
    let (Statement::Header(result, formals), Some(Token::Mark('{'))) = (header, tail.last()) else {
        return damaged("the first line of a function must end in `{`");
    };
    let mut parameters = Vec::new();
    for Formal { ty, attributes, name } in formals.iter().flatten() {
        let parts = builder.scope.layout(ty)?.parts()?;
        builder.define(*name, &parts)?;
        let noundef = attributes.has("noundef");
        parameters.extend(parts.iter().map(|&(_, ty)| Parameter { ty, noundef }));
    }
    (body.parameters, body.variadic) = (parameters.into(), formals.iter().any(Option::is_none));
    Ok(result)
}
