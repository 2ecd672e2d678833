//! The paper's linearization lemma: one predicate whose columns are the whole cache.

use super::cell::{Cell, Layout};
use super::{Atom, Predicate, Program, Rule, Term};

pub fn add_rules(linear: &mut Program, program: &Program, k: usize) {
    let layout = Layout::new(program, (0..program.predicates.len()).map(Predicate));
    let cache = linear.add_predicate("cache", (1..=k).flat_map(|place| layout.names(place)));
    let atom = |cells: &[Cell]| Atom::new(cache, cells.concat());
    // A rule from any cache to what `change` makes of it.
    let step = |mut rule: Rule, comment: &str, change: &dyn Fn(&mut Rule, &mut [Cell])| {
        let mut cells: Vec<_> = (1..=k).map(|place| layout.anything(&mut rule, place)).collect();
        rule.body = vec![atom(&cells)];
        change(&mut rule, &mut cells);
        Rule { head: atom(&cells), comment: comment.to_owned(), ..rule }
    };
    let start = Rule::new(atom(&vec![layout.empty(); k]), []);
    let mut rules = vec![Rule { comment: "the cache starts empty".to_owned(), ..start.clone() }];
    rules.push(step(start.clone(), "Drop", &|_, cells| cells[0] = layout.empty()));
    rules.extend((1..k).map(|other| step(start.clone(), "swap", &|_, cells| cells.swap(0, other))));
    // The head goes into an empty cell: the paper lets it replace a premise, which is one atom too
    // generous. A premise may be in any cell, since one atom can serve as several.
    rules.extend(program.rules.iter().map(|original| {
        let rule = step(original.clone(), &original.comment, &|rule, cells| {
            let mut tests = vec![cells[0][0].clone().equals(0)];
            for premise in original.body.iter().map(|premise| layout.holding(premise)) {
                let holds = |cell: &Cell| {
                    Term::all(cell.iter().zip(&premise).map(|(a, b)| a.clone().equals(b.clone())))
                };
                tests.push(Term::any(cells[1..].iter().map(holds)));
            }
            let notes = original.notes.iter().map(|(at, note)| (at + tests.len(), note.clone()));
            rule.notes = notes.collect();
            rule.constraints.splice(0..0, tests);
            cells[0] = layout.holding(&original.head);
        });
        // Once the goal is derived, the rest of the cache is of no interest.
        let is_last = original.head.predicate == program.goal();
        if is_last { Rule { head: original.head.clone(), ..rule } } else { rule }
    }));
    linear.rules = rules;
}
