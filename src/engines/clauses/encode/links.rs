//! The chain of rules that asks env threads for what the guess needs, and ends in the goal.

use super::env::Messages;
use super::guess::Guess;
use crate::engines::clauses::datalog::{Atom, Predicate, Program, Rule, Term};
use crate::support::budget::Stop;

struct Chain<'a> {
    program: &'a mut Program,
    last: Option<Atom>,
    length: usize,
}

impl Chain<'_> {
    /// A link that holds if the last one does, and the body of `served` too if that `is_needed`.
    fn link(&mut self, is_needed: Term, mut served: Rule) {
        self.length += 1;
        let head =
            Atom::new(self.program.add_predicate(format!("served{}", self.length), [""; 0]), []);
        let last = self.last.replace(head.clone());
        let mut skipped = Rule::new(head.clone(), last.clone());
        skipped.constraints.push(is_needed.clone().not());
        served.body.splice(0..0, last);
        served.constraints.push(is_needed);
        for rule in [Rule { head, ..served }, skipped] {
            self.program.rules.extend(self.program.simplified(rule));
        }
    }
}

/// `failure` holds if an env thread meets the query.
pub fn add_rules(
    mut guess: Guess<'_>,
    failure: Predicate,
    messages: &Messages,
    program: &mut Program,
) -> Result<(), Stop> {
    let may_fail = program.rules.iter().any(|rule| rule.head.predicate == failure);
    let (fails, goal) = (guess.aim(may_fail, program), Atom::new(program.goal(), []));
    let (mut last, requests) = guess.complete(Rule::new(goal.clone(), []), program)?;
    let (mut chain, failed) = (Chain { program, last: None, length: 0 }, Atom::new(failure, []));
    match fails {
        Term::Constant(0) => {}
        Term::Constant(_) => chain.last = Some(failed),
        _ => chain.link(
            fails,
            Rule {
                comment: "the guess counts on an env thread to fail".to_owned(),
                ..Rule::new(goal.clone(), [failed])
            },
        ),
    }
    for request in requests {
        let mut rule = Rule::new(goal.clone(), []);
        rule.comment = format!("an env message for {}", request.note);
        let message = messages.matching(request.var, request.value, &request.view, &mut rule);
        rule.body.push(message);
        chain.link(request.is_made, rule);
    }
    last.body.extend(chain.last);
    last.comment = "the guess: a run of the dis threads".to_owned();
    if !last.constraints.contains(&Term::FALSE) {
        program.rules.push(last);
    }
    Ok(())
}
