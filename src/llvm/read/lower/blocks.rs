//! Blocks and the edges between them.

use super::builder::Builder;
use super::operation::{self, scalar, typed_scalar};
use crate::llvm::ir::{Edge, Op, Operand, Pc, Place, Scalar, VariableId};
use crate::llvm::read::flaw::{Flaw, Read, damaged, quote, unmodelled};
use crate::llvm::read::lexer::Lexer;
use crate::llvm::read::statement::{self, Notes};
use crate::llvm::read::syntax::{Exit, Statement, Type, Value};
use crate::llvm::read::token::Token;
use rustc_hash::FxHashMap;

struct Line<'a> {
    position: usize,
    result: Option<&'a str>,
    statement: Read<Statement<'a>>,
    notes: Notes,
}

struct Phi<'a> {
    result: Option<&'a str>,
    ty: Type<'a>,
    /// By the label that the edge comes from.
    values: FxHashMap<&'a str, Value<'a>>,
}

#[derive(Default)]
struct Block<'a> {
    label: Option<&'a str>,
    phis: Vec<Phi<'a>>,
    lines: Vec<Line<'a>>,
}

pub struct Blocks<'a> {
    blocks: Vec<Block<'a>>,
    labels: FxHashMap<&'a str, usize>,
}

impl<'a> Blocks<'a> {
    /// Parses `text`, which ends at `end` in its file.
    pub fn read(text: &'a str, end: usize, builder: &mut Builder<'a>) -> Read<Self> {
        let (mut blocks, mut labels) = (Vec::new(), FxHashMap::default());
        let (mut lexer, mut block) = (Lexer::new(text), Block::default());
        while let left @ 1.. = lexer.rest().len() {
            builder.position = end - left;
            let tokens = lexer.statement()?;
            let (result, tokens) = match &tokens[..] {
                [Token::Label(label)] => {
                    if block.label.is_some() || !block.lines.is_empty() {
                        blocks.push(std::mem::take(&mut block));
                    }
                    builder.declare(label)?;
                    labels.insert(*label, blocks.len());
                    block.label = Some(label);
                    continue;
                }
                [Token::Local(name), Token::Mark('='), rest @ ..] => (Some(*name), rest),
                tokens if is_hint(tokens, builder) => continue,
                tokens => (None, tokens),
            };
            result.map_or(Ok(()), |name| builder.declare(name))?;
            let (head, tail) = statement::split(tokens, |rest| {
                matches!(rest, [Token::Mark(','), Token::Align(_) | Token::Metadata(_), ..])
            });
            let statement = match head {
                [Token::Word(name), ..] => unmodelled(format!("the instruction {}", quote(name))),
                _ => statement::parse(head),
            };
            match statement {
                Ok(Statement::Phi(ty, values)) if block.lines.is_empty() => {
                    let values = values.into_iter().map(|(value, from)| (from, value)).collect();
                    block.phis.push(Phi { result, ty, values });
                }
                _ => block.lines.push(Line {
                    position: builder.position,
                    result,
                    statement,
                    notes: Notes::of(tail),
                }),
            }
        }
        blocks.push(block);
        Ok(Self { blocks, labels })
    }

    /// Gives the start of each block.
    pub fn lower(&self, result: &Type<'a>, builder: &mut Builder<'a>) -> Read<Vec<Pc>> {
        let mut starts = Vec::with_capacity(self.blocks.len());
        for block in &self.blocks {
            starts.push(builder.next());
            let mut open = true;
            for line in &block.lines {
                (builder.position, builder.name) = (line.position, line.result);
                builder.place =
                    line.notes.debug.and_then(|number| builder.scope.node(number)).map(Place);
                builder.reserve(0)?;
                let start = builder.next();
                open = self.line(block, line, result, builder).unwrap_or_else(|flaw| {
                    builder.give_up(start, flaw);
                    false
                });
            }
            if open {
                let flaw = Flaw::Damaged("a block does not end in a jump or a return".to_owned());
                builder.give_up(builder.next(), flaw);
            }
        }
        Ok(starts)
    }

