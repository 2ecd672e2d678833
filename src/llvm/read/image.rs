//! Reads a global variable.

use super::constant::fold;
use super::flaw::{Read, damaged, unmodelled};
use super::layout::{Layout, Shape};
use super::lexer::Lexer;
use super::outline::{Item, Linkage};
use super::scope::Scope;
use super::statement::{self, Notes};
use super::syntax::{Statement, Value};
use super::token::{Token, unescape};
use crate::llvm::ir::{Global, Image, Operand};

/// Zeros at the end of a variable do not count.
const MAX_BYTES: u64 = 64 << 20;

pub fn notes(scope: &Scope, item: &Item) -> Read<Notes> {
    Ok(Notes::of(&Lexer::new(scope.unit.source(item)?).statement()?))
}

pub fn global(scope: &Scope, item: &Item) -> Read<Global> {
    let tokens = Lexer::new(scope.unit.source(item)?).statement()?;
    let (head, tail) = statement::split(&tokens[2..], |rest| rest[0] == Token::Mark(','));
    if head.contains(&Token::Word("alias")) {
        return unmodelled("an alias for a part of a variable");
    }
    let Statement::Variable(ty, value) = statement::parse(head)? else {
        return damaged("expected a variable");
    };
    let layout = scope.layout(&ty)?;
    if value.is_some() == (item.linkage >= Linkage::Declared) {
        return damaged("a variable must be external or have a value");
    }
    let mut image = Image::default();
    value.iter().try_for_each(|value| paint(scope, &mut image, 0, &layout, value))?;
    let is_thread_local =
        |token: &Token<'_>| matches!(token, Token::Word(word) if word.starts_with("thread_local"));
    Ok(Global {
        size: layout.size,
        align: Notes::of(tail).align.unwrap_or(layout.align),
        constant: head.contains(&Token::Variable(true)),
        thread_local: head.iter().any(is_thread_local),
        weak: item.linkage == Linkage::Optional,
        image: value.map(|_| image),
    })
}

fn paint(
    scope: &Scope,
    image: &mut Image,
    at: u64,
    layout: &Layout,
    value: &Value<'_>,
) -> Read<()> {
    let mut member = |index: usize, value| {
        let (offset, member) = layout.member(index as u128, scope.target())?;
        paint(scope, image, at + offset, &member, value)
    };
    match (value, &layout.shape) {
        (Value::Zero, _) => {}
        (Value::Undefined, _) => {
            image.undefined.extend((layout.size > 0).then(|| at..at + layout.size))
        }
        (_, Shape::Vector(..)) if !layout.is_addressable() || layout.lanes().is_err() => {
            return unmodelled("a variable that holds a vector of this type");
        }
        (Value::Bytes(text), Shape::Array(count, _)) => {
            let bytes = unescape(text);
            if bytes.len() as u64 != layout.size || *count != layout.size {
                return damaged("a string does not fit its type");
            }
            write(image, at, &bytes)?;
        }
        (Value::Aggregate(members), _) if members.len() as u64 == layout.members() => {
            members.iter().enumerate().try_for_each(|(index, it)| member(index, &it.value))?;
        }
        (Value::Splat(lane), Shape::Vector(count, _)) => {
            (0..*count as usize).try_for_each(|index| member(index, &lane.value))?;
        }
        (_, Shape::Scalar(_) | Shape::Wide) => {
            let ty = layout.as_scalar()?;
            match fold(scope, ty, value)? {
                Some(Operand::Bits(bits)) => {
                    write(image, at, &bits.to_le_bytes()[..ty.bytes() as usize])?
                }
                Some(Operand::Address(address)) => image.pointers.push((at, address)),
                _ => return unmodelled("a first value that only a linker can work out"),
            }
        }
        _ => return damaged("a constant does not fit its type"),
    }
    Ok(())
}

/// Writes come by rising offset.
fn write(image: &mut Image, at: u64, bytes: &[u8]) -> Read<()> {
    if at + bytes.len() as u64 > MAX_BYTES {
        return unmodelled(format!("a variable with more than {} MB of data", MAX_BYTES >> 20));
    }
    image.bytes.resize(at as usize, 0);
    image.bytes.extend_from_slice(bytes);
    Ok(())
}
