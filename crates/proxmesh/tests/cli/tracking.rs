//! Tracking a moving optimum: what the papers claim, noise, aggregates, and `--verify`.

use serde_json::Value;

use crate::support::{self, Scratch, assert_near, assert_same_bits, example, numbers, repository};

const RING: &str = "[network]\nagents = 4\ngraph = \"ring\"\n";

/// One that does not change, and ends at a tolerance.
fn static_robots() -> Scratch {
    Scratch::new(&example("surveillance").replace(
        "[online]\nsamples = 1000\nrounds_per_sample = 1",
        "[run]\nrounds = 10000\ntolerance = 1e-8",
    ))
}

fn plain(tables: &str, cost: &str) -> Scratch {
    Scratch::new(&format!("{RING}[variables]\nx = 1\n{tables}\n[problem]\nminimize = \"{cost}\""))
}

/// `sets` are split at white space.
fn verified(scratch: &Scratch, sets: &str) -> Value {
    let sets: String = sets.split_whitespace().map(|set| format!(" --set {set}")).collect();
    scratch.result(&format!("simulate plan.toml --verify{sets}"), 0)
}

fn mean_error(scratch: &Scratch, method: &str, sets: &str) -> f64 {
    verified(scratch, &format!("method.name={method} {sets}"))["tracking"]["cumulative_error"]
        .as_f64()
        .unwrap()
}

fn column(scratch: &Scratch, file: &str, name: &str) -> Vec<f64> {
    support::column(&scratch.read(&format!("out/{file}.csv")), name)
}

#[track_caller]
fn assert_within(figure: f64, range: std::ops::Range<f64>) {
    assert!(range.contains(&figure), "{figure} is outside {range:?}");
}

#[test]
fn verify_gives_figures_that_can_be_worked_out_by_hand() {
    // Everybody jumps to the optimum, min(t + 1, 4 - t), and holds it until the next sample.
    let scratch = plain("[method]\nname = \"dpgm\"\nstep = 0.5\n[online]\nsamples = 4", "square(x - t - 1)");
    scratch.write("plan.toml", &(scratch.read("plan.toml") + "\nsubject_to = [\"x <= 4 - t\"]"));
    let result = scratch.result("run plan.toml --verify", 0);
    for (name, expected) in [
        ("optimum", [0.0, 0.0, 4.0, 36.0]),
        ("cost", [0.0, 0.0, 4.0, 36.0]),
        ("cumulative_error", [0.0; 4]),
        ("regret", [0.0, 4.0, 4.0, -16.0]),
        ("violation", [0.0, 0.0, 0.0, 2.0]),
    ] {
        assert_near(&column(&scratch, "tracking", name).into(), &expected, 1e-7);
    }
    assert_near(&column(&scratch, "trace", "gap").into(), &[4.0, 0.0, 0.0, 0.0, 0.0], 1e-7);
    assert_near(&column(&scratch, "trace", "distance").into(), &[1.0, 0.0, 0.0, 0.0, 0.0], 1e-7);
    assert_near(&result["optimum"], &[36.0], 1e-7);
}

#[test]
fn with_exact_steps_pg_extra_starts_as_dpgm_and_then_overtakes_it() {
    let scratch = Scratch::new(&example("sparse-tracking"));
    let sets = "online.samples=30 online.rounds_per_sample=1 method.step=0.003";
    assert_eq!(mean_error(&scratch, "dpgm", sets), mean_error(&scratch, "pg-extra", sets));
    let tracking = verified(&scratch, "online.samples=60")["tracking"].clone();
    let [error, bound] = ["cumulative_error", "error_bound"].map(|name| tracking[name].as_f64().unwrap());
    assert!(column(&scratch, "tracking", "error").iter().all(|&error| error < bound));
    assert_within(error / mean_error(&scratch, "pg-extra", "online.samples=60"), 8.0..28.0);
}

#[test]
fn with_link_noise_dpgm_is_ahead() {
    let scratch = Scratch::new(&example("sparse-tracking"));
    let sets = "online.samples=10 online.rounds_per_sample=50 noise.link=0.01";
    let [dpgm, pg_extra, nids] = ["dpgm", "pg-extra", "nids"].map(|name| mean_error(&scratch, name, sets));
    assert_within(pg_extra / dpgm, 3.1..3.9);
    assert_within(nids / dpgm, 1.45..1.69);
}

