//! Plans with couplings and borders.

use serde_json::Value;

use crate::support::{Scratch, assert_near, assert_same_bits, example, numbers};

const MARKET: &str = r#"
[network]
agents = 4
graph = "line"

[couplings]
balance = { size = 1, relation = "==" }

[agents.0]
private = { p = 1 }
minimize = "square(p)"
subject_to = ["0 <= p <= 10"]
contributes = { balance = "-p" }

[agents.2]
contributes = { balance = "6 + t" }

[agents.3]
private = { p = 1 }
minimize = "2 * square(p)"
subject_to = ["0 <= p <= 10"]
contributes = { balance = "-p" }
"#;

const BORDER: &str = r#"
[network]
agents = 3
graph = "line"

[variables]
b = { size = 2, agents = [0, 1] }

[agents.0]
minimize = "sum_squares(b - 1)"

[agents.1]
minimize = "sum_squares(b - 3)"
"#;

/// The results of the default method, and of this one.
#[track_caller]
fn verified(scratch: &Scratch, other: &str) -> [Value; 2] {
    [("interior-point", String::new()), (other, format!("--set method.name={other}"))].map(|(method, set)| {
        let result = scratch.result(&format!("simulate plan.toml --verify {set}"), 0);
        assert_eq!((&result["status"], &result["method"]), (&"converged".into(), &method.into()));
        assert_near(&result["gap"], &[0.0], 1e-5 * result["optimum"].as_f64().unwrap().max(1.0));
        result
    })
}

fn of_all(result: &Value, variable: &str) -> Vec<Vec<f64>> {
    let agents = result["agents"].as_array().unwrap();
    agents.iter().filter_map(|agent| agent["variables"].get(variable)).map(numbers).collect()
}

#[test]
fn processes_simulation_and_solve_agree_on_the_price() {
    let scratch = Scratch::new(MARKET);
    let [run, simulated, solved] = ["run plan.toml --verify", "simulate plan.toml", "solve plan.toml"]
        .map(|verb| scratch.result(verb, 0));
    assert_same_bits(&run, &simulated);
    assert_near(&run["distance"], &[0.0], 1e-4);
    for result in [run, solved] {
        // The marginal costs 2 p and 4 p are equal at outputs of 4 and 2.
        assert_near(&result["prices"]["balance"], &[8.0], 1e-4);
        assert_near(&result["agents"][1]["prices"]["balance"], &[8.0], 1e-4);
        assert_near(&result["objective"], &[24.0], 1e-4);
    }
    assert!(scratch.run("simulate plan.toml").expect(0).stdout.contains("balance price"));
}

#[test]
fn demand_beyond_capacity_is_infeasible() {
    let scratch = Scratch::new(&MARKET.replace("6 + t", "20.1"));
    for verb in ["simulate", "solve"] {
        assert_eq!(scratch.result(&format!("{verb} plan.toml"), 3)["status"], "infeasible");
    }
}

#[test]
fn an_agent_alone_meets_its_own_coupling() {
    let plan = "[network]\nagents = 1\n[couplings]\nc = { size = 2, relation = '<=' }\n[problem]\n\
                private = { p = 2 }\nminimize = 'sum_squares(p - 3)'\ncontributes = { c = 'p - [1, 5]' }";
    for result in verified(&Scratch::new(plan), "dual-admm") {
        assert_near(&result["prices"]["c"], &[4.0, 0.0], 1e-4);
        assert!(result["rounds"].as_u64() <= Some(50));
    }
}

