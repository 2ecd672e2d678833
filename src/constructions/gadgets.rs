//! What both hardness proofs are built from: a bit that lives in a thread's view.
//!
//! A bit `b` is two variables. It is true for a thread that can still read the initial 0 of `t_b`,
//! and false for one that can read that of `f_b`. A thread that has seen both values has neither.

use super::Text;

pub fn declare(text: &mut Text, bit: &str) {
    text.line(format!("shared t_{bit}, f_{bit};"));
}

/// The store must be of 1. The paper's QBF gadget stores 0, which readers cannot tell from the
/// initial value.
pub fn set(bit: &str, value: bool) -> String {
    format!("{}_{bit} = 1;", if value { 'f' } else { 't' })
}

pub fn test(bit: &str, value: bool) -> String {
    format!("assume {}_{bit} == 0;", if value { 't' } else { 'f' })
}

/// The role that gives every bit a value, and publishes them with `guessed`.
pub fn guesser(text: &mut Text, bits: &[String]) {
    text.line("env guesser {");
    bits.iter().for_each(|bit| text.choose([true, false].map(|value| set(bit, value))));
    text.line("guessed = 1;");
    text.line("}");
}

/// A bit that must be tried both ways, and the bits that must not depend on it or on later ones.
pub struct Level {
    pub universal: String,
    pub fixed_before: Vec<String>,
}

pub fn declare_levels(text: &mut Text, levels: &[Level]) {
    text.line("shared guessed;");
    levels.iter().for_each(|level| text.line(format!("shared holds_{}[2];", level.universal)));
}

/// Ends a role that has checked everything below `levels`, by reporting to the last of them.
pub fn report(text: &mut Text, levels: &[Level]) {
    match levels.last() {
        None => text.line("assert false;"),
        Some(Level { universal: bit, .. }) => {
            text.choose([false, true].map(|value| {
                format!("{} holds_{bit}[{}] = 1;", test(bit, value), u8::from(value))
            }));
        }
    }
    text.line("}");
}

/// One role for each level, innermost first. It joins a report for each value of the level's bit.
pub fn combiners(text: &mut Text, levels: &[Level]) {
    for (depth, Level { universal, fixed_before }) in levels.iter().enumerate().rev() {
        text.line("");
        text.line(format!("env forall_{universal} {{"));
        (0..2).for_each(|value| text.line(format!("assume holds_{universal}[{value}] == 1;")));
        fixed_before
            .iter()
            .for_each(|bit| text.choose([true, false].map(|value| test(bit, value))));
        report(text, &levels[..depth]);
    }
}
