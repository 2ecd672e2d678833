//! Expressions over zones, against their values at single points.

use crate::engines::modular::numbers::{Evaluator, Stride, Term, Zone};
use crate::properties::for_seeds;
use crate::support::arith::tests::OPERATORS;
use crate::support::arith::{Int, Interval};
use crate::support::budget::{Budget, Limits};
use crate::system::{ExprId, Exprs, Reg, Value};
use fastrand::Rng;

fn number(rng: &mut Rng) -> Int {
    let near = [0, 0, 0, 8, 64, -64, 256, 1 << 30, 1 << 32, 1 << 62][rng.usize(..10)];
    near + rng.i128(-4..=4)
}

fn expression(rng: &mut Rng, exprs: &mut Exprs, leaves: &[ExprId], depth: usize) -> ExprId {
    match rng.usize(..8) {
        0 | 1 if depth < 3 => exprs.constant(number(rng)),
        _ if depth == 0 => leaves[rng.usize(..leaves.len())],
        2 => {
            let (a, size) =
                (expression(rng, exprs, leaves, depth - 1), [5, 256, 1 << 32][rng.usize(..3)]);
            let low = if rng.bool() { 0 } else { -size / 2 };
            exprs.wrap(a, Interval::new(low, low + size - 1))
        }
        _ => {
            let [a, b] =
                [depth - 1, rng.usize(..depth)].map(|it| expression(rng, exprs, leaves, it));
            exprs.binary(OPERATORS[rng.usize(..OPERATORS.len())], a, b).unwrap_or(a)
        }
    }
}

#[test]
fn some_case_holds_the_value_at_each_point() {
    let budget = Budget::new(&Limits::default());
    for_seeds(6000, |rng| {
        let (mut zone, mut exprs) = (Zone::default(), Exprs::default());
        let (mut point, mut registers, mut leaves) =
            (Vec::new(), Vec::<(Reg, Term)>::new(), Vec::new());
        for reg in (0..3).map(Reg) {
            let value = number(rng);
            let [below, above] = [(); 2].map(|()| [0, 1, 3, 20, 300, 1 << 31][rng.usize(..6)]);
            let range = Interval::new(value - below, value + above);
            let term = zone.add(range, Stride::of(value, [1, 1, 2, 3, 4, 16][rng.usize(..6)]));
            if let Some(&(_, other)) = registers.last().filter(|_| rng.bool()) {
                let difference = value - Int::from(point[point.len() - 1]);
                assert!(
                    zone.within(
                        term.minus(other),
                        Interval::new(difference - below, difference + 1)
                    )
                );
            }
            point.push(value as Value);
            registers.push((reg, term));
            leaves.push(exprs.register(reg, range));
        }
        let expr = expression(rng, &mut exprs, &leaves, 3);
        let evaluator = Evaluator { exprs: &exprs, registers: &registers, budget: &budget };
        let Ok(cases) = evaluator.cases(expr, zone) else { return };
        let holds = cases.into_iter().any(|(mut zone, value)| {
            let known =
                registers.iter().zip(&point).map(|(&(_, term), &it)| (term.into(), it.into()));
            let mut known = known.chain([(value, exprs.eval(expr, &point))]);
            known.all(|(linear, value)| zone.within(linear, Interval::point(value)))
        });
        assert!(holds, "{expr:?} at {point:?} in {exprs:?}");
    });
}
