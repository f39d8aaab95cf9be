//! The direct proxes of the rest of a cost, against the local solver.

use proxmesh_model::{Metric, Oracle, Problem, Saver};

use super::{Random, assert_close, compile, prox, solver_of};

fn saved(problem: &Problem) -> Vec<u8> {
    let mut saver = Saver::default();
    problem.save(&mut saver);
    saver.into_bytes()
}

#[test]
fn total_variations_and_group_norms_have_direct_proxes_where_those_are_exact() {
    let problems: [(&str, &[&str], bool); 14] = [
        ("norm1(diff(x))", &[], true),
        ("norm1(multiply(c[1:], diff(x))) + 0.3 * norm1(x - 0.5)", &["-1 <= x <= 1.5"], true),
        ("norm1(diff(x[2:9])) + 2 * norm1(diff(x[5:]))", &["x[0] >= 1"], true),
        ("norm1(diff(x[:6])) + 3 * norm1(diff(x[7:])) + sum(pos(x[7:]))", &[], true),
        ("norm1(diff(x)) + norm1(multiply(c, x))", &[], false),
        ("norm1(diff(x))", &["x <= c"], false),
        ("norm1(diff(x) - 1)", &[], false),
        ("norm2(x[:4]) + 3 * norm2(-2 * x[4:7]) + norm2(x[[7, 9]])", &[], true),
        ("norm2(x[:6]) + norm2(x[6:]) + norm1(multiply(c, x))", &[], true),
        ("norm2(x[:6]) + norm2(x[5:])", &[], false),
        ("norm2(multiply(c, x))", &[], false),
        ("norm2(x) + norm1(x - c)", &[], false),
        ("norm2(x)", &["x <= 0.2"], false),
        ("norm2(x[:6]) + norm1(diff(x))", &[], false),
    ];
    for (cost, set, is_direct) in problems {
        let mut random = Random::new(11);
        let definition = random.definition(12, cost, set);
        let (mut problem, mut solver) = (compile(definition.clone()), solver_of(definition));
        let fresh = saved(&problem);
        for step in [1e-3, 0.1, 0.5, 1.0, 3.0, 100.0].repeat(5) {
            let mut x = random.vector(12, 3.0);
            let expected = prox(&mut solver, &Metric::Scalar(1.0 / step), None, &x);
            problem.prox_rest(step, &mut x).unwrap();
            assert_close(&x, &expected, 1e-11, cost);
        }
        // Only a solver remembers anything.
        assert_eq!(saved(&problem) == fresh, is_direct, "{cost}");
        if is_direct {
            let mut x = random.vector(12, 3.0);
            x[4] = f64::NAN;
            problem.prox_rest(1.0, &mut x).unwrap();
            assert!(x[4].is_nan(), "{cost}");
        }
    }
}