#[test]
fn on_a_static_problem_link_noise_piles_up_in_all_but_dpgm() {
    let plan = example("sparse-tracking").replace("[online]\nsamples = 200\nrounds_per_sample = 20", "");
    let scratch = Scratch::new(&plan);
    for (name, range) in [("dpgm", 0.8..1.25), ("pg-extra", 2.3..4.4), ("nids", 2.3..4.4)] {
        // What piles up is a random walk, so one path says little.
        let (mut early, mut late) = (0.0, 0.0);
        for seed in 0..4 {
            let sets = "noise.link=0.01 run.rounds=2000 run.trace_every=5";
            verified(&scratch, &format!("method.name={name} run.seed={seed} {sets}"));
            let errors = column(&scratch, "trace", "distance");
            early += errors[30..50].iter().sum::<f64>();
            late += errors[380..400].iter().sum::<f64>();
        }
        assert_within(late / early, range);
    }
}

fn scalar_signal() -> Scratch {
    Scratch::new(
        "network = { agents = 25, graph = \"complete\" }\nvariables = { x = 1 }\n\
         online = { samples = 30, rounds_per_sample = 50 }\nmethod.step = \"0.9 * step_max\"\n[problem]\n\
         minimize = \"square(a * (x - sin(0.005 * t)) - offset * [0, 1, -1, 2, -2][i % 5] - 0.03 * e) / 2 + 0.01 * abs(x)\"\n\
         let.a = \"least + (100 - least) * u\"\ndata = { least = 1, offset = 0, u = { random = \"uniform\" }, \
         e = { random = \"normal\", per = [\"agent\", \"sample\"] } }",
    )
}

#[test]
fn dpgm_tracks_better_on_better_connected_graphs() {
    let scratch = scalar_signal();
    let circulant =
        |most| format!("{{kind=\"circulant\",offsets={:?}}}", Vec::from_iter(1..=most)).replace(' ', "");
    let errors = ["star".into(), "ring".into(), circulant(5), circulant(10)]
        .map(|graph| mean_error(&scratch, "dpgm", &format!("network.graph={graph}")));
    assert!(errors.is_sorted_by(|worse, better| worse > better), "{errors:?}");
}

#[test]
fn dpgms_error_is_linear_in_how_much_the_costs_differ() {
    let scratch = scalar_signal();
    let sets = "network.agents=5 online.rounds_per_sample=3 method.step=0.75*step_max problem.data.least=50";
    let error = |name, offset| mean_error(&scratch, name, &format!("{sets} problem.data.offset={offset}"));
    assert_within(error("dpgm", 30) / error("dpgm", 5), 5.9..6.1);
    assert!(error("pg-extra", 5) < error("dpgm", 5));
}

#[test]
fn every_error_gives_the_same_bits_over_tcp_whatever_is_traced() {
    let noise = "[noise]\nlink = 0.01\nstate = 0.01\ngradient = 0.1\nprox = 0.001\nquantize = 0.001\n\
        [method]\ngradient = { kind = \"two-point\", radius = 1e-3 }\n[online]\nsamples = 5\nrounds_per_sample = 3";
    let scratch = plain(noise, "square(x - i - t) + abs(x)");
    let team = "[aggregates]\ns = 1\n[problem]\nprivate.x = 2\ncontributes.s = \"sum(x)\"\n\
        minimize = \"sum_squares(x - i) + square(s - t)\"";
    scratch.write("team.toml", &format!("{RING}{noise}\n{team}"));
    let named = ["nids", "pg-extra", "subgradient-averaging"]
        .map(|name| format!("plan.toml --set method.name={name}"));
    for plan in named.iter().map(String::as_str).chain(["plan.toml", "team.toml"]) {
        let simulated = scratch.result(&format!("simulate {plan}"), 0);
        assert_same_bits(&simulated, &scratch.result(&format!("run {plan} --set run.trace_every=1"), 0));
        assert_ne!(
            simulated["agents"],
            scratch.result(&format!("simulate {plan} --set run.seed=1"), 0)["agents"]
        );
    }
}

#[test]
fn an_error_is_refused_where_it_means_nothing_and_never_ends_as_converged() {
    let scratch = plain("[run]\nrounds = 1000\ntolerance = 1e-3", "square(x - i)");
    for (name, set, reason) in [
        ("admm", "noise.quantize=1e-9", "identical numbers"),
        ("p-extra", "noise.gradient=1", "takes no gradients"),
        ("admm", "method.gradient={kind=\"two-point\",radius=1}", "takes no gradients"),
        ("gradient-tracking", "noise.prox=1", "takes no prox"),
        ("dpgm", "noise.link=-1", "at least 0"),
    ] {
        scratch
            .run(&format!("check plan.toml --set method.name={name} --set {set}"))
            .expect(2)
            .mentions(&[reason]);
    }
    for (name, set) in [("admm", "prox=1e-9"), ("nids", "quantize=1"), ("gradient-tracking", "link=1")] {
        let result =
            scratch.result(&format!("simulate plan.toml --set method.name={name} --set noise.{set}"), 3);
        assert_eq!(result["status"], "not-converged", "{name}");
    }
}

