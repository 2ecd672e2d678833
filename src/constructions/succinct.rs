//! The paper's NEXPTIME-hardness construction.

use super::aiger::{self, Literal};
use super::gadgets::{self, Level};
use super::{Text, complain};
use crate::support::error::Error;
use crate::support::source::Source;

/// From a circuit in ASCII AIGER, a leader and loop-free env threads that are unsafe exactly if
/// the 3-CNF formula which the circuit describes is satisfiable.
///
/// The circuit's `n` inputs are the number of a clause, lowest bit first. Its outputs are the
/// clause's three literals, each as the `n` bits of its variable's number, lowest first, and then
/// 1 if it is positive.
pub fn succinct_sat(source: &Source) -> Result<String, Error> {
    let circuit = aiger::parse(source)?;
    let n = circuit.inputs.len();
    if circuit.outputs.len() != 3 * (n + 1) {
        let message = format!(
            "with {n} inputs there must be {} outputs: {n} bits and a sign for each of three literals",
            3 * (n + 1)
        );
        return Err(complain(source, circuit.header, message));
    }
    let inputs: Vec<_> = circuit.inputs.iter().map(|&literal| wire(literal)).collect();
    let levels: Vec<_> = inputs
        .iter()
        .map(|bit| Level { universal: bit.clone(), fixed_before: Vec::new() })
        .collect();

    let mut text = Text::default();
    text.line(format!(
        "// Unsafe exactly if the formula of 2^{n} clauses over 2^{n} variables is satisfiable."
    ));
    text.line("// A thread holds the wire `w` true while it can read 0 from `t_w`, and false while it can from `f_w`.");
    text.line(format!(
        "const FALSE = {};\nconst TRUE = {};\ndomain {};\nshared tape;",
        n + 1,
        n + 2,
        n + 3
    ));
    circuit
        .inputs
        .iter()
        .chain(circuit.gates.iter().map(|gate| &gate[0]))
        .for_each(|&it| gadgets::declare(&mut text, &wire(it)));
    gadgets::declare_levels(&mut text, &levels);
    leader(&mut text, n);
    text.line("");
    gadgets::guesser(&mut text, &inputs);
    text.line("");
    text.line("env clause {");
    text.line("assume guessed == 1;");
    for &[output, a, b] in &circuit.gates {
        let set = |value| gadgets::set(&wire(output), value);
        let both = test(a, true).zip(test(b, true)).map(|(a, b)| format!("{a} {b} {}", set(true)));
        let either = [a, b]
            .into_iter()
            .filter_map(|input| Some(format!("{} {}", test(input, false)?, set(false))));
        text.choose(both.into_iter().chain(either));
    }
    for (index, literal) in circuit.outputs.chunks(n + 1).enumerate() {
        text.line(if index == 0 { "choose {" } else { "} or {" });
        look_up(&mut text, &literal[..n], literal[n]);
    }
    text.line("}");
    gadgets::report(&mut text, &levels);
    gadgets::combiners(&mut text, &levels);
    Ok(text.text)
}

fn wire(literal: Literal) -> String {
    format!("w{}", literal / 2)
}

/// A statement that passes if `literal` has `value`; `None` if it never has.
fn test(literal: Literal, value: bool) -> Option<String> {
    let wanted = value != (literal % 2 == 1);
    if literal < 2 {
        (!wanted).then(|| "skip;".to_owned())
    } else {
        Some(gadgets::test(&wire(literal), wanted))
    }
}

/// Writes a value for each variable, with the marks 1 2 1 3 1 2 1 … between them. The mark is the
/// bit that a binary counter sets, so `n` registers are enough.
fn leader(text: &mut Text, n: usize) {
    text.line("");
    text.line("dis leader {");
    (1..=n).for_each(|bit| text.line(format!("let bit{bit};")));
    text.line("loop {");
    text.choose(["FALSE", "TRUE"].map(|value| format!("tape = {value};")));
    for bit in 1..=n {
        text.line(format!("if bit{bit} == 0 {{ bit{bit} = 1; tape = {bit}; continue; }}"));
        text.line(format!("bit{bit} = 0;"));
    }
    text.line("break;");
    text.line("}");
    text.line("}");
}

/// The paper's access pattern. Mark `i` halves what the greater marks leave, so reading it before
/// the value picks the upper half, and reading it afterwards the lower.
fn look_up(text: &mut Text, address: &[Literal], positive: Literal) {
    let mut read_if = |literal, value: bool, [then, otherwise]: [Option<String>; 2]| {
        let branch = |(value, read): (bool, Option<String>)| {
            Some(
                test(literal, value)?
                    + &read.map_or(String::new(), |read| format!(" assume tape == {read};")),
            )
        };
        text.choose([(value, then), (!value, otherwise)].into_iter().filter_map(branch));
    };
    let marks = address.iter().enumerate().map(|(index, &bit)| (bit, (index + 1).to_string()));
    marks.clone().rev().for_each(|(bit, mark)| read_if(bit, true, [Some(mark), None]));
    read_if(positive, true, ["TRUE", "FALSE"].map(|value| Some(value.to_owned())));
    marks.for_each(|(bit, mark)| read_if(bit, false, [Some(mark), None]));
}
