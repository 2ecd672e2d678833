//! Finds the orderings in C or Rust, and tells from the call around each what it is given to.

use super::file::Edit;
use super::scan::{Syntax, Token};
use super::site::{ALL_OR_NOTHING, Form, Reader, Site, Spelling};
use crate::frontend::ra::Ordered;
use crate::support::source::Span;
use crate::system::Ordering;

/// A site, and what is needed to tell whether it is used.
pub struct Mention<'a> {
    pub site: Site,
    /// Whether the name of the call has told the site's kind.
    pub is_known: bool,
    pub reach: Reach<'a>,
}

/// Where the operations that get an ordering are made.
pub enum Reach<'a> {
    /// In this call.
    Call(Span),
    /// Wherever this macro, constant or variable is used.
    Name(&'a str),
}

const FENCES: [&str; 4] =
    ["fence", "atomic_thread_fence", "__atomic_thread_fence", "__c11_atomic_thread_fence"];

/// A call, by the tokens of its name and its parentheses.
#[derive(Clone, Copy)]
struct Call {
    name: usize,
    close: usize,
}

struct Finder<'t, 'a> {
    tokens: &'t [Token<'a>],
    syntax: Syntax,
    file: usize,
}

pub fn mentions<'a>(tokens: &[Token<'a>], syntax: Syntax, file: usize) -> Vec<Mention<'a>> {
    let (finder, mut found) = (Finder { tokens, syntax, file }, Vec::new());
    for at in 0..tokens.len() {
        found.extend(finder.written(at));
        found.extend(finder.unwritten(at).into_iter().flatten());
    }
    found
}

/// What the `position`th argument from the end is given to, in a function of this name.
fn kind_of(function: &str, position: usize) -> Option<Ordered> {
    let name = function.to_lowercase();
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    Some(match position {
        _ if FENCES.contains(&function) => Ordered::Fence,
        0 if has(&["compare_exchange"]) => Ordered::Failure,
        1 if matches!(function, "fetch_update" | "try_update" | "update") => Ordered::Failure,
        _ if has(&["exchange", "swap", "fetch", "update", "test_and_set"]) => Ordered::Update,
        _ if has(&["load"]) => Ordered::Load,
        _ if has(&["store", "clear"]) => Ordered::Store,
        _ => return None,
    })
}

