//! Damaged inputs: each must give a result or an error, and never a panic or a fault.

use super::{Evidence, for_seeds};
use crate::constructions::{env_cas, qbf, succinct_sat};
use crate::{
    Error, Failure, Form, Limits, Options, Parameters, Program, Query, Source, Trace, Verdict,
};
use fastrand::Rng;
use std::path::Path;
use std::time::Duration;

const PIECES: &[&str] = &[
    "0",
    "1",
    "-1",
    "4294967296",
    "9223372036854775807",
    "170141183460469231731687303715884105727",
    "(",
    ")",
    "{",
    "}",
    "[",
    "]",
    ";",
    "..",
    "*",
    "/",
    "%",
    "-",
    "!",
    "&&",
    "||",
    "=",
    "==",
    "++",
    ":=",
    "é",
    "\u{a0}",
    "\n",
    "\r",
    "/*",
    "(*",
    "\"",
    "id",
    "any(0..3)",
    "break;",
    "fence;",
    "let",
    "loop",
    "final",
    "int",
    "0:r0",
    "[x]",
    "~",
    "a",
    "e",
    "null",
    ",",
    ".",
];

fn samples(extension: &str) -> Vec<Vec<u8>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|it| it == extension));
    paths.sort();
    paths.into_iter().map(|path| std::fs::read(path).unwrap()).collect()
}

fn damage(rng: &mut Rng, sample: &[u8]) -> (Vec<u8>, Evidence) {
    let words = sample.chunk_by(|a, b| a.is_ascii_alphanumeric() && b.is_ascii_alphanumeric());
    let (mut words, byte): (Vec<_>, _) = (words.collect(), [rng.u8(..)]);
    for _ in 0..rng.usize(1..=3) {
        let (at, other) = (rng.usize(..words.len()), rng.usize(..words.len()));
        // Replacing a word by another of its kind often leaves the input well-formed.
        let kind =
            |word: &[u8]| word.first().map(|c| (c.is_ascii_digit(), c.is_ascii_alphabetic()));
        let alike = words
            .iter()
            .cycle()
            .skip(other)
            .copied()
            .find(|word| kind(word) == kind(words[at]))
            .unwrap();
        match rng.usize(..12) {
            0 => words[at] = &[],
            1 => words.truncate(at + 1),
            2 => words[at] = &byte,
            3 => words.insert(at, PIECES[rng.usize(..PIECES.len())].as_bytes()),
            4..=6 => words[at] = PIECES[rng.usize(..PIECES.len())].as_bytes(),
            _ => words[at] = alike,
        }
    }
    let bytes = words.concat();
    let evidence = Evidence(String::from_utf8_lossy(&bytes).into_owned());
    (bytes, evidence)
}

fn limits() -> Limits {
    Limits { timeout: Some(Duration::from_millis(20)), ..Limits::default() }
}

fn exercise(program: &Program) {
    let options = Options { limits: limits(), cache: Some(2), ..Options::default() };
    if let Verdict::Unsafe(found) = program.check(&options).unwrap().verdict {
        assert!(
            [found.render(true), found.to_svg(), found.to_dot()]
                .iter()
                .all(|text| !text.is_empty())
        );
    }
    assert!(!matches!(program.outcomes(&options), Err(Failure::Fault(_))));
    if let Ok(rules) = program.to_datalog(Form::Linear, Query::Violation, &options) {
        assert!(rules.to_smtlib().ends_with("(check-sat)\n"));
    }
    if let Ok(text) = env_cas(program) {
        let generated =
            Program::parse(Source::new("generated.ra", text).unwrap(), &Parameters::default());
        assert!(
            generated.as_ref().err().is_none_or(|error| error.to_string().contains("overflow")),
            "{generated:?}"
        );
    }
}

/// Requires that both some inputs are accepted and some refused, with a message.
fn fuzz(count: u64, samples: &[Vec<u8>], mut read: impl FnMut(Vec<u8>) -> Result<(), Error>) {
    let mut outcomes = [0, 0];
    for_seeds(count, |rng| {
        let sample = &samples[rng.usize(..samples.len())];
        let (bytes, _evidence) = damage(rng, sample);
        let result = read(bytes);
        assert!(
            result.as_ref().err().is_none_or(|error| error.render(false).starts_with("error: "))
        );
        outcomes[usize::from(result.is_ok())] += 1;
    });
    assert!(outcomes.iter().all(|&count| count > 0));
}

#[test]
fn programs() {
    for (count, extension) in [(1000, "ra"), (2000, "litmus")] {
        fuzz(count, &samples(extension), |bytes| {
            Program::parse(
                Source::new(format!("damaged.{extension}"), bytes)?,
                &Parameters::default(),
            )
            .map(|it| exercise(&it))
        });
    }
}

#[test]
fn formulas_and_circuits() {
    let mut circuits = samples("aag");
    circuits
        .push(b"aag 4 2 0 9 2\n2\n4\n6\n7\n8\n2\n0\n1\n4\n9\n3\n8 6 3\n6 2 5\ni0 low\n".to_vec());
    for (construct, samples) in
        [(qbf as fn(&Source) -> _, samples("qdimacs")), (succinct_sat, circuits)]
    {
        fuzz(2000, &samples, |bytes| {
            construct(&Source::new("damaged", bytes)?).map(|text| _ = super::parse(&text))
        });
    }
}

#[test]
fn traces() {
    for sample in samples("ra") {
        let program =
            Program::parse(Source::new("sample", sample).unwrap(), &Parameters::default()).unwrap();
        let Verdict::Unsafe(found) = program.check(&Options::default()).unwrap().verdict else {
            continue;
        };
        fuzz(100, &[found.trace().to_json().into_bytes()], |bytes| {
            if let Ok(found) = program.replay(Trace::read("damaged", &bytes[..])?, &limits()) {
                assert!(
                    [found.render(false), found.to_svg(), found.to_dot()]
                        .iter()
                        .all(|text| !text.is_empty())
                );
            }
            Ok(())
        });
    }
}
