//! A run that starts from the result of another.

use crate::support::{Scratch, assert_near, assert_same_bits, numbers};

const PLAN: &str = r#"
network = { agents = 5, graph = "ring" }
variables = { x = 2, y = { size = 1, agents = [0, 1] } }
couplings.share = { size = 1, relation = "<=" }
method.name = "dual-admm"

[problem]
private.p = 1
data.shift = 0
minimize = "sum_squares(multiply([1, 20], x) - i - shift) + norm1(x) + sum_squares(p - x[0] - i)"
contributes.share = "p - 1"

[agents]
0.minimize = "sum_squares(y - x[1] - 2) + sum_squares(p)"
1.minimize = "norm1(y) + sum_squares(p - shift)"
"#;

#[test]
fn admm_ends_within_a_few_rounds_from_its_own_result_with_the_same_bits_in_processes() {
    let scratch = Scratch::new(PLAN);
    let cold = scratch.result("simulate plan.toml", 0);
    std::fs::rename(scratch.path("out"), scratch.path("cold")).unwrap();
    let [simulated, run] =
        ["simulate", "run"].map(|how| scratch.result(&format!("{how} plan.toml --start-from cold"), 0));
    let rounds = [&cold, &simulated].map(|result| result["rounds"].as_u64().unwrap());
    assert!(rounds[0] > 40 && rounds[1] <= 10, "{rounds:?}");
    assert_same_bits(&simulated, &run);
}

#[test]
fn other_data_and_other_agents_reach_their_own_optimum() {
    let scratch = Scratch::new(PLAN);
    scratch.result("simulate plan.toml", 0);
    std::fs::rename(scratch.path("out"), scratch.path("cold")).unwrap();
    for change in ["problem.data.shift=7", "network.agents=3", "network.agents=8", "network.graph=line"] {
        let best = scratch.result(&format!("solve plan.toml --set {change}"), 0);
        let warm = scratch.result(&format!("simulate plan.toml --set {change} --start-from cold"), 0);
        assert_near(&warm["solution"]["x"], &numbers(&best["solution"]["x"]), 1e-4);
    }
    scratch.run("simulate plan.toml --start-from nowhere").expect(2).mentions(&["cannot read", "nowhere"]);
    scratch
        .run("simulate plan.toml --start-from cold --set variables.x=3")
        .expect(2)
        .mentions(&["`x` had another size"]);
}