    /// Gives whether a run goes on to the next line.
    fn line(
        &self,
        block: &Block<'a>,
        line: &Line<'a>,
        result: &Type<'a>,
        builder: &mut Builder<'a>,
    ) -> Read<bool> {
        let exit = match line.statement.as_ref().map_err(Flaw::clone)? {
            Statement::Operation(operation) => {
                return operation::lower(builder, operation, line.notes).map(|_| true);
            }
            Statement::Invoke(call, next) => {
                operation::lower(builder, call, line.notes)?;
                Op::Jump(self.edge(block, next, builder)?)
            }
            Statement::Exit(exit) if line.result.is_none() => {
                self.exit(block, exit, result, builder)?
            }
            _ => return damaged("this statement is out of place"),
        };
        builder.emit(exit);
        Ok(false)
    }

    fn exit(
        &self,
        block: &Block<'a>,
        exit: &Exit<'a>,
        result: &Type<'a>,
        builder: &mut Builder<'a>,
    ) -> Read<Op> {
        Ok(match exit {
            Exit::Unreachable => Op::Unreachable,
            Exit::Return(ty, value) => {
                let layout = builder.scope.layout(ty)?;
                if layout.parts()? != builder.scope.layout(result)?.parts()?
                    || value.is_none() != matches!(ty, Type::Void)
                {
                    return damaged("this is not what the function returns");
                }
                let value = value.as_ref().unwrap_or(&Value::Zero);
                Op::Return(operation::operands(builder, &layout, value)?.into_boxed_slice())
            }
            Exit::Jump(label) => Op::Jump(self.edge(block, label, builder)?),
            Exit::Branch(condition, then, otherwise) => Op::Branch {
                condition: scalar(builder, Scalar::BOOL, &condition.value)?,
                then: self.edge(block, then, builder)?,
                otherwise: self.edge(block, otherwise, builder)?,
            },
            Exit::Switch(value, otherwise, labelled) => {
                let (ty, value) = typed_scalar(builder, value)?;
                let mut cases = Vec::with_capacity(labelled.len());
                for (case, label) in labelled {
                    let Operand::Bits(case) = scalar(builder, ty, &case.value)? else {
                        return damaged("a case must be an integer");
                    };
                    cases.push((case, self.edge(block, label, builder)?));
                }
                Op::Switch {
                    ty,
                    value,
                    cases: cases.into(),
                    otherwise: self.edge(block, otherwise, builder)?,
                }
            }
        })
    }

    fn edge(&self, from: &Block<'a>, label: &str, builder: &mut Builder<'a>) -> Read<Edge> {
        let Some(&target) = self.labels.get(label) else {
            return damaged(format!("there is no block {}", quote(label)));
        };
        let mut moves = Vec::new();
        for phi in &self.blocks[target].phis {
            let value = match from.label {
                Some(label) => phi.values.get(label),
                // The first block may go by a number that the text never defines.
                None => phi
                    .values
                    .iter()
                    .find(|(from, _)| !self.labels.contains_key(*from))
                    .map(|(_, value)| value),
            };
            let Some(value) = value else { return damaged("a `phi` has no value for this edge") };
            let layout = builder.scope.layout(&phi.ty)?;
            let to = builder.registers(phi.result, &layout.parts()?)?;
            moves.extend(to.iter().zip(operation::operands(builder, &layout, value)?));
            builder.reserve(1 + to.count as usize)?;
        }
        Ok(Edge { target: Pc(target as u32), moves: moves.into() })
    }
}

/// Whether a statement only speaks to debuggers or optimisers. Notes the variable that it declares.
fn is_hint<'a>(tokens: &[Token<'a>], builder: &mut Builder<'a>) -> bool {
    let kind = match tokens {
        [Token::Record(name), ..] => name.strip_prefix("dbg_"),
        [Token::Word("uselistorder"), ..] => return true,
        [_, _, Token::Global("llvm.experimental.noalias.scope.decl"), ..] => return true,
        [_, _, Token::Global(name), ..] => name.strip_prefix("llvm.dbg."),
        _ => None,
    };
    if kind == Some("declare") && tokens.contains(&Token::Metadata("DIExpression()")) {
        let bare: Vec<_> =
            tokens.iter().filter(|token| !matches!(token, Token::Exotic(_))).collect();
        for window in bare.windows(3) {
            if let [Token::Local(name), Token::Mark(','), Token::Metadata(number)] = window
                && let Some(node) =
                    number.parse().ok().and_then(|number| builder.scope.node(number))
            {
                builder.describe(name, VariableId(node));
            }
        }
    }
    kind.is_some()
}
