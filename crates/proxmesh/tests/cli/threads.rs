//! No bit depends on how many threads a simulation or an agent has.

use crate::support::{Scratch, assert_same_bits, example};

const MANY: &str = r#"
network = { agents = 300, graph = "ring", schedule = { kind = "random", probability = 0.5, period = 3 } }
variables = { w = 8 }
method = { name = "subgradient-averaging", step = "0.1 / (k + 1)" }
run = { rounds = 60 }
noise = { link = 0.01 }

[problem]
minimize = "sum(logistic(A @ w)) + norm1(w - i / N)"
data.A = { random = "normal", size = [20, 8] }
"#;

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    for (plan, sets) in [
        (MANY.into(), ""),
        (example("robust-regression"), ""),
        (example("multi-area-power-flow"), ""),
        (example("one-way-links"), ""),
        (example("surveillance"), "--set online.samples=50"),
    ] {
        let scratch = Scratch::new(&plan);
        let [one, others @ ..] = [1, 2, 7].map(|threads| {
            let result = scratch.result(&format!("simulate plan.toml --threads {threads} {sets}"), 0);
            (result, scratch.read("out/trace.csv"))
        });
        for (result, trace) in others {
            assert_same_bits(&result, &one.0);
            assert_eq!(trace, one.1);
        }
    }
    Scratch::new(MANY).run("simulate plan.toml --threads 0").expect(2).mentions(&["--threads"]);
}

#[test]
fn an_agents_own_threads_change_no_bit() {
    const LARGE: &str = r#"
        network = { agents = 1, graph = "line" }
        variables.w = 400
        problem.minimize = "sum(logistic(A @ w - 1)) + sum_squares(w)"
        problem.data.A = { random = "normal", size = [1400, 400] }
    "#;
    let scratch = Scratch::new(LARGE);
    for method in ["quasi-newton", "interior-point"] {
        let [alone, others @ ..] = ["simulate --threads 1", "simulate --threads 3", "run"]
            .map(|command| scratch.result(&format!("{command} plan.toml --set method.name={method}"), 0));
        others.iter().for_each(|result| assert_same_bits(result, &alone));
    }
}
