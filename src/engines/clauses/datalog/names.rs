//! Names that are safe to print, whatever they were made from.

use rustc_hash::{FxHashMap, FxHashSet};

/// Hands out distinct identifiers of ASCII letters, digits and `_`.
#[derive(Default)]
pub struct Names {
    taken: FxHashSet<String>,
    repeats: FxHashMap<String, usize>,
}

impl Names {
    pub fn fresh(&mut self, prefix: &str, wish: &str) -> String {
        let plain = wish
            .chars()
            .filter(|&c| c != ']')
            .map(|c| if c.is_ascii_alphanumeric() { c } else { '_' });
        let stem: String = prefix.chars().chain(plain).collect();
        let repeats = self.repeats.entry(stem.clone()).or_default();
        loop {
            *repeats += 1;
            let name = if *repeats == 1 { stem.clone() } else { format!("{stem}_{repeats}") };
            if self.taken.insert(name.clone()) {
                return name;
            }
        }
    }

    pub fn all<'a>(prefix: &str, wishes: impl IntoIterator<Item = &'a String>) -> Vec<String> {
        let mut names = Self::default();
        wishes.into_iter().map(|wish| names.fresh(prefix, wish)).collect()
    }
}

/// A comment that stays on its line for every reader.
pub fn comment(marker: char, text: &str) -> String {
    let escape = |c: char| {
        if c == ' ' || c.is_ascii_graphic() {
            c.to_string()
        } else {
            c.escape_default().to_string()
        }
    };
    format!("{marker} {}", text.chars().map(escape).collect::<String>()).trim_end().to_owned()
        + "\n"
}
