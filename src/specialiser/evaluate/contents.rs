//! The bytes of one object.

use super::value::{Piece, Value};
use crate::specialiser::residual::term::Terms;
use std::collections::BTreeMap;

/// Pieces by their offsets. They do not overlap, and what none covers is undefined.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Contents(BTreeMap<u32, Piece>);

impl Contents {
    pub fn of(value: &Value, len: u32) -> Self {
        let mut contents = Self::default();
        contents.insert(0, len, value);
        contents
    }

    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.0.values().map(|piece| &piece.value)
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut Value> {
        self.0.values_mut().map(|piece| &mut piece.value)
    }

    /// Pieces that cover just these bytes, in order.
    pub fn pieces(&self, terms: &mut Terms, offset: u32, len: u32) -> Vec<Piece> {
        let (mut pieces, mut at, end) = (Vec::new(), offset, offset + len);
        let before = self.0.range(..offset).next_back();
        for (&start, piece) in before.into_iter().chain(self.0.range(offset..end)) {
            let (from, to) = (start.max(at), (start + piece.len).min(end));
            if from < to {
                pieces
                    .extend((at < from).then(|| Piece { len: from - at, value: Value::Undefined }));
                pieces.push(piece.slice(terms, from - start, to - from));
                at = to;
            }
        }
        pieces.extend((at < end).then(|| Piece { len: end - at, value: Value::Undefined }));
        pieces
    }

    pub fn read(&self, terms: &mut Terms, offset: u32, len: u32) -> Value {
        match self.0.get(&offset) {
            Some(piece) if piece.len == len => piece.value.clone(),
            _ => Value::assemble(self.pieces(terms, offset, len)),
        }
    }

    pub fn write(&mut self, terms: &mut Terms, offset: u32, len: u32, value: &Value) {
        self.cut(terms, offset);
        self.cut(terms, offset + len);
        self.0.extract_if(offset..offset + len, |_, _| true).for_each(drop);
        self.insert(offset, len, value);
    }

    fn insert(&mut self, mut offset: u32, len: u32, value: &Value) {
        for piece in value.pieces(len) {
            let start = offset;
            offset += piece.len;
            if piece.value != Value::Undefined && piece.len > 0 {
                self.0.insert(start, piece);
            }
        }
    }

    /// Sees to it that no piece has bytes on both sides of `at`.
    fn cut(&mut self, terms: &mut Terms, at: u32) {
        if let Some((&start, piece)) = self.0.range_mut(..at).next_back()
            && start + piece.len > at
        {
            let rest = piece.slice(terms, at - start, start + piece.len - at);
            *piece = piece.slice(terms, 0, at - start);
            self.0.insert(at, rest);
        }
    }
}
