//! What a neighbour and the coordinator can work out from all that they are sent, and what an agent refuses to send.

use std::ops::Sub;

use nalgebra::DMatrix;
use proxmesh_sums::{EXACT, Fixed};
use serde_json::Value;

use crate::processes::{ByHand, PUBLIC};
use crate::support::{Scratch, assert_same_bits, column, numbers};

/// Runs four sites on a star, of which site i has i times these rows. Returns what each has sent.
fn records(rows: &DMatrix<f64>, settings: &str) -> (ByHand, Vec<Vec<Value>>) {
    let (run, table) =
        (ByHand::new(), Vec::from_iter(rows.row_iter().map(|row| Vec::from_iter(row.iter().copied()))));
    let public = format!("network = {{ agents = 4, graph = 'star' }}\nvariables.x = [{}]\n", rows.ncols());
    let problem = format!("data.A = {table:?}\nminimize = 'sum_squares(i * A @ x - 100)'\n");
    run.scratch.write("plan.toml", &format!("{public}[problem]\n{problem}"));
    run.scratch.write("public.toml", &public);
    run.scratch.write("problem.toml", &problem);
    let agents = [0, 1, 2, 3].map(|name| run.agent(name, &format!("--record sent-{name}")));
    run.assert_clean(agents.into_iter().chain([run.coordinator(settings)]), settings);
    let lines = |name| {
        run.scratch
            .read(&format!("sent-{name}"))
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    };
    let all = (0..4).map(lines).collect();
    (run, all)
}

/// The contents of the messages that have this part.
fn sent<'a>(record: &'a [Value], to: &str, part: &str) -> Vec<&'a Value> {
    record.iter().filter(|line| line["to"] == to).filter_map(|line| line["content"].pointer(part)).collect()
}

fn words(hex: &Value) -> Vec<u64> {
    let digits = hex.as_str().unwrap().as_bytes().chunks(16);
    digits.map(|word| u64::from_str_radix(str::from_utf8(word).unwrap(), 16).unwrap().swap_bytes()).collect()
}

/// The hub's attack on these sites together. The first trip finds the units, and the second begins with the blocks.
fn gram(records: &[Vec<Value>], sites: &[usize]) -> DMatrix<f64> {
    let units = numbers(sent(&records[0], "agent 1", "/numbers")[0]);
    let mut block = [[0; 4]; 6];
    for &site in sites {
        let terms = words(sent(&records[site], "agent 0", "/sums")[1]);
        block.iter_mut().zip(terms.as_chunks().0).for_each(|(sum, term)| sum.add(term));
    }
    let unit = |k: usize| units[k].round().exp2();
    DMatrix::from_fn(3, 3, |i, j| {
        block[[0, 2, 3][i.min(j)] + i.max(j)].value() * unit(3) / (2.0 * unit(i) * unit(j))
    })
}

#[test]
fn a_neighbour_recovers_a_sites_gram_matrix_only_without_masks() {
    let rows =
        DMatrix::from_row_slice(4, 3, &[1.0, 20.0, 0.3, 2.0, -10.0, 0.1, -1.0, 5.0, 0.7, 0.5, 30.0, -0.2]);
    let truth = rows.tr_mul(&rows);
    let is_near = |found: DMatrix<f64>, times: f64| {
        found.zip_map(&truth, |a, b| (a / (times * b) - 1.0).abs() < 1e-4).iter().all(|&near| near)
    };
    let (open, seen) = records(&rows, "--set run.mask=false");
    assert!(is_near(gram(&seen, &[1]), 1.0) && is_near(gram(&seen, &[1, 2, 3]), 14.0));

    let [(masked, first), (_, second)] = [(); 2].map(|()| records(&rows, ""));
    assert_eq!(open.scratch.read("out/trace.csv"), masked.scratch.read("out/trace.csv"));
    for sites in [&[1][..], &[2], &[1, 2], &[2, 3]] {
        assert!(gram(&first, sites).iter().all(|entry| entry.is_nan()));
    }
    // No word of any sum is that of the open run, or comes twice, within a run or in the next.
    let of_run = |records: &Vec<Vec<Value>>| {
        Vec::from_iter(records[1..].iter().flat_map(|own| sent(own, "agent 0", "/sums")).flat_map(words))
    };
    let (mut all, known) = ([of_run(&first), of_run(&second)].concat(), of_run(&seen));
    let count = all.len();
    all.retain(|word| !known.contains(word));
    all.sort_unstable();
    all.dedup();
    assert_eq!((all.len(), count), (2 * known.len(), 2 * known.len()));
}

