//! A hash that tells whether a program has changed since a trace was saved.
//!
//! Paths get into compiled code, in the strings of assertions, and so into the names and lengths of
//! private constants. The hash leaves those out, and takes the checksums of the sources instead.

use super::lexer::Lexer;
use super::outline::{Linkage, Role, Unit};
use super::token::{Key, Token};

/// How the names start that a compiler makes up, perhaps from a path.
const MADE_UP: [&str; 4] = ["alloc_", "anon.", "_R", "_ZN"];

/// FNV-1a, which no version of a library can change under a saved trace.
struct Hash(u64);

impl Hash {
    fn add(&mut self, bytes: &[u8]) {
        for &byte in bytes.iter().chain(&[0xff]) {
            self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        }
    }

    fn add_code(&mut self, text: &str) {
        let mut lexer = Lexer::new(text);
        while !lexer.rest().is_empty() {
            let mut before = None;
            loop {
                let Ok(token) = lexer.token() else { return };
                match (before, token) {
                    (_, Some(Token::Key(Key::X))) => {}
                    (Some(Token::Integer(bits)), _) => self.add(&bits.to_le_bytes()),
                    (Some(Token::Global(name)), _)
                        if MADE_UP.iter().any(|it| name.starts_with(it)) => {}
                    (
                        Some(
                            Token::Local(text)
                            | Token::Global(text)
                            | Token::Label(text)
                            | Token::Word(text)
                            | Token::Binary(text)
                            | Token::Cast(text)
                            | Token::Simple(text)
                            | Token::Bytes(text)
                            | Token::Float(text),
                        ),
                        _,
                    ) => self.add(text.as_bytes()),
                    (Some(Token::Scalar(ty)), _) => self.add(&ty.bits().to_le_bytes()),
                    _ => {}
                }
                before = token;
                if token.is_none() {
                    break;
                }
            }
        }
    }
}

pub fn of<'u>(units: impl Iterator<Item = &'u Unit>) -> u64 {
    let of_unit = |unit: &Unit| {
        let mut hash = Hash(0xcbf2_9ce4_8422_2325);
        let sums: Vec<_> = unit
            .text
            .all()
            .flat_map(|text| text.split("checksum: \"").skip(1))
            .filter_map(|rest| rest.split('"').next())
            .collect();
        sums.iter().for_each(|sum| hash.add(sum.as_bytes()));
        for item in unit
            .outline
            .items
            .iter()
            .filter(|item| sums.is_empty() || item.linkage != Linkage::Private)
        {
            hash.add_code(unit.source(item).unwrap_or_default());
        }
        hash.0
    };
    units.filter(|unit| unit.role == Role::Program).map(of_unit).fold(0, u64::wrapping_add)
}
