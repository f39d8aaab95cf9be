//! A tree that is built without text must be the one that its text gives, spans and all.

use proptest::prelude::*;
use proptest::{collection, num, option, sample};

use super::{Expr, Formula, Operator, Relation, Subscript};

fn tree() -> impl Strategy<Value = Expr> {
    use Operator::{Add, Divide, Multiply, Power, Product, Remainder, Subtract};
    let doubles = num::f64::POSITIVE | num::f64::NEGATIVE | num::f64::NORMAL | num::f64::SUBNORMAL;
    let leaf = prop_oneof![
        sample::select(vec!["x", "θ_1", "c12"]).prop_map(Expr::name),
        (doubles | num::f64::ZERO | num::f64::INFINITE).prop_map(Expr::number),
        (-1000..1000).prop_map(|quarters| Expr::number(f64::from(quarters) / 4.0)),
    ];
    leaf.prop_recursive(6, 48, 3, |part| {
        let parts = || collection::vec(part.clone(), 0..3);
        let operator = sample::select(vec![Add, Subtract, Multiply, Divide, Remainder, Product, Power]);
        let subscript = prop_oneof![
            part.clone().prop_map(Subscript::At),
            [(); 3].map(|()| option::of(part.clone())).prop_map(|ends| Subscript::Slice(ends.into(), 0..0)),
        ];
        prop_oneof![
            4 => (part.clone(), operator, part.clone()).prop_map(|(a, operator, b)| a.operate(operator, b)),
            3 => (part.clone(), part.clone()).prop_map(|(a, b)| a.plus(b)),
            3 => part.clone().prop_map(Expr::negated),
            1 => part.clone().prop_map(Expr::transposed),
            1 => parts().prop_map(Expr::list),
            1 => (sample::select(vec!["norm", "sum"]), parts(), option::of(part.clone()))
                .prop_map(|(atom, arguments, axis)| Expr::call(atom, arguments, axis)),
            1 => (part.clone(), collection::vec(subscript, 1..3)).prop_map(|(a, picks)| a.indexed(picks)),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_printed_formula_reads_back_as_its_tree(mut expr in tree()) {
        let (width, built) = (expr.width(), Formula::from(expr));
        let read = Formula::from(built.text());
        prop_assert_eq!(built.expr(), read.expr(), "{}", built.text());
        prop_assert_eq!((built.structure(), built.len()), (read.structure(), read.len()));
        prop_assert_eq!(width, built.text().chars().count());
    }

    #[test]
    fn a_printed_constraint_reads_back_as_its_tree(
        left in tree(),
        relation in sample::select(vec![Relation::AtMost, Relation::AtLeast, Relation::Equal]),
        right in tree(),
    ) {
        let built = Formula::constraint(left, relation, right);
        let read = Formula::from(built.text());
        prop_assert_eq!(built.comparison(), read.comparison(), "{}", built.text());
        prop_assert_eq!((built.structure(), built.len()), (read.structure(), read.len()));
    }
}

#[test]
fn the_spelling_is_that_of_format_1() {
    let (x, number) = (|| Expr::name("x"), Expr::number);
    let times = |factor| number(factor).operate(Operator::Multiply, x());
    for (expr, text) in [
        (times(2.0).negated().plus(times(-2.0)).plus(times(0.5).negated()), "-2 * x + (-2) * x - 0.5 * x"),
        (x().plus(x()).negated().negated(), "-(-(x + x))"),
        (
            Expr::list([1e-5, 1e16, 100.0, -0.0, f64::INFINITY].map(number).into()),
            "[1e-05, 1e+16, 100, -0, inf]",
        ),
        (Expr::call("norm", vec![times(2.0), number(3.0)], Some(number(1.0))), "norm(2 * x, 3.0, axis=1)"),
    ] {
        assert_eq!(Formula::from(expr).text(), text);
    }
}