#[test]
fn divergence_is_told_from_a_growing_optimum_with_one_round_a_sample() {
    let scratch =
        plain("[method]\nname = \"dpgm\"\n[online]\nsamples = 300", "square(x - i * exp(rate * t))");
    let outcome = |sets: &str, code| {
        scratch.result(&format!("simulate plan.toml --set problem.data.rate={sets}"), code)
    };
    assert_eq!(outcome("0 --set method.step=1.1*step_max", 3)["status"], "diverged");
    assert_eq!(outcome("0.1", 0)["status"], "completed");
    scratch
        .run("check plan.toml --set problem.data.rate=0 --set method.step=0.1-k/2000")
        .expect(2)
        .mentions(&["k = 200"]);
}

#[test]
fn check_gives_the_admissible_step_and_its_doubts() {
    let scratch = plain("[online]\nsamples = 3\nrounds_per_sample = 2", "(1 + i) * square(x - t)");
    // The ring's smallest eigenvalue is -1/3, and the curvatures are 2 to 8.
    for (name, limit) in [("dpgm", "0.0833333"), ("pg-extra", "0.0833333"), ("nids", "0.25")] {
        let check =
            |more: &str| scratch.run(&format!("check plan.toml --set method.name={name} {more}")).expect(0);
        assert!(check("").stdout.contains(&format!("step_max = {limit}\n")), "{name}");
        check("--set method.step=0.3").mentions(&["above step_max"]);
        check("--set problem.minimize=exp(t)*square(x)").mentions(&["may change with the sample"]);
    }
}

#[test]
fn robots_converge_with_picked_settings() {
    let scratch = static_robots();
    for sets in [
        "network.agents=5 network.graph=ring",
        "network.agents=5 network.weights=metropolis",
        "network.weights=metropolis",
        "network.schedule={kind=\"rotate\",period=4}",
        "network.agents=200",
    ] {
        let result = verified(&scratch, sets);
        assert_eq!(
            (&result["status"], &result["method"]),
            (&"converged".into(), &"aggregative-tracking".into())
        );
        assert_near(
            &result["objective"],
            &numbers(&result["optimum"]),
            1e-7 * result["optimum"].as_f64().unwrap(),
        );
        assert_near(&result["distance"], &[0.0], 2e-6);
    }
}

#[test]
fn the_picked_step_bears_strong_coupling_on_a_rotating_ring() {
    let scratch = Scratch::new(
        "network = { agents = 12, graph = \"ring\", schedule = { kind = \"rotate\", period = 3 } }\n\
         aggregates.s = 1\n[problem]\nprivate.x = 1\ncontributes.s = \"x\"\n\
         minimize = \"square(x - i) + 10 * square(s - 1)\"",
    );
    let result = verified(&scratch, "");
    assert_eq!(result["status"], "converged");
    assert_near(&result["solution"]["s"], &[15.5 / 11.0], 1e-5);
}

#[test]
fn the_papers_step_needs_lazy_weights_and_a_large_team() {
    let scratch = static_robots();
    let command = "simulate plan.toml --set method.step=1 --set run.rounds=500";
    assert_near(&scratch.result(command, 0)["objective"], &[6344.061467145477], 1e-4);
    for set in ["weights=metropolis", "agents=10"] {
        assert_eq!(scratch.result(&format!("{command} --set network.{set}"), 3)["status"], "not-converged");
    }
}

#[test]
fn the_robots_regret_is_that_of_an_independent_transcription() {
    let scratch = Scratch::new(&example("surveillance"));
    let result = verified(&scratch, "method.step=1 online.samples=101");
    assert_near(&result["tracking"]["regret"], &[3359.364981], 1e-5);
    assert_near(&result["tracking"]["violation"], &[0.0], 1e-12);

    // A shrinking box is left by at most its move over the relaxation, in each of 100 entries.
    verified(&scratch, "method.step=1 online.samples=100 problem.data.growth=-0.01");
    let violations = column(&scratch, "tracking", "violation");
    assert_within(violations[99] - violations[98], 0.01..10.0 * 0.01 / 0.5);
}

#[test]
fn aggregates_without_shown_convexity_never_converge() {
    let team = "[aggregates]\ns = 1\n[run]\ntolerance = 1e-6\nrounds = 3000\n[problem]\nprivate.x = 1\n\
        contributes.s = \"square(x)\"\nminimize = \"square(x - i) + square(s - goal)\"\ndata.goal = 1";
    let scratch = Scratch::new(&format!("{RING}{team}"));
    scratch.run("check plan.toml").expect(0).mentions(&["cannot show that the cost is convex"]);
    scratch.run("solve plan.toml").expect(2).mentions(&["cannot show that the cost is convex"]);
    assert_eq!(scratch.result("simulate plan.toml", 3)["status"], "not-converged");
    scratch
        .run("check plan.toml --set method.name=admm")
        .expect(2)
        .mentions(&["`aggregative-tracking` fits"]);

    let result = scratch.result("run plan.toml --verify --set problem.minimize=square(x-i)+square(s)", 0);
    assert_eq!(result["status"], "converged");
    assert_near(&result["distance"], &[0.0], 1e-5);
}

