//! The words and punctuation of C or Rust: enough to find calls and statements, and no parser.

use crate::support::source::{Span, first_word, is_word};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    C,
    Rust,
}

#[derive(Clone, Copy)]
pub struct Token<'a> {
    /// A word, a literal, or one character of punctuation.
    pub text: &'a str,
    pub span: Span,
    /// The C macro in whose definition it stands.
    pub defines: Option<&'a str>,
    /// The innermost bracket around it; a bracket is not inside itself.
    pub inside: Option<usize>,
    /// For a bracket, the one that matches it.
    pub partner: Option<usize>,
}

impl Token<'_> {
    pub fn is_word(&self) -> bool {
        self.text.starts_with(is_word)
    }
}

/// Comments are left out, and so is every directive but the body of a `#define`.
pub fn tokens(text: &str, syntax: Syntax) -> Vec<Token<'_>> {
    let (mut tokens, mut open) = (Vec::<Token<'_>>::new(), Vec::new());
    // In a directive: its words so far, and the brackets that were open before it.
    let mut directive: Option<(Vec<&str>, Vec<usize>)> = None;
    let mut at = 0;
    while let Some(first) = text[at..].chars().next() {
        let (start, rest) = (at, &text[at..]);
        let skipped = trivia(rest, syntax);
        at += skipped.unwrap_or_else(|| length(rest, syntax));
        if first == '\n'
            && let Some((_, outer)) = directive.take()
        {
            open = outer;
            // A definition ends as a statement does, and so has no bearing on what follows it.
            if let Some(&last) = tokens.last().filter(|it| it.defines.is_some()) {
                tokens.push(Token { text: ";", inside: None, partner: None, ..last });
            }
        }
        let word = &text[start..at];
        let defines = match &mut directive {
            _ if skipped.is_some() => continue,
            None if word == "#" && syntax == Syntax::C => {
                directive = Some((Vec::new(), std::mem::take(&mut open)));
                continue;
            }
            None => None,
            Some((words, _)) if let ["define", name] = words[..] => Some(name),
            Some((words, _)) => {
                words.extend((words.len() < 2).then_some(word));
                continue;
            }
        };
        let (here, partner) =
            (tokens.len(), matches!(word, ")" | "]" | "}").then(|| open.pop()).flatten());
        partner.into_iter().for_each(|opener| tokens[opener].partner = Some(here));
        tokens.push(Token {
            text: word,
            span: Span::new(start, at),
            defines,
            inside: open.last().copied(),
            partner,
        });
        open.extend(matches!(word, "(" | "[" | "{").then_some(here));
    }
    tokens
}

/// The length of the space or comment that `text` starts with.
fn trivia(text: &str, syntax: Syntax) -> Option<usize> {
    match text.as_bytes() {
        [b'\\', b'\n', ..] => Some(2),
        [b'/', b'/', ..] => Some(text.find('\n').unwrap_or(text.len())),
        [b'/', b'*', ..] => {
            let (mut depth, mut at) = (1, 2);
            while depth > 0 && at < text.len() {
                (depth, at) = match text.as_bytes()[at..] {
                    [b'*', b'/', ..] => (depth - 1, at + 2),
                    [b'/', b'*', ..] if syntax == Syntax::Rust => (depth + 1, at + 2),
                    _ => (depth, at + 1),
                };
            }
            Some(at)
        }
        [first, ..] => first.is_ascii_whitespace().then_some(1),
        [] => None,
    }
}

/// The length of the token that `text` starts with.
fn length(text: &str, syntax: Syntax) -> usize {
    let word = first_word(text).len();
    let after_hashes = text[word..].trim_start_matches('#');
    if syntax == Syntax::Rust
        && matches!(&text[..word], "r" | "br" | "cr")
        && after_hashes.starts_with('"')
    {
        let body = text.len() - after_hashes.len() + 1;
        let end = format!("\"{}", &text[word..body - 1]);
        return text[body..].find(&end).map_or(text.len(), |at| body + at + end.len());
    }
    let mut chars = text.char_indices();
    let quote = match chars.next() {
        // A lifetime has no closing quote.
        Some((_, '\'')) if !text[1..].starts_with('\\') && text.chars().nth(2) != Some('\'') => {
            return 1;
        }
        Some((_, quote @ ('"' | '\''))) => quote,
        _ => return word.max(text.ceil_char_boundary(1)),
    };
    while let Some((at, c)) = chars.next() {
        match c {
            '\\' => _ = chars.next(),
            '\n' if syntax == Syntax::C => return at,
            _ if c == quote => return at + 1,
            _ => {}
        }
    }
    text.len()
}

/// The first token of the statement that holds token `at`, if another could stand before it.
pub fn statement_start(tokens: &[Token<'_>], mut at: usize) -> Option<usize> {
    // A closing brace is where Rust drops a block's variables.
    let mut block = if tokens[at].text == "}" { tokens[at].partner } else { tokens[at].inside };
    loop {
        let opener = block?;
        let is_statement = tokens[opener].text == "{" && !is_expression(tokens, opener);
        while is_statement && at > opener + 1 {
            let (last, next) = (&tokens[at - 1], &tokens[at]);
            let continues =
                !next.is_word() && !matches!(next.text, "*" | "}" | "{" | "(" | "+" | "-");
            let follows_do =
                || last.partner.is_some_and(|it| it > 0 && tokens[it - 1].text == "do");
            match last.text {
                ";" | "}" if next.text == "else" => {}
                ";" => break,
                "}" if !continues && !follows_do() => break,
                _ => {}
            }
            at = last.partner.filter(|&it| it < at).unwrap_or(at - 1);
        }
        if is_statement {
            return Some(at);
        }
        (at, block) = (opener, tokens[opener].inside);
    }
}

/// Whether these braces hold fields, arms, initial values or one unsafe operation, and not statements.
fn is_expression(tokens: &[Token<'_>], opener: usize) -> bool {
    let end = tokens[opener].partner.unwrap_or(tokens.len());
    let own = || (opener + 1..end).filter(|&at| tokens[at].inside == Some(opener));
    let has = |text: &str| own().any(|at| tokens[at].text == text);
    let has_arm = own().any(|at| tokens[at].text == ">" && tokens[at - 1].text == "=");
    let starts_with_field = matches!(tokens.get(opener + 2..opener + 4), Some([a, b]) if a.text == ":" && b.text != ":");
    let is_unsafe = opener > 0 && tokens[opener - 1].text == "unsafe";
    has_arm || (!has(";") && (is_unsafe || starts_with_field || (has(",") && !has("|"))))
}