impl<'a> Finder<'_, 'a> {
    fn text(&self, at: usize) -> &'a str {
        self.tokens.get(at).map_or("", |token| token.text)
    }

    fn before(&self, at: usize, back: usize) -> &'a str {
        at.checked_sub(back).map_or("", |at| self.text(at))
    }

    fn span(&self, first: usize, last: usize) -> Span {
        Span { start: self.tokens[first].span.start, end: self.tokens[last].span.end }
    }

    /// The first token of a path such as `atomic::Ordering::Acquire`.
    fn path_start(&self, mut at: usize) -> usize {
        while [self.before(at, 2), self.before(at, 1)] == [":", ":"] {
            at -= if at > 2 && self.tokens[at - 3].is_word() { 3 } else { 2 };
        }
        at
    }

    fn ordering(&self, at: usize) -> Option<(Ordering, Spelling)> {
        let spellings: &[_] = match self.syntax {
            Syntax::C => &[Spelling::C, Spelling::Builtin],
            Syntax::Rust if self.before(at, 1) == ":" => &[Spelling::Rust],
            Syntax::Rust => &[Spelling::RustImported],
        };
        let ordering = crate::frontend::ra::translate(self.text(at))?;
        let spelt = |it: &&Spelling| it.word(ordering, Reader::Person) == self.text(at);
        Some((ordering, *spellings.iter().find(spelt)?))
    }

    /// The ordering that token `at` names, unless it is only imported, matched or compared.
    fn written(&self, at: usize) -> Option<Mention<'a>> {
        let (written, spelling) = self.ordering(at)?;
        let start = self.path_start(at);
        let compared = matches!(
            [self.before(start, 2), self.before(start, 1)],
            ["=" | "!", "="] | [_, "|" | "case"]
        );
        if compared || matches!(self.text(at + 1), "=" | "!" | "|" | "(" | "{") {
            return None;
        }
        let call = self.call_around(at);
        let function = call.map_or("", |(call, _)| self.text(call.name));
        if function.ends_with("signal_fence") || function == "compiler_fence" {
            return None;
        }
        let kind = call.and_then(|(_, position)| kind_of(function, position));
        let form = match call {
            Some((call, _))
                if kind == Some(Ordered::Fence)
                    && (call.name + 2, at + 1) == (start, call.close) =>
            {
                self.removal(call)
            }
            _ => Form::Word,
        };
        let reach = match (self.tokens[at].defines, call) {
            (Some(name), _) => Reach::Name(name),
            (None, Some((call, _))) => Reach::Call(self.span(call.name, call.close)),
            (None, None) => Reach::Name(self.assigned(at)?),
        };
        let levels = kind.map_or(ALL_OR_NOTHING, Ordered::allowed);
        let (file, span, is_known) = (self.file, self.tokens[at].span, kind.is_some());
        let kind = kind.unwrap_or(Ordered::Update);
        let site = Site { file, span, kind, levels, written, form, spelling };
        (!is_known || levels.contains(&written)).then_some(Mention { site, is_known, reach })
    }

    /// The sites of a call such as `atomic_load(x)` that ends at token `close`.
    fn unwritten(&self, close: usize) -> Option<Vec<Mention<'a>>> {
        let name =
            self.tokens[close].partner.filter(|_| self.text(close) == ")")?.checked_sub(1)?;
        let operation =
            self.text(name).strip_prefix("atomic_").filter(|_| self.syntax == Syntax::C)?;
        let kinds: &[_] = match operation {
            "load" => &[Ordered::Load],
            "store" | "flag_clear" => &[Ordered::Store],
            "exchange" | "flag_test_and_set" => &[Ordered::Update],
            "fetch_add" | "fetch_sub" | "fetch_and" | "fetch_or" | "fetch_xor" => {
                &[Ordered::Update]
            }
            "compare_exchange_strong" | "compare_exchange_weak" => {
                &[Ordered::Update, Ordered::Failure]
            }
            _ => return None,
        };
        let (span, at) = (self.span(name, close), self.tokens[close].span.start);
        let mention = |&kind: &Ordered| {
            let explicit = Edit::insert(self.tokens[name].span.end, "_explicit");
            let frame = (kind != Ordered::Failure).then_some(explicit).into_iter().collect();
            let form = Form::Unwritten { frame, at, close: "" };
            let site = Site::new(self.file, span, kind, Ordering::SeqCst, form, Spelling::C);
            let reach = self.tokens[name].defines.map_or(Reach::Call(span), Reach::Name);
            Mention { site, is_known: true, reach }
        };
        let has_ordering = self.ordering(close - 1).is_some();
        (!has_ordering).then(|| kinds.iter().map(mention).collect())
    }

    /// The call that token `at` is part of an argument of, and how many arguments follow that.
    fn call_around(&self, mut at: usize) -> Option<(Call, usize)> {
        loop {
            let open = self.tokens[at].inside?;
            let close = self.tokens[open].partner?;
            let own = |text| {
                (at..close).filter(move |&it| {
                    self.tokens[it].inside == Some(open) && self.text(it) == text
                })
            };
            let is_called = open > 0
                && self.tokens[open - 1].is_word()
                && !matches!(self.text(open - 1), "if" | "while" | "return");
            match self.text(open) {
                "(" if is_called => {
                    let following = own(",").filter(|&comma| comma + 1 < close).count();
                    return Some((Call { name: open - 1, close }, following));
                }
                "{" if own(";").next().is_some() => return None,
                _ => at = open,
            }
        }
    }

    /// The `x` of `let x = …`, `const x: Ordering = …` or `memory_order x = …` around token `at`.
    fn assigned(&self, at: usize) -> Option<&'a str> {
        let statement = (0..at).rev().take_while(|&it| self.text(it) != ";");
        let is_assignment = |&it: &usize| {
            self.text(it) == "="
                && !matches!(self.text(it + 1), "=" | ">")
                && !matches!(self.before(it, 1), "=" | "!" | "<" | ">")
        };
        let target = self.path_start(statement.into_iter().find(is_assignment)?.checked_sub(1)?);
        Some(if self.before(target, 1) == ":" { self.before(target, 2) } else { self.text(target) })
    }

    /// A fence that is a whole statement of a block leaves nothing behind.
    fn removal(&self, call: Call) -> Form {
        let first = self.path_start(call.name);
        let stands_alone =
            matches!(self.before(first, 1), ";" | "{" | "}") && self.text(call.close + 1) == ";";
        match self.syntax {
            _ if stands_alone && self.tokens[first].defines.is_none() => {
                Form::Fence { whole: self.span(first, call.close + 1), instead: "" }
            }
            Syntax::C => Form::Fence { whole: self.span(first, call.close), instead: "(void)0" },
            Syntax::Rust => Form::Fence { whole: self.span(first, call.close), instead: "()" },
        }
    }
}
