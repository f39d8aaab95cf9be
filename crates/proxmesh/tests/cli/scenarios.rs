//! Scenario certificates.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{Outcome, Scratch, assert_near, numbers, repository};

/// The least interval that holds every agent's samples.
const INTERVAL: &str = r#"
[network]
agents = 3
graph = "line"
[variables]
low = 1
high = 1
[problem]
minimize = "high - low"
subject_to = ["low <= d <= high"]
scenarios = ["d"]
data.d = { random = "uniform", size = 300 }
"#;

fn certify(scratch: &Scratch, arguments: &str) -> Value {
    serde_json::from_str(&scratch.run(&format!("certify {arguments} --json")).expect(0).stdout).unwrap()
}

/// 1 - (beta / C(n, k))^(1 / (n - k)).
fn level(n: u64, k: u64, beta: f64) -> f64 {
    let choose: f64 = (0..k).map(|j| (n - j) as f64 / (j + 1) as f64).product();
    1.0 - (beta / choose).powf(1.0 / (n - k) as f64)
}

fn supports(result: &Value) -> Vec<u64> {
    result["scenarios"].as_array().unwrap().iter().map(|agent| agent["support"].as_u64().unwrap()).collect()
}

/// The interval plan, with each agent's samples written out.
fn interval_of(samples: [&str; 3]) -> String {
    let own = |(agent, samples)| format!("[agents.{agent}]\ndata.d = {samples}\n");
    INTERVAL.to_owned() + &samples.into_iter().enumerate().map(own).collect::<String>()
}

#[test]
fn bounds_come_from_numbers() {
    let scratch = Scratch::new("");
    let one = certify(&scratch, "--samples 100 --support 1 --beta 0.01");
    assert_near(&one["common"], &[level(100, 1, 0.01)], 1e-12);
    assert_near(&one["common_improved"], &[level(100, 0, 0.01)], 1e-12);
    assert_eq!(one["best"], "common_improved");

    let uneven =
        certify(&scratch, "--samples 2x500,900 --split 1,1,2 --support 4 --beta 0.04 --observed 1,0,2");
    assert_near(&uneven["private_naive"], &[2.0 * level(500, 4, 0.01) + level(900, 4, 0.02)], 1e-12);
    let observed = level(500, 1, 0.002) + level(500, 0, 0.002) + level(900, 2, 0.004);
    assert_near(&uneven["a_posteriori"], &[observed], 1e-12);
    assert!(uneven.get("common").is_none());

    let said = scratch.run("certify --samples 4500 --agents 2 --support 50").expect(0).stdout;
    assert!(said.contains("With confidence 1 - 1e-6") && said.contains("at most 0.07484."), "{said}");
}

#[test]
fn too_few_samples_are_vacuous_with_the_reason() {
    let answer = certify(&Scratch::new(""), "--samples 50,4000 --support 50");
    assert_eq!([&answer["private_naive"], &answer["private_tight"]], [&json!(1.0); 2]);
    assert!(answer["statement"].as_str().unwrap().contains("50 samples is at or below the support of 50"));
}

#[test]
fn epsilon_gives_the_fewest_samples() {
    let scratch = Scratch::new("");
    let fewest =
        &certify(&scratch, "--epsilon 0.05 --agents 4 --support 10")["fewest_samples"]["private_tight"];
    let bound = |less| {
        let samples = fewest.as_u64().unwrap() - less;
        numbers(&certify(&scratch, &format!("--samples 4x{samples} --support 10"))["private_tight"])[0]
    };
    assert!(bound(0) <= 0.05 && bound(1) > 0.05);
}

#[test]
fn a_sweep_gives_what_each_number_of_agents_would() {
    let scratch = Scratch::new("");
    let asked = "--samples 9000 --epsilon 0.5 --support 3";
    let answer = certify(&scratch, &format!("{asked} --agents 250 --sweep --out out"));
    let rows = answer["sweep"].as_array().unwrap();
    assert_eq!(Vec::from_iter(rows[98..].iter().map(|row| &row["agents"])), [99, 100, 200, 250]);
    for (row, agents, keys) in [
        (&rows[6], 1, ["common", "common_improved"]),
        (&rows[6], 7, ["private_naive", "private_tight"]),
        (&rows[101], 250, ["private_naive", "private_tight"]),
    ] {
        let alone = certify(&scratch, &format!("{asked} --agents {agents}"));
        for key in keys {
            assert_eq!(
                [&row[key], &row["fewest_samples"][key]],
                [&alone[key], &alone["fewest_samples"][key]]
            );
        }
    }
    let point = format!("\"private, tight\",7,{}\n", rows[6]["private_tight"]);
    assert!(scratch.read("out/figures/bounds.csv").contains(&point));
    assert_eq!(scratch.read("out/report.html").matches("<figure ").count(), 2);

    let again = "certify --samples 2x4500 --support 50 --sweep --out out";
    scratch.run(again).expect(2).mentions(&["report.html exists already"]);
    assert!(scratch.run(&format!("{again} --force")).expect(0).stdout.contains("0.07484"));
    assert!(!scratch.path("out/figures/fewest-samples.svg").exists());
}