/// With one variable, a site's cost and |x| at three checks are three points of its parabola.
#[test]
fn the_coordinator_recovers_a_sites_gram_matrix_only_without_masks() {
    let (rows, method) = (
        DMatrix::from_row_slice(3, 1, &[1.0, 2.0, 3.0]),
        "--set method={name='gradient-tracking',step=5e-5} --set run.rounds=400",
    );
    let bend = |points: &[[f64; 2]]| {
        let slope = |[a, b]: [[f64; 2]; 2]| (b[1] - a[1]) / (b[0] - a[0]);
        (slope([points[1], points[2]]) - slope([points[0], points[1]])) / (points[2][0] - points[0][0])
    };
    let point = |totals: &Value| {
        let cost = totals["measures"].as_array()?.last()?["cost"].as_f64()?;
        Some([totals["reduction"]["motion"]["magnitude"].as_f64().filter(|&size| size > 0.0)?, cost])
    };
    let (_, seen) = records(&rows, &format!("{method} --set run.mask=false"));
    let points = Vec::from_iter(
        sent(&seen[1], "the coordinator", "/Report/totals/Open").into_iter().filter_map(point),
    );
    assert!((bend(&points) - 14.0).abs() < 1e-6, "{points:?}");

    let (run, seen) = records(&rows, method);
    let mut total = [0; EXACT];
    for (site, record) in seen.iter().enumerate() {
        let [report, figures] =
            ["/Report/totals/Masked", "/Figures/Masked"].map(|part| sent(record, "the coordinator", part));
        assert!(report.iter().chain(&figures).all(|share| share["rest"].is_null() == (site > 0)));
        assert!(!serde_json::to_string(record).unwrap().contains("Open"));
        let first: Vec<u64> = serde_json::from_value(report[0]["sums"].clone()).unwrap();
        assert!(first.as_chunks::<EXACT>().0.iter().all(|term| !term.value().is_finite()));
        total.add(first.first_chunk().unwrap());
    }
    assert_eq!(total.value(), column(&run.scratch.read("out/trace.csv"), "objective")[0]);
    let sketch = sent(&seen[1], "the coordinator", "/Ready/sketch/profile")[0];
    assert_eq!([&sketch["lipschitz"], &sketch["split"]["strong_convexity"]], [0.0; 2]);
}

/// The patterns differ, and borders end at all levels of the tree.
#[test]
fn masks_cancel_in_wide_sparse_blocks_with_borders_and_couplings() {
    let plan = "network = { agents = 7, graph = 'line' }
        variables = { x = 70, tie = { size = 3, agents = [0, 1, 2] }, far = { size = 2, agents = [2, 3, 4, 5] } }
        couplings.budget = { size = 2, relation = '<=' }
        [problem]
        private.p = 2
        contributes.budget = 'p - 1'
        let.own = 'sum_squares(x - i) + norm1(x[1:] - x[:-1]) + square(x[i] - x[9 * i] + p[0]) + sum_squares(p - 3)'
        minimize = 'own'
        [agents]
        0.minimize = 'own + square(sum(tie) - x[5]) + sum_squares(tie)'
        2.minimize = 'own + sum_squares(tie[:2] - far - x[20:22])'
        5.minimize = 'own + square(far[0] + x[69]) + sum_squares(far - 1)'";
    let scratch = Scratch::new(plan);
    let [simulated, masked, open] = ["simulate", "run", "run --set run.mask=false"]
        .map(|how| scratch.result(&format!("{how} plan.toml"), 0));
    assert_eq!(masked["method"], "interior-point");
    assert_same_bits(&simulated, &masked);
    assert_same_bits(&simulated, &open);
    let [ours, pooled] =
        [masked, scratch.result("solve plan.toml", 0)].map(|result| result["objective"].as_f64().unwrap());
    assert!((ours / pooled - 1.0).abs() < 1e-7);
}

#[test]
fn an_agent_with_the_plan_refuses_a_coordinator_that_departs_from_it() {
    for (settings, said) in [
        ("run.mask=false", "`run.mask`"),
        ("network.graph=complete", "the neighbours"),
        ("network.agents=2", "the number of agents"),
        ("network.schedule={kind='static'}", "other edges or weights"),
        ("network.weights=lazy-metropolis", "other edges or weights"),
        ("variables.x=3", "other variables"),
        ("method.name=projected-subgradient", "the method"),
        ("method.step=1/(k+1)", "`method.step`"),
        ("run.rounds=201", "`run.rounds`"),
        ("noise.quantize=0.1", "[noise]"),
    ] {
        let run = ByHand::new();
        let _rest = [run.coordinator(&format!("--set {settings}")), run.agent(1, ""), run.agent(2, "")];
        run.agent(0, "--plan public.toml --record sent")
            .finish()
            .expect(2)
            .mentions(&["its copy of the public plan", said]);
        assert!(
            !std::fs::read_to_string(run.scratch.path("sent"))
                .unwrap_or_default()
                .contains("the method's message"),
            "{settings}"
        );
    }
    let run = ByHand::new();
    let agents = [0, 1, 2].map(|name| run.agent(name, "--plan public.toml"));
    run.assert_clean(agents.into_iter().chain([run.coordinator("")]), "");
}