#[test]
fn a_state_sees_the_decision_and_the_aggregate() {
    let team = "[aggregates]\ns = 1\n[online]\nsamples = 3\n[run]\ntolerance = 1e-9\n[problem]\nprivate.x = 1\n\
        contributes.s = \"x\"\nminimize = \"square(x - last)\"\nstate.last = { initial = \"i\", next = \"x + 10 * s\" }";
    let scratch = Scratch::new(&format!("{RING}{team}"));
    for command in ["solve plan.toml", "simulate plan.toml --verify"] {
        assert_near(&scratch.result(command, 0)["agents"][1]["variables"]["x"], &[181.0], 1e-5);
    }
    assert_near(&column(&scratch, "tracking", "error").into(), &[0.0; 3], 1e-5);
}

#[test]
fn live_cooling_fills_the_store_while_prices_are_low() {
    let scratch = Scratch::new(&example("cooling-live"));
    std::fs::copy(repository("examples/cooling-prices.jsonl"), scratch.path("cooling-prices.jsonl")).unwrap();
    assert_eq!(verified(&scratch, "")["status"], "converged");
    let (costs, optima) = (column(&scratch, "tracking", "cost"), column(&scratch, "tracking", "optimum"));
    assert!(
        costs.iter().zip(optima).all(|(cost, optimum)| (cost - optimum).abs() <= 1e-3 * optimum.max(1.0))
    );
    let drawn = |line: &str| {
        numbers(&serde_json::from_str::<Value>(line).unwrap()["variables"]["draw"])
            .iter()
            .step_by(12)
            .sum::<f64>()
    };
    let drawn: Vec<f64> = scratch.read("out/samples-0.jsonl").lines().map(drawn).collect();
    assert!(drawn[7] < -0.5 && drawn[18] > 0.5, "at 3:00 and at 14:00 of {drawn:?}");
}

#[test]
fn violation_counts_what_the_couplings_miss() {
    // Each agent meets its demand, and the four of them are held against the next: 4, 8 and -12 too little.
    for (relation, expected) in [("==", [0.0, 4.0, 12.0, 24.0]), ("<=", [0.0, 4.0, 12.0, 12.0])] {
        let scratch = Scratch::new(&format!(
            "{RING}[couplings]\nb = {{ size = 1, relation = '{relation}' }}\n[online]\nsamples = 4\n\
             [run]\ntolerance = 1e-8\n[problem]\nprivate.p = 1\nminimize = 'square(p)'\n\
             contributes.b = '[1, 2, 4, 1][t] - p'"
        ));
        assert!(verified(&scratch, "")["tracking"]["cumulative_error"].as_f64().unwrap() < 1e-6);
        assert_near(&column(&scratch, "tracking", "violation").into(), &expected, 1e-5);
    }
}

fn aggregated(cost: &str) -> Scratch {
    Scratch::new(&format!(
        "{RING}[aggregates]\ns = 2\n[problem]\nprivate.x = 2\nminimize = '{cost}'\ncontributes.s = 'x'"
    ))
}

#[test]
fn a_price_that_rises_with_the_aggregate_runs_with_a_warning() {
    // The sum is that of |x_i - i|^2, plus N |s|^2. So x_i = i - s, and s = 3 / 4.
    for product in ["x @ s", "sum(multiply(s, x))", "x[0] * s[0] + s[1] * x[1]"] {
        let scratch = aggregated(&format!("sum_squares(x - i) + {product}"));
        scratch.run("check plan.toml").expect(0).mentions(&["never as converged"]);
        scratch.run("solve plan.toml").expect(2).mentions(&["cannot show that the cost is convex"]);
        let result = scratch.result("simulate plan.toml", 3);
        assert_eq!(result["status"], "not-converged");
        assert_near(&result["agents"][3]["variables"]["x"], &[2.25, 2.25], 1e-5);
    }
}

#[test]
fn advice_names_no_method_that_cannot_take_aggregates() {
    let result = aggregated("sum_squares(x - i + s)").result("simulate plan.toml --set method.step=50", 3);
    assert!(result["message"].as_str().unwrap().ends_with("try a smaller `method.step`"), "{result}");
    aggregated("norm1(x - s)").run("check plan.toml").expect(2).mentions(&["`huber`"]);
}
