//! `check`, `solve`, `--verify`, and what a result holds.

use crate::runs::PLAN;
use crate::support::{Outcome, Scratch, assert_near, assert_same_bits, numbers};

#[track_caller]
fn assert_shows(outcome: &Outcome, texts: &[&str]) {
    for text in texts {
        assert!(outcome.stdout.contains(text), "{text:?} is missing from:\n{}", outcome.stdout);
    }
}

#[test]
fn check_describes_the_network_the_picked_settings_and_the_routes() {
    // Two rounds in turn on a line of three: W(1) W(0) has the singular values 1, 1/2 and 0, and the
    // eigenvalues 1, 1/4 and 0.
    let scratch = Scratch::new(&format!("{PLAN}[agents.1]\nsubject_to = [\"norm2(x) <= 3\"]"));
    let line = "check plan.toml --set network.graph=line --set network.agents=3";
    let outcome = scratch.run(line).expect(0);
    assert_eq!(outcome.stderr, "");
    assert_shows(&outcome, &["3 agents, 2 edges", "B = 2", "contraction 0.25 per period of 2 rounds"]);
    assert_shows(&outcome, &["method.momentum = 0.3  (picked)", "method.step = \"0.5 / (k + 1)\"\n"]);
    assert_shows(&outcome, &["agents 0, 2: ", "agent 1: ", "closed form", "run.timeout = 10"]);
    assert!(!scratch.path("out").exists());

    let outcome = scratch.run("check plan.toml --set method={} --set run={}").expect(0);
    assert_shows(&outcome, &["method.name = \"interior-point\"  (picked)", "run.tolerance = 1e-6  (picked)"]);
}

#[test]
fn an_unstable_momentum_is_warned_of_and_diverges() {
    let scratch = Scratch::new(PLAN);
    let unstable = "plan.toml --set method.momentum=0.95 --set problem.subject_to=[] --set run.rounds=1e5 \
        --set network.agents=6 --set network.schedule.period=3";
    scratch.run(&format!("check {unstable}")).expect(0).mentions(&["warning", "momentum", "unstable"]);
    let result = scratch.result(&format!("run {unstable}"), 3);
    assert_eq!(result["status"], "diverged");
    assert_same_bits(&result, &scratch.result(&format!("simulate {unstable}"), 3));
}

#[test]
fn an_iterate_that_is_not_finite_ends_the_run_as_diverged() {
    let scratch = Scratch::new(PLAN);
    let result = scratch.result("run plan.toml --set method.step=1e300 --set problem.subject_to=[]", 3);
    assert_eq!(result["status"], "diverged");
    assert!(result["rounds"].as_u64().unwrap() <= 50);
}

#[test]
fn a_run_without_an_answer_exits_3_and_says_why() {
    let scratch = Scratch::new(PLAN);
    for (settings, status) in [
        ("--set problem.subject_to=x==i", "infeasible"),
        ("--set problem.minimize=sum(x)", "unbounded"),
        ("--set run={rounds=2,tolerance=1e-9}", "not-converged"),
    ] {
        let commands = if status == "not-converged" { &["run"][..] } else { &["run", "solve"] };
        for command in commands {
            let arguments = format!("{command} plan.toml --out out --force --set method={{}} --set run={{}}");
            scratch.run(&format!("{arguments} {settings}")).expect(3).mentions(&[&format!("{status}: ")]);
            assert_eq!(scratch.json("out/result.json")["status"], status);
        }
    }
}

#[test]
fn solve_and_verify_agree_with_the_optimum_by_hand() {
    // At (1.5, 2) the first entries cost 5 and the second 24.
    let scratch = Scratch::new(PLAN);
    let solved = scratch.result("solve plan.toml", 0);
    assert_near(&solved["solution"]["x"], &[1.5, 2.0], 1e-7);
    assert_near(&solved["objective"], &[29.0], 1e-7);

    let simulated = scratch.result("simulate plan.toml --verify", 0);
    let trace = scratch.read("out/trace.csv");
    let outcome = scratch.run("run plan.toml --verify --out out --force").expect(0);
    assert_shows(
        &outcome,
        &["completed after 1000 rounds of heavy-ball", "optimum       29\n", "gap", "distance"],
    );
    let result = scratch.json("out/result.json");
    assert_same_bits(&result, &simulated);
    assert_same_bits(&result, &Scratch::new(PLAN).result("simulate plan.toml", 0));
    assert_eq!(scratch.read("out/trace.csv"), trace);

    let iterates: Vec<_> = (0..4).map(|agent| numbers(&result["agents"][agent]["variables"]["x"])).collect();
    let apart = |x: &[f64], y: &[f64]| (x[0] - y[0]).abs().max((x[1] - y[1]).abs());
    let cost = |i: usize| (iterates[i][0] - i as f64).powi(2) + (iterates[i][1] - 2.0 * i as f64).powi(2);
    let objective: f64 = (0..4).map(cost).sum();
    let disagreement = (0..4).map(|i| apart(&iterates[i], &iterates[(i + 1) % 4])).fold(0.0, f64::max);
    let distance = iterates.iter().map(|x| apart(x, &[1.5, 2.0])).fold(0.0, f64::max);
    let figures = [objective, disagreement, (objective - 29.0).abs(), distance];
    let keys = ["objective", "disagreement", "gap", "distance"];
    assert_near(&keys.iter().map(|key| result[key].clone()).collect(), &figures, 1e-7);
    assert!(trace.starts_with("round,t,objective,disagreement,gap,distance\n0,0,70.0,0.0,"));
    let last: Vec<f64> = trace.lines().last().unwrap().split(',').map(|cell| cell.parse().unwrap()).collect();
    assert_eq!(
        last,
        [[1000.0, 0.0].to_vec(), keys.map(|key| result[key].as_f64().unwrap()).to_vec()].concat()
    );
}

#[test]
fn private_variables_are_in_each_agents_part_and_not_in_the_solution() {
    // Each slack is x - i, so x is the mean of the i.
    let scratch = Scratch::new(
        "network = { agents = 3, graph = \"line\" }\nvariables.x = 1\n[problem]\nprivate.slack = [2, 2]\n\
         minimize = \"sum_squares(slack)\"\nsubject_to = [\"slack == x - i\"]",
    );
    for command in ["run", "simulate", "solve"] {
        let result = scratch.result(&format!("{command} plan.toml"), 0);
        assert!(result["solution"].as_object().unwrap().keys().eq(["x"]));
        for (agent, slack) in [1.0, 0.0, -1.0].into_iter().enumerate() {
            let variables = &result["agents"][agent]["variables"];
            assert_near(&variables["x"], &[1.0], 1e-5);
            assert_near(&variables["slack"][1], &[slack; 2], 1e-5);
        }
    }
}