#[test]
fn a_plan_that_names_no_method_allows_none_that_sends_iterates() {
    let run = ByHand::new();
    run.scratch.write("public.toml", PUBLIC.split("[method]").next().unwrap());
    let _rest = [run.coordinator("--set method.name=admm"), run.agent(1, ""), run.agent(2, "")];
    run.agent(0, "--plan public.toml").finish().expect(2).mentions(&["orders `admm`, which sends iterates"]);
}

#[test]
fn an_agent_without_the_plan_is_warned_when_masks_are_off() {
    let run = ByHand::new();
    let _rest = [run.coordinator("--set run.mask=false"), run.agent(1, ""), run.agent(2, "")];
    run.agent(0, "").finish().expect(0).mentions(&["has turned masks off"]);
}

#[test]
fn a_record_replaces_no_other_file_and_nothing_leaves_unrecorded() {
    let run = ByHand::new();
    run.agent(0, "--record problem.toml").finish().expect(2).mentions(&["something other than a record"]);
    let _head = run.coordinator("");
    run.agent(0, "--record /dev/full --startup-timeout 0.5")
        .finish()
        .expect(1)
        .mentions(&["its record cannot be written"]);
    assert!(!run.scratch.read("out/logs/agent-0.jsonl").contains("joined"));
}

#[test]
fn check_says_what_masks_cannot_hide() {
    let scratch = Scratch::new(
        "network = { agents = 6, graph = 'line' }\nvariables = { x = 2, tie = { size = 1, agents = [0, 1] } }",
    );
    scratch.write("own.toml", "minimize = 'sum_squares(x)'");
    for (settings, said) in [
        ("", "for `x`, one agent sees the total over the holders; it takes 4 together"),
        ("", "for `tie` there are only two holders, so masks cannot help: agent 1 can"),
        ("--set network.agents=2", "for `x`, `tie` there are only two holders"),
        ("--set method.name=admm", "admm sends iterates to agent 1, and masks cannot help"),
        ("--set run.mask=false", "the coordinator sees its cost"),
    ] {
        let shown =
            scratch.run(&format!("check plan.toml --problem own.toml --name 0 {settings}")).expect(0).stdout;
        assert!(shown.contains(said), "{shown}");
    }
}

#[test]
fn an_honest_coordinator_may_settle_step_max_and_resume_with_the_method_it_began_with() {
    let network = "network = { agents = 3, graph = 'line' }\nvariables.x = 2\n";
    let of_step = |name| {
        vec![format!("method = {{ name = '{name}', step = 'step_max / 4 + step_max / 8' }}\nrun.rounds = 50")]
    };
    let resumed = vec![
        "run = { rounds = 20, checkpoint_every = 0 }".into(),
        "run = { rounds = 30000, tolerance = 1e-7 }".into(),
    ];
    for plans in [of_step("dpgm"), of_step("nids"), resumed] {
        let run = ByHand::new();
        for plan in plans {
            run.scratch.write("public.toml", &format!("{network}{plan}"));
            let agents = [0, 1, 2].map(|name| run.agent(name, "--plan public.toml --resume"));
            agents
                .into_iter()
                .chain([run.coordinator("--resume")])
                .for_each(|mut process| drop(process.finish().expect(0)));
        }
    }
}

/// With one variable, the multiplier that a leaf's cost gets is its gradient.
#[test]
fn no_open_number_is_a_leafs_gradient() {
    let (run, seen) = records(&DMatrix::from_element(1, 1, 1.7), "");
    let x = numbers(&run.scratch.json("out/agent-1.json")["variables"]["x"])[0];
    let open = sent(&seen[1], "agent 0", "/numbers")
        .into_iter()
        .flat_map(|all| all.as_array().unwrap())
        .filter_map(Value::as_f64);
    let is_multiple =
        |number: f64, of: f64| ((number / of).abs().log2() + 0.5).rem_euclid(1.0).sub(0.5).abs() < 1e-6;
    assert!(open.clone().count() > 10);
    assert!(
        !open.clone().any(
            |number| is_multiple(number, 1.7 * x - 100.0) || is_multiple(number, 1.7 * (1.7 * x - 100.0))
        )
    );
}
