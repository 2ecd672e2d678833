//! Sequential work on the standard collections, which measures the interpreter alone.
use std::collections::{BTreeMap, HashMap};

fn main() {
    let mut seed = 1u64;
    let mut numbers: Vec<u64> = (0..4000)
        .map(|_| {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1);
            seed >> 54
        })
        .collect();
    let mut counts = HashMap::new();
    for &number in &numbers {
        *counts.entry(number).or_insert(0) += 1;
    }
    assert_eq!(counts.values().sum::<usize>(), numbers.len());

    numbers.sort();
    assert!(numbers.windows(2).all(|pair| pair[0] <= pair[1]));

    let mut text = String::new();
    for number in numbers.iter().filter(|&number| number % 2 == 0) {
        text += &format!("{number} ");
    }
    let mut words = BTreeMap::new();
    for word in text.split_whitespace() {
        *words.entry(word.parse::<u64>().unwrap()).or_insert(0) += 1;
    }
    assert!(words.iter().all(|(word, count)| counts[word] == *count));
}