#[test]
fn a_penalty_that_blinds_the_local_solver_never_passes_for_convergence() {
    let plan = "[network]\nagents = 2\ngraph = 'line'\n[couplings]\nc = { size = 1, relation = '<=' }\n[problem]\n\
                private = { p = 2 }\nminimize = 'norm_inf([[1, 2], [3, -1], [1, 1]] @ p - [500, 0, 100])'\n\
                [agents.0]\ncontributes = { c = 'square(p[0] / 1000) - 1' }";
    let scratch = Scratch::new(plan);
    let optimum = verified(&scratch, "dual-admm")[1]["optimum"].as_f64().unwrap();
    scratch.run("simulate plan.toml --set method.price_penalty=1e-20 --set run.rounds=200 --set run.tolerance=1e-6 --out blind");
    let blind = scratch.json("blind/result.json");
    if blind["status"] == "converged" {
        assert_near(&blind["objective"], &[optimum], 1e-5 * optimum);
    }
}

#[test]
fn prices_follow_a_demand_that_changes() {
    let scratch = Scratch::new(&format!(
        "{MARKET}[online]\nsamples = 4\nrounds_per_sample = 2000\n[run]\ntolerance = 1e-7"
    ));
    for verb in ["run plan.toml --verify", "solve plan.toml"] {
        let result = scratch.result(verb, 0);
        assert_near(result.get("distance").unwrap_or(&0.into()), &[0.0], 1e-4);
        let samples = scratch.read("out/samples-1.jsonl");
        let price = |line| serde_json::from_str::<Value>(line).unwrap()["prices"]["balance"].clone();
        assert_near(
            &samples.lines().map(price).collect(),
            &[6.0, 7.0, 8.0, 9.0].map(|d| d * 4.0 / 3.0),
            1e-4,
        );
    }
}

#[test]
fn only_its_holders_have_a_border() {
    let scratch = Scratch::new(BORDER);
    for verb in ["run plan.toml --verify", "solve plan.toml"] {
        let result = scratch.result(verb, 0);
        assert_near(&result["solution"]["b"], &[2.0, 2.0], 1e-5);
        assert_eq!(of_all(&result, "b").len(), 2);
    }
    let apart = "--set agents.0.subject_to=['b<=1'] --set agents.1.subject_to=['b>=2']";
    assert_eq!(scratch.result(&format!("simulate plan.toml {apart}"), 3)["status"], "infeasible");
}

#[test]
fn bad_plans_are_refused_at_their_line() {
    let relay = |lines: &str| format!("{BORDER}[agents.2]\n{lines}");
    for (plan, causes) in [
        (MARKET.replace("6 + t", "[6, 1]"), ["plan.toml:16", "but this contribution is"]),
        (MARKET.replacen("\"-p\"", "\"abs(p)\"", 1), ["plan.toml:13", "must be affine"]),
        (MARKET.replace("==", "<=").replacen("\"-p\"", "\"-abs(p)\"", 1), ["plan.toml:13", "is not convex"]),
        (MARKET.replace("{ balance = \"6", "{ balanse = \"6"), ["plan.toml:16", "did you mean `balance`"]),
        (MARKET.replace("\"square(p)", "\"balance + square(p)"), ["plan.toml:11", "is a coupling"]),
        (MARKET.replace("==", ">="), ["plan.toml:7", "negate every contribution"]),
        (MARKET.replace("size = 1,", "size = 1, agents = [0, 2, 3],"), ["plan.toml:7", "not connected"]),
        (
            format!("{MARKET}[method]\nname = 'admm'"),
            ["would ignore the couplings", "the default method fits"],
        ),
        (BORDER.replace("[0, 1]", "[0, 2]"), ["plan.toml:7", "from `0` to `2`"]),
        (BORDER.replace("[0, 1]", "[0, 1, 0]"), ["plan.toml:7", "listed twice"]),
        (BORDER.replace("[0, 1]", "[]"), ["plan.toml:7", "at least one agent"]),
        (relay("minimize = 'sum(b)'"), ["plan.toml:15", "known only to the agents that it lists"]),
        (relay("[method]\nname = 'heavy-ball'"), ["hold every variable", "the default method fits"]),
        (BORDER.replace("\"line\"", "\"ring\"\ndirected = true"), ["borders `admm`", "work both ways"]),
        (relay("[method]\nname = 'dual-admm'"), ["has none", "the default method fits"]),
    ] {
        Scratch::new(&plan).run("check plan.toml").expect(2).mentions(&causes);
    }
}

