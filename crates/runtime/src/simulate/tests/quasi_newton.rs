//! `quasi-newton`, against the pooled solve of `interior-point`.

use proxmesh_model::{Array, Start, solve_central};

use super::*;

const AGENTS: usize = 4;

/// Evenly spread over -1 to 1.
fn noise(seed: usize, index: usize) -> f64 {
    let mixed = ((seed << 32) + index + 1) as u64;
    let mixed = (0..3).fold(mixed, |bits, _| (bits ^ bits >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    (mixed >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
}

/// Each agent has its own `rows` of correlated data `A`, with columns in these units, and targets `b` and `y = ±1`.
fn fit(
    seed: usize,
    [rows, size]: [usize; 2],
    spread: f64,
    cost: &str,
    set: &[&str],
) -> (JobSpec, Definition) {
    let (mut job, mut definition) = plan(AGENTS, size, Schedule::Static, cost);
    (job.choice.name, job.choice.forbids_handover) = (Some("quasi-newton".into()), true);
    let (all, unit) = (AGENTS * rows, |j| spread.powf(noise(seed + 1, j)));
    let entry = |k: usize| (noise(seed, k) + noise(seed + 2, k / size)) * unit(k % size);
    let target = |row: usize| {
        (0..size.min(4)).map(|j| entry(row * size + j) / unit(j)).sum::<f64>() + 3.0 * noise(seed + 3, row)
    };
    definition
        .data
        .insert("As".into(), Array::Dense(Shape::Matrix(all, size), (0..all * size).map(entry).collect()));
    definition.data.insert("bs".into(), Array::vector((0..all).map(target).collect()));
    definition.data.insert("ys".into(), Array::vector((0..all).map(|row| target(row).signum()).collect()));
    definition.data.insert("u".into(), Array::vector((0..size).map(unit).collect()));
    for name in ["A", "b", "y"] {
        definition.lets.insert(name.into(), format!("{name}s[{rows} * i:{rows} * (i + 1)]").into());
    }
    definition.subject_to = set.iter().map(|&text| text.into()).collect();
    (job, definition)
}

/// Returns the iterations.
#[track_caller]
fn assert_pooled(plan: (JobSpec, Definition)) -> u64 {
    let compile = |agent| Problem::compile(Definition { agent, ..plan.1.clone() }).unwrap();
    let best = solve_central(&Vec::from_iter((0..AGENTS).map(compile))).unwrap();
    let case = format!("{:?} {:?}", plan.1.minimize, plan.1.subject_to);
    let (summary, answers, method) = run(plan);
    assert_eq!(
        (summary.verdict.status, &*method),
        (Status::Converged, "quasi-newton"),
        "{case}: {summary:?}"
    );
    let (objective, progress) = (summary.last.unwrap().objective, summary.progress.unwrap());
    let slack = 1e-9 * best.objective.abs();
    assert!((objective - best.objective).abs() <= slack, "{case}: {objective} {}", best.objective);
    assert!(progress.bound.unwrap() <= best.objective + slack, "{case}");
    assert!(answers.iter().all(|answer| answer.shared == answers[0].shared), "{case}");
    for (answer, proof) in answers.iter().zip(&best.proofs) {
        let duals = |proof: &proxmesh_model::Proof| {
            proof.duals.iter().flatten().flat_map(|(_, all)| all.clone()).collect::<Vec<_>>()
        };
        let (ours, theirs) = (duals(&answer.proof), duals(proof));
        assert_eq!(ours.len(), theirs.len(), "{case}");
        assert!(
            ours.iter().zip(&theirs).all(|(a, b)| (a - b).abs() < 1e-3 * (1.0 + b.abs())),
            "{case}: {ours:?} {theirs:?}"
        );
    }
    progress.iterations
}

const LOSSES: [&str; 5] = [
    "sum_squares(A @ x - b)",
    "sum(logistic(-multiply(y, A @ x)))",
    "sum(huber(A @ x - b, 0.1))",
    "sum(exp(A @ x / 4)) - abs(b) @ A @ x / 4",
    "sum_squares(pos(1 - multiply(y, A @ x))) + log_sum_exp(A @ x)",
];

#[test]
fn every_loss_with_every_regulariser_reaches_the_pooled_optimum_and_its_multipliers() {
    let regularisers: [(&str, &[&str]); 8] = [
        ("0", &[]),
        ("i * norm1(x)", &[]),
        ("sum(pos(x)) + 2 * sum(neg(x[2:])) + sum_squares(x)", &["x[0] == 0.25"]),
        ("0", &["x >= 0"]),
        ("0.5 * norm1(x)", &["x <= 0.5 + 0.1 * i", "-2 * x <= 0.1 * (4 - i)"]),
        ("norm2(x[:3]) + 2 * norm2(x[3:8]) + 2 * norm2(x[8:])", &[]),
        ("0.3 * norm1(x) + norm2(x[::3]) + norm2(x[1::3]) + norm2(x[2::3])", &[]),
        ("100 * norm2(x)", &[]),
    ];
    for (seed, (loss, (term, set))) in
        LOSSES.iter().flat_map(|loss| regularisers.map(|both| (loss, both))).enumerate()
    {
        assert_pooled(fit(4 * seed, [30, 12], 3.0, &format!("{loss} + {term}"), set));
    }
}

#[test]
fn more_variables_than_rows_take_a_regulariser() {
    let groups = Vec::from_iter((0..30).map(|group| format!("2 * norm2(x[{group}::30])"))).join(" + ");
    for term in ["norm1(x)", "0.1 * sum_squares(x)", &groups] {
        for loss in &LOSSES[..2] {
            assert_pooled(fit(7, [15, 150], 1.5, &format!("{loss} + {term}"), &[]));
        }
    }
}

#[test]
fn units_do_not_change_the_iterations() {
    for loss in LOSSES {
        let cost = |factor: f64| format!("{factor} * ({loss} + norm1(multiply(u, x)))");
        let [plain, wide] = [(1.0, 1.0), (1e8, 1e-9)]
            .map(|(spread, factor)| assert_pooled(fit(1, [30, 12], spread, &cost(factor), &[])));
        assert!(plain.abs_diff(wide) <= plain / 4, "{loss}: {plain} and {wide}");
    }
}

#[test]
fn bounds_that_cross_are_a_conflict_of_their_agents() {
    let (summary, answers, _) = run(fit(0, [5, 3], 1.0, LOSSES[0], &["x[1] >= i", "x <= 2.5 + i"]));
    assert_eq!((summary.verdict.status, &summary.conflict[..]), (Status::Infeasible, &[0, 3][..]));
    let named = |agent: usize| answers[agent].proof.conflict.clone().unwrap();
    assert_eq!([named(0), named(3)], [["x <= 2.5 + i"], ["x[1] >= i"]]);
}

#[test]
fn a_problem_without_an_optimum_never_converges_and_is_handed_over() {
    let cases = [
        ("square(x[0] - x[1]) - x[0] + square(x[2])", Status::Unbounded),
        ("sum(x)", Status::Unbounded),
        ("logistic(x[1]) + square(x[0] - i) + square(x[2])", Status::NotConverged),
        ("sum(logistic(-A @ x - 5 * x[0]))", Status::NotConverged),
    ];
    for (cost, status) in cases {
        let (mut job, definition) = fit(0, [5, 3], 1.0, cost, &[]);
        let (summary, ..) = run((job.clone(), definition.clone()));
        assert!(summary.verdict.message.starts_with("the variables keep growing"), "{cost}: {summary:?}");
        job.choice.forbids_handover = false;
        let verdict = run((job, definition)).0.verdict;
        assert!(verdict.status == status && verdict.message.contains("took over"), "{cost}: {verdict:?}");
    }
}

#[test]
fn the_default_takes_the_method_with_less_work_of_those_that_fit() {
    let ridge = format!("{} + sum_squares(x)", LOSSES[0]);
    for (size, set, expected) in [
        (20, &[][..], "interior-point"),
        (900, &[], "quasi-newton"),
        (900, &["i * x[0] + x[1] <= 1"], "interior-point"),
    ] {
        let (mut job, definition) = fit(0, [10, size], 1.0, &ridge, set);
        job.choice.name = None;
        let (summary, _, method) = run((job, definition));
        assert_eq!((summary.verdict.status, &*method), (Status::Converged, expected));
    }
}

#[test]
fn another_form_is_refused_with_its_cause() {
    let cases = [
        ("norm1(A @ x)", &[][..], "has more"),
        ("norm2(x[i:])", &[], "same groups"),
        ("norm2(x)", &["x >= 0"], "together"),
    ];
    for (cost, set, cause) in cases {
        let verdict = run(fit(0, [5, 6], 1.0, cost, set)).0.verdict;
        assert!(verdict.status == Status::Refused && verdict.message.contains(cause), "{verdict:?}");
    }
}

#[test]
fn each_sample_goes_on_from_the_last_on_any_schedule() {
    let (mut job, definition) =
        plan(5, 3, Schedule::Rotate { period: 3 }, "sum(huber(x - i - t, 5)) + norm1(x) / 5");
    (job.choice.name, job.choice.online) =
        (Some("quasi-newton".into()), Some(Online { samples: Some(4), interval: None }));
    assert_reaches((job, Definition { is_online: true, ..definition }), "quasi-newton", 4.9);
}

/// The last column differs from the first only in its seventh digit, and that difference explains much of the target.
#[test]
fn columns_that_are_nearly_dependent_give_no_false_optimum() {
    let (job, mut definition) = fit(3, [30, 12], 1.0, "sum_squares(A @ x - b)", &[]);
    let plain = assert_pooled((job.clone(), definition.clone()));
    let best = run((job.clone(), definition.clone())).0.last.unwrap().objective;
    for blur in [1e-3, 1e-5, 1e-7] {
        let mixed = format!("sum_squares(A[:, 1:] @ x[1:] + (A[:, 11] + {blur} * A[:, 0]) * x[0] - b)");
        definition.minimize = Some(mixed.into());
        let summary = run((job.clone(), definition.clone())).0;
        let error = summary.last.unwrap().objective / best - 1.0;
        assert!(summary.verdict.status == Status::NotConverged || error.abs() < 1e-6, "{blur}: {summary:?}");
        assert!(summary.progress.unwrap().iterations > plain);
    }
}

#[test]
fn an_exact_fit_converges() {
    for (size, set) in [([30, 12], &[][..]), ([5, 60], &[]), ([5, 60], &["x >= 0"])] {
        let summary = run(fit(5, size, 10.0, "sum_squares(A @ (x - 1 / u))", set)).0;
        assert!(
            summary.verdict.status == Status::Converged && summary.last.unwrap().objective < 1e-12,
            "{summary:?}"
        );
    }
}

#[test]
fn a_matrix_of_variables_reaches_the_pooled_optimum() {
    let cost =
        "sum(log_sum_exp(A @ x, axis=1)) - sum(A[:, :9] @ multiply(eye(9), x[:9])) / 9 + sum_squares(x)";
    let (job, mut definition) = fit(2, [120, 12], 2.0, cost, &[]);
    definition.shared[0].shape = Shape::Matrix(12, 9);
    assert_pooled((JobSpec::line(AGENTS, Schedule::Static, &definition.shared, job.choice), definition));
}

#[test]
fn a_far_start_or_a_large_entry_hides_no_error() {
    let ridge = format!("{} + sum_squares(x)", LOSSES[0]);
    for start in [1e4, 1e8, 1e12] {
        let (job, mut definition) = fit(1, [20, 50], 1.0, &ridge, &[]);
        definition.start.insert("x".into(), Start::Numbers(Array::scalar(start)));
        assert_pooled((job, definition));
    }
    assert_pooled(fit(1, [20, 50], 1.0, "sum_squares(A[:, 1:] @ x[1:] - b) + square(x[0] - 1e9)", &[]));
    let (job, mut definition) = fit(1, [20, 12], 1.0, "sum(exp(A @ x)) - abs(b) @ A @ x", &[]);
    definition.start.insert("x".into(), Start::Numbers(Array::scalar(3.0)));
    assert_pooled((job, definition));

    let (job, mut definition) = fit(1, [20, 12], 1.0, "sum_squares(A @ x)", &[]);
    definition.start.insert("x".into(), Start::Numbers(Array::scalar(1.0)));
    assert_reaches((job, definition), "quasi-newton", 0.0);
}

fn online((mut job, definition): (JobSpec, Definition)) -> (JobSpec, Definition) {
    job.choice.online = Some(Online { samples: Some(3), interval: None });
    (job, Definition { is_online: true, ..definition })
}

#[test]
fn the_first_sample_sets_neither_the_units_nor_the_form() {
    for (target, term) in
        [("t / 2", "0"), ("1 + 1e9 * pos(1 - t)", "0"), ("1", "(2 - t) * (norm2(x) + norm1(t * x))")]
    {
        let cost = format!("sum_squares(A @ (x - ({target}))) + {term}");
        assert_reaches(online(fit(1, [20, 30], 2.0, &cost, &[])), "quasi-newton", 1.0);
    }
    for (term, set) in [("norm1(x - t)", &[][..]), ("t * norm2(x[i:])", &[]), ("t * norm2(x)", &["x >= 1"])] {
        let summary = run(online(fit(1, [5, 6], 1.0, &format!("sum_squares(x) + {term}"), set))).0;
        assert_eq!(summary.verdict.status, Status::Refused, "{term}");
    }
}

#[test]
fn bounds_that_differ_by_rounding_have_one_multiplier() {
    let answers = run(fit(0, [5, 1], 1.0, "sum_squares(x - 1)", &["x <= 0.1 * (3 + i) - 0.1 * i"])).1;
    let total: f64 = answers.iter().map(|answer| answer.proof.duals.as_ref().unwrap()[0].1[0]).sum();
    assert!((total - 8.0 * 0.7).abs() < 1e-9, "{total}");
}
