//! Limits on a program's size, far above what people write.

use crate::support::error::Diagnostic;
use crate::support::source::Span;

pub struct Limit {
    pub max: usize,
    what: &'static str,
}

pub const TOKENS: Limit = Limit { max: 1 << 22, what: "words and symbols" };
pub const NESTING: Limit = Limit { max: 256, what: "levels of nesting" };
pub const EXPRESSION: Limit = Limit { max: 2048, what: "operators in a chain" };
pub const VARIABLES: Limit = Limit { max: 1 << 16, what: "shared variables and array cells" };
pub const REGISTERS: Limit = Limit { max: 1 << 16, what: "registers in scope" };
pub const THREADS: Limit = Limit { max: 1024, what: "dis threads" };
pub const UNROLLED: Limit = Limit { max: 1 << 22, what: "statements and operators, once unrolled" };

impl Limit {
    pub fn check(&self, count: impl TryInto<usize>, span: Span) -> Result<usize, Diagnostic> {
        count.try_into().ok().filter(|&count| count <= self.max).ok_or_else(|| {
            Diagnostic::new(span, format!("this passes the limit of {} {}", self.max, self.what))
        })
    }
}