#[test]
fn dispatch_meets_the_demand_at_one_marginal_cost() {
    for result in verified(&Scratch::new(&example("economic-dispatch")), "dual-admm") {
        let (outputs, price) = (of_all(&result, "output").concat(), &result["prices"]["balance"]);
        assert_near(&outputs.iter().sum::<f64>().into(), &[315.0], 1e-3);
        assert_near(price, &[0.22 * outputs[0] + 5.0], 1e-3);
        assert_near(price, &[0.17 * outputs[1] + 1.2], 1e-3);
        assert_near(&outputs[2].into(), &[100.0], 1e-6);
    }
}

#[test]
fn vehicles_pay_a_surcharge_only_where_the_feeder_is_full() {
    for result in verified(&Scratch::new(&example("vehicle-charging")), "dual-admm") {
        let (powers, prices) = (of_all(&result, "power"), numbers(&result["prices"]["feeder"]));
        for (hour, price) in prices.iter().enumerate() {
            let spare = 30.0 - powers.iter().map(|power| power[hour]).sum::<f64>();
            assert!(spare >= -1e-4 && *price >= -1e-9 && spare * price <= 1e-4, "{hour}: {spare} at {price}");
        }
        assert!(prices[7] > 0.01 && prices[0] < 1e-6, "{prices:?}");
    }
}

#[test]
fn areas_trade_up_to_the_limit_of_a_tie_line() {
    for result in verified(&Scratch::new(&example("multi-area-power-flow")), "admm") {
        assert_near(&of_all(&result, "output").concat().iter().sum::<f64>().into(), &[4.5], 1e-4);
        let flow =
            |tie: &Value| numbers(tie).into_iter().reduce(|from, to| 10.0 * (from - to)).unwrap().abs();
        let largest = result["solution"].as_object().unwrap().values().map(flow).fold(0.0, f64::max);
        assert_near(&largest.into(), &[1.0], 1e-4);
        assert!(result["agents"][0]["variables"].get("east_south").is_none());
    }
}

#[test]
fn the_units_of_a_coupling_do_not_matter() {
    let plan = r#"
        network = { agents = 4, graph = "ring" }
        couplings = { a = { size = 1, relation = "==" }, b = { size = 2, relation = "<=" } }
        run = { rounds = 500, tolerance = 1e-6 }
        [problem]
        private = { p = 3 }
        minimize = "(i + 1) * sum_squares(p - i) + norm1(p)"
        subject_to = ["abs(p) <= 4"]
        contributes = { a = "A * (sum(p) - 1)", b = "B * (p[1:] + [0.3, 0.1])" }
    "#;
    let optimum = Scratch::new(&plan.replace(['A', 'B'], "1")).result("solve plan.toml", 0);
    for (a, b) in [("1e4", "1e-3"), ("1e6", "1"), ("1e-3", "1e5")] {
        let result = Scratch::new(&plan.replace('A', a).replace('B', b)).result("simulate plan.toml", 0);
        assert_near(&result["objective"], &numbers(&optimum["objective"]), 6e-4);
    }
}

/// The price is 6 / (1 + level) by the agents' conditions, and 6 level by that of `level`: the golden section.
#[test]
fn a_start_on_the_edge_of_the_domain_does_not_set_the_first_penalty() {
    let scratch = Scratch::new(
        r#"
        network = { agents = 3, graph = "ring" }
        method.name = "dual-admm"
        variables.level = 1
        couplings.link = { size = 1, relation = "<=" }
        run = { rounds = 200, tolerance = 1e-6 }
        problem = { private.x = 1, minimize = "square(level) - (i + 1) * log(x)", contributes.link = "x" }
        agents.0.contributes.link = "x - 1 - level"
        "#,
    );
    let result = scratch.result("simulate plan.toml", 0);
    assert_near(&result["solution"]["level"], &[(5f64.sqrt() - 1.0) / 2.0], 1e-5);
}
