//! Runs that end well.

use crate::support::{Scratch, assert_near, assert_same_bits};

/// The optimum is the mean of the centres, (1.5, 3), cut off at x <= 2.
pub const PLAN: &str = r#"
[network]
agents = 4
graph = "ring"
schedule = { kind = "rotate", period = 2 }

[variables]
x = 2

[method]
name = "heavy-ball"
step = "0.5 / (k + 1)"

[run]
rounds = 1000

[problem]
minimize = "sum_squares(x - [i, 2 * i])"
subject_to = ["x <= 2 + i"]
"#;

#[test]
fn processes_in_both_modes_give_the_bits_of_the_simulation() {
    let scratch = Scratch::new(PLAN);
    let simulated = scratch.result("simulate plan.toml", 0);
    let trace = scratch.read("out/trace.csv");
    assert_near(&simulated["solution"]["x"], &[1.5, 2.0], 0.02);
    for lockstep in [true, false] {
        assert_same_bits(&scratch.result(&format!("run plan.toml --set run.lockstep={lockstep}"), 0), &simulated);
        assert_eq!(scratch.read("out/trace.csv"), trace);
    }
}