#[test]
fn bad_numbers_are_refused_with_the_cause() {
    let scratch = Scratch::new(&INTERVAL.replace("scenarios = [\"d\"]", ""));
    for (arguments, cause) in [
        ("--samples 100 --support 5 --beta 1", "between 0 and 1"),
        ("--samples 100 --support 5 --beta -0.1", "between 0 and 1"),
        ("--samples 100 --support 5 --beta nan", "between 0 and 1"),
        ("--epsilon 0 --support 5", "between 0 and 1"),
        ("--samples 100,-3 --support 5", "`-3` is not a whole number"),
        ("--samples 100 --support 0", "from 1 to"),
        ("--samples 100", "give --support"),
        ("--support 3", "give a plan"),
        ("--samples 9,9 --support 5 --split 1,2,3", "--split has 3 numbers for 2 agents"),
        ("--samples 9,9 --support 5 --observed 6,0", "more than the support"),
        ("--samples 9,8 --support 5 --sweep", "the same number of samples"),
        ("--samples 100x9 --support 1e6 --sweep", "added up"),
        ("--samples 9 --support 5 --sweep --out plan.toml", "cannot use plan.toml"),
        ("plan.toml", "has no `scenarios`"),
    ] {
        scratch.run(&format!("certify {arguments}")).expect(2).mentions(&[cause]);
    }
}

#[test]
fn a_plan_gives_its_counts_and_its_variables_private_ones_included() {
    let scratch = Scratch::new(&format!("{INTERVAL}[agents.1]\nprivate.s = 2\nsubject_to = [\"s == 0\"]"));
    assert_eq!(certify(&scratch, "plan.toml"), certify(&scratch, "--samples 3x300 --support 4"));
    let given = "--support 2 --beta 0.01";
    assert_eq!(
        certify(&scratch, &format!("plan.toml {given}")),
        certify(&scratch, &format!("--samples 3x300 {given}"))
    );
}

#[test]
fn every_way_to_run_gives_the_same_certificate() {
    let plan = format!("{INTERVAL}held_out.d = {{ random = \"uniform\", size = 20000 }}");
    let scratch = Scratch::new(&plan);
    let (simulated, run) = (scratch.result("simulate plan.toml", 0), scratch.result("run plan.toml", 0));
    assert_eq!(
        [&run["certificate"], &run["scenarios"]],
        [&simulated["certificate"], &simulated["scenarios"]]
    );
    assert!(supports(&run).iter().sum::<u64>() >= 2);
    assert!(run["certificate"]["a_posteriori"].as_f64() <= run["certificate"]["private_tight"].as_f64());

    let violation = 1.0 - (numbers(&run["solution"]["high"])[0] - numbers(&run["solution"]["low"])[0]);
    for agent in run["scenarios"].as_array().unwrap() {
        let interval = numbers(&agent["held_out"]["interval"]);
        assert!(0.7 * interval[0] < violation && violation < 1.3 * interval[1], "{violation}: {agent}");
    }

    scratch.write("own.toml", &plan[plan.find("[problem]").unwrap()..]);
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let agents = [0, 1, 2].map(|name| {
        let mut command =
            scratch.command(&format!("agent own.toml --name {name} --coordinator {port} --out {name}"));
        command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    });
    let said = scratch.run(&format!("coordinator plan.toml --listen {port} --out hand")).expect(0).stdout;
    agents.into_iter().for_each(|agent| drop(Outcome::from(agent.wait_with_output().unwrap()).expect(0)));
    let by_hand = scratch.json("hand/result.json");
    assert_eq!(by_hand["scenarios"], run["scenarios"]);
    assert_eq!(by_hand["certificate"]["a_posteriori"], run["certificate"]["a_posteriori"]);
    assert!(said.contains("takes on trust that no agents share samples"), "{said}");
}

#[test]
fn duplicated_and_degenerate_samples_are_counted_safely() {
    // Without any one of its copies the answer stays as it is, and yet agent 0 sets the upper end.
    let scratch = Scratch::new(&interval_of(["[9, 9, 9, 5]", "[4, 6, 1]", "[3, 7, 2.5]"]));
    assert_eq!(supports(&scratch.result("simulate plan.toml", 0)), [1, 1, 0]);
    // Samples too close to tell apart at the tolerance all count, up to the support bound.
    let scratch =
        Scratch::new(&interval_of(["[9, 8.99999, 8.99998, 8.99997]", "[4, 9.000001, 1]", "[3, 7]"]));
    assert_eq!(supports(&scratch.result("simulate plan.toml", 0)), [2, 2, 0]);
    assert_eq!(supports(&scratch.result("simulate plan.toml --set certificate.support=1", 0)), [1, 1, 0]);
}

