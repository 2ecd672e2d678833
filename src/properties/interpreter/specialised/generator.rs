//! Random C with env threads, from the grammar in `programs.txt`.
//!
//! A rule is a name, and under it an alternative on each line; `+` continues one. With a number
//! after its name, one program uses only so many of them. In an alternative, `$name` is a rule and
//! `«a¦b»` a choice. `‹right¦wrong›` is a place for a bug: a program has at most one, which no
//! other can then hide. The names of a program end in `@`.

use fastrand::Rng;
use std::collections::BTreeMap;

const GRAMMAR: &str = include_str!("programs.txt");

struct Writer<'a> {
    rng: &'a mut Rng,
    rules: BTreeMap<&'static str, Vec<String>>,
}

/// The parts of the bracket that `text` starts with, and what follows it.
fn bracket(text: &str) -> (Vec<&str>, &str) {
    let (mut depth, mut start, mut parts) = (0, 0, Vec::new());
    for (at, letter) in text.char_indices() {
        let after = at + letter.len_utf8();
        if depth == 1 && "¦»›".contains(letter) {
            parts.push(&text[std::mem::replace(&mut start, after)..at]);
        } else if depth == 0 {
            start = after;
        }
        depth += i32::from("«‹".contains(letter)) - i32::from("»›".contains(letter));
        if depth == 0 {
            return (parts, &text[after..]);
        }
    }
    panic!("a bracket is left open in {text}")
}

impl<'a> Writer<'a> {
    fn new(rng: &'a mut Rng) -> Self {
        let (mut rules, mut limits, mut name) = (BTreeMap::<_, Vec<String>>::new(), Vec::new(), "");
        for line in GRAMMAR.lines().filter(|it| !it.is_empty() && !it.starts_with('#')) {
            if let Some(more) = line.strip_prefix("  + ") {
                *rules.entry(name).or_default().last_mut().unwrap() += &format!("\n{more}");
            } else if let Some(alternative) = line.strip_prefix("    ") {
                rules.entry(name).or_default().push(alternative.to_owned());
            } else {
                let mut words = line.split(' ');
                name = words.next().unwrap();
                limits.extend(words.map(|limit| (name, limit.parse().unwrap())));
            }
        }
        for (name, limit) in limits {
            let kept = (0..limit).map(|_| rng.choice(&rules[name]).unwrap().clone()).collect();
            rules.insert(name, kept);
        }
        Self { rng, rules }
    }

    /// Leaves only the places for bugs.
    fn expand(&mut self, text: &str) -> String {
        let Some(at) = text.find(['$', '«']) else { return text.to_owned() };
        let (chosen, rest) = match text[at..].strip_prefix('$') {
            Some(rest) => {
                let end = rest.find(|it: char| !it.is_ascii_lowercase() && it != '_');
                let (name, rest) = rest.split_at(end.unwrap_or(rest.len()));
                (self.rng.choice(&self.rules[name]).unwrap().clone(), rest)
            }
            None => {
                let (parts, rest) = bracket(&text[at..]);
                (self.rng.choice(parts).unwrap().to_owned(), rest)
            }
        };
        [&text[..at], &self.expand(&chosen), &self.expand(rest)].concat()
    }
}

/// `text` with the wrong part in the place with number `bug`, and the right one in all others.
fn plant(text: &str, mut bug: usize) -> String {
    let mut text = text.to_owned();
    while let Some(at) = text.find('‹') {
        let (parts, rest) = bracket(&text[at..]);
        text = [&text[..at], parts[usize::from(bug == 0)], rest].concat();
        bug = bug.wrapping_sub(1);
    }
    text
}

/// What the programs of one file share.
pub fn prelude(rng: &mut Rng) -> String {
    Writer::new(rng).expand("$prelude\n")
}

/// A program that starts in `main@`. Most have a bug planted, though not every one shows.
pub fn program(rng: &mut Rng) -> String {
    let text = Writer::new(rng).expand("$program\n");
    plant(&text, rng.usize(..=text.matches('‹').count() * 5 / 4))
}