#[test]
fn a_worst_case_over_the_rows_counts_as_the_rows_do() {
    let plan =
        interval_of(["[9, 2, 5]", "[4, 6, 1]", "[3, 7, 2.5]"]) + "[problem.held_out]\nd = [0, 8, 10, 11]";
    for form in [
        r#""max(d) <= high", "min(d) >= low""#,
        r#""max(d - high) <= 0", "2 * min(d - low) + 1 >= 1""#,
        r#""norm_inf(d - (low + high) / 2) <= (high - low) / 2""#,
        r#""max(hstack([d - high, low - d])) <= 0""#,
        r#""max(vstack([d - high, low - d]), axis=0) <= 0""#,
        r#""maximum(max(d - high), max(low - d)) <= 0""#,
    ] {
        let result =
            Scratch::new(&plan.replace(r#""low <= d <= high""#, form)).result("simulate plan.toml", 0);
        assert_eq!(supports(&result), [1, 1, 0], "{form}");
        assert_eq!(result["scenarios"][0]["held_out"]["violations"], 3, "{form}");
    }
}

#[test]
fn scenarios_may_be_the_rows_of_a_matrix() {
    // The least ball around the points, which two of them fix.
    let plan = r#"
        network.agents = 1
        variables = { centre = 2, radius = 1 }
        [problem]
        minimize = "radius"
        subject_to = ["FORM"]
        scenarios = ["P"]
        data.P = [[-2, 0], [0, 1], [2, 0], [0.5, -1], [0, 0]]
        held_out.P = [[3, 0], [1, 1], [0, -2.5]]
    "#;
    for form in [
        "norm2(P - centre, axis=1) <= radius",
        "max(norm2((P - centre).T, axis=0)) <= radius",
        "norm2(vstack([P[:, 0] - centre[0], P[:, 1] - centre[1]]), axis=0) <= radius",
        "norm2(P @ eye(2) - centre, axis=1) <= radius",
        "sum(square(P - centre), axis=1) <= 2 * radius",
    ] {
        let result = Scratch::new(&plan.replace("FORM", form)).result("simulate plan.toml", 0);
        assert_eq!(supports(&result), [2], "{form}");
        assert_eq!(result["scenarios"][0]["held_out"]["violations"], 2, "{form}");
    }
}

#[test]
fn agents_tied_by_a_coupling_are_certified_too() {
    let plan = r#"
        network = { agents = 2, graph = "line" }
        couplings.supply = { size = 1, relation = "<=" }
        [problem]
        private.take = 1
        minimize = "square(take - 5)"
        subject_to = ["take <= limit"]
        scenarios = ["limit"]
        contributes.supply = "take - 2"
        data.limit = [1, 6, 7]
        [agents.1]
        data.limit = [8, 9, 10]
    "#;
    let result = Scratch::new(plan).result("run plan.toml", 0);
    assert_eq!((supports(&result), &result["certificate"]["support"]), (vec![1, 0], &json!(2)));
    let scratch = Scratch::new(&plan.replace("take - 2", "take - min(limit)"));
    scratch
        .run("check plan.toml")
        .expect(2)
        .mentions(&["the contribution depends on `limit`", "plan.toml:9"]);
}

#[test]
fn a_run_that_has_not_converged_has_no_certificate() {
    let scratch = Scratch::new(INTERVAL);
    for (settings, code) in [("--set run.rounds=3", 0), ("--set run.rounds=3 --set run.tolerance=1e-9", 3)] {
        let said = scratch.run(&format!("run plan.toml {settings} --out out --force")).expect(code).stdout;
        assert!(
            said.contains("no certificate") && scratch.json("out/result.json").get("certificate").is_none()
        );
    }
}

#[test]
fn shared_samples_are_common() {
    let scratch = Scratch::new(&INTERVAL.replace("size = 300", "size = 300, per = []"));
    let before = certify(&scratch, "plan.toml");
    assert_near(&before["common"], &[level(300, 2, 1e-6)], 1e-12);
    assert!(before.get("private_tight").is_none());
    assert_near(
        &scratch.result("run plan.toml", 0)["certificate"]["a_posteriori"],
        &[level(300, 2, 1e-6 / 3.0)],
        1e-12,
    );
    scratch.run("deploy compose plan.toml --out site").expect(0);
    assert!(scratch.run("check plan.toml").expect(0).stdout.contains("common = true"));

    // Each agent reads its own column, but a row is one draw for all of them.
    let column = |index| format!("{{ file = \"d.csv\", columns = {index} }}");
    let scratch = Scratch::new(&interval_of([&column(0), &column(1), &column(2)]));
    scratch.write("d.csv", &(0..90).map(|row| format!("{row}.25,{row}.5,{row}.75\n")).collect::<String>());
    assert_eq!(certify(&scratch, "plan.toml")["samples"], json!([90]));
}

#[test]
fn overlapping_samples_give_a_larger_bound_unless_they_are_declared_chance() {
    let window = |first: u32| format!("{:?}", (first..first + 400).collect::<Vec<_>>());
    let scratch = Scratch::new(&interval_of([&window(0), &window(399), &window(1000)]));
    let (found, declared) =
        (certify(&scratch, "plan.toml"), certify(&scratch, "plan.toml --set certificate.overlapping=false"));
    assert!(found["sharing"][0].as_str().unwrap().starts_with("agents 0, 1 have some samples in common"));
    assert_near(
        &found["private_tight"],
        &[2.0 * level(400, 2, 1e-6 / 9.0) + level(400, 0, 1e-6 / 9.0)],
        1e-12,
    );
    assert_eq!(declared, certify(&scratch, "--samples 3x400 --support 2"));
}

#[test]
fn what_the_theory_does_not_cover_is_refused_at_its_line() {
    let constraint = "low <= d <= high";
    for (old, new, line, cause) in [
        ("high - low", "high - low + sum(d)", 9, "scenarios may appear in `subject_to` only"),
        (
            "minimize = \"high - low\"",
            "minimize = \"m\"\nlet.m = \"high * max(d)\"",
            9,
            "the cost depends on `d`",
        ),
        ("[\"d\"]", "[\"d\", \"e\"]\ndata.e = [1, 2]", 12, "`e` has 2 rows, but `d` has 300"),
        ("[\"d\"]", "[\"dd\"]", 11, "did you mean `d`"),
        ("[\"d\"]", "[\"e\"]\ndata.e = 1", 12, "a single number"),
        ("[\"d\"]", "[\"d\"]\nheld_out.d = [[1, 2]]", 12, "rows are unlike"),
        ("[\"d\"]", "[\"d\"]\nheld_out.e = [1]", 12, "not listed in `scenarios`"),
        (constraint, "sum(d - high) <= 1", 10, "mixes one scenario with another"),
        (constraint, "d - mean(d) <= high", 10, "mixes one scenario with another"),
        (constraint, "norm2(d - high) <= 9", 10, "mixes one scenario with another"),
        (constraint, "cumsum(d) <= high", 10, "mixes one scenario with another"),
        (constraint, "d[:100] <= high", 10, "leaves out or reorders"),
        (constraint, "d + d[::-1] <= high", 10, "leaves out or reorders"),
        (constraint, "d + cumsum(ones(300)) <= high", 10, "not listed in `scenarios`"),
        (constraint, "max(d) - min(d) <= high", 10, "worst case"),
        (constraint, "high <= max(d)", 10, "worst case"),
        ("high\"]", "high + s\"]\nprivate.s = 300", 10, "a variable for each"),
        ("[problem]", "[certificate]\nbeta = 1.5\n[problem]", 9, "between 0 and 1"),
    ] {
        let scratch = Scratch::new(&INTERVAL.replace(old, new));
        scratch.run("certify plan.toml").expect(2).mentions(&[cause, &format!("plan.toml:{line}")]);
    }
}

#[test]
fn the_example_converges_and_its_held_out_rates_are_below_the_bound() {
    let scratch = Scratch::new(&std::fs::read_to_string(repository("examples/scenarios.toml")).unwrap());
    assert_eq!(certify(&scratch, "plan.toml"), certify(&scratch, "--samples 6x4500 --support 50"));
    // Fewer weights make the same plan quick.
    scratch.write("plan.toml", &scratch.read("plan.toml").replace("49", "5"));
    let result = scratch.result("simulate plan.toml", 0);
    for agent in result["scenarios"].as_array().unwrap() {
        assert!(agent["held_out"]["interval"][1].as_f64().unwrap() < agent["bound"].as_f64().unwrap());
    }
    scratch.result("simulate plan.toml --set method.name=proximal-minimization --set run.rounds=20", 0);
}

#[test]
fn certify_says_why_an_online_plan_has_no_bound() {
    let plan = "network = { agents = 2, graph = 'line' }\nvariables.x = 1\nonline.samples = 2\n[problem]\n\
                subject_to = ['x >= r']\nscenarios = ['r']\ndata.r = { random = 'uniform', size = 20 }";
    Scratch::new(plan).run("certify plan.toml").expect(2).mentions(&["plan.toml is online"]);
}
