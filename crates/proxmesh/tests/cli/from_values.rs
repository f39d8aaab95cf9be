//! Plans that a Rust program builds from values, steps, and changes.

use proxmesh::{Agent, Data, Plan, Status};

/// Three readings of a point in the plane, each through a matrix of its own.
fn readings() -> Plan {
    let agent = |(name, a, b): (&str, [f64; 4], [f64; 2])| {
        let agent = Agent::new(name).minimize("sum_squares(A @ x - b)");
        agent.data("A", Data::matrix(2, 2, a.into())).data("b", b.to_vec())
    };
    let agents = [
        ("north", [1.0, 0.0, 0.0, 1.0], [1.0, 2.0]),
        ("east", [1.0, 1.0, 0.0, 0.0], [6.0, 0.0]),
        ("south", [0.0, 0.0, 0.0, 2.0], [0.0, 2.0]),
    ];
    Plan::of(agents.map(agent)).set("variables.x", 2)
}

#[track_caller]
fn assert_near(found: Option<Vec<f64>>, expected: &[f64]) {
    let found = found.unwrap();
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-5), "{found:?} is not {expected:?}");
}

#[test]
fn values_give_the_solution_of_the_normal_equations_with_the_same_bits_on_processes() {
    // [2 1; 1 6] x = [7, 12]
    let outcome = readings().simulate().unwrap();
    assert_eq!(outcome.status(), Status::Converged);
    assert_near(outcome.solution("x"), &[30.0 / 11.0, 17.0 / 11.0]);
    let on_processes = readings().run(env!("CARGO_BIN_EXE_proxmesh")).unwrap();
    assert_eq!(on_processes.solution("x"), outcome.solution("x"));
}

#[test]
fn changed_data_moves_the_answer_and_leaves_the_first_plan_alone() {
    let first = readings();
    // [2 1; 1 6] x = [18, 23]
    let changed = first.clone().data("east", "b", vec![17.0, 0.0]);
    assert_near(changed.simulate().unwrap().solution("x"), &[85.0 / 11.0, 28.0 / 11.0]);
    assert_near(first.simulate().unwrap().solution("x"), &[30.0 / 11.0, 17.0 / 11.0]);
}

#[test]
fn private_variables_and_couplings_come_from_values_too() {
    let plant = |a: f64| {
        let plant = Agent::new(a).private("p", 1).minimize("a * square(p)").data("a", a);
        plant.subject_to("p >= 0").contributes("balance", "p - 3")
    };
    let plan = Plan::of([1.0, 2.0].map(plant)).set("couplings.balance", r#"{ size = 1, relation = "==" }"#);
    let outcome = plan.simulate().unwrap();
    assert_near(outcome.variable("1", "p"), &[4.0]);
    assert_near(outcome.price("balance"), &[-8.0]);
}

#[test]
fn steps_lead_to_the_same_end_as_one_call() {
    let (whole, mut simulation) = (readings().simulate().unwrap(), readings().start().unwrap());
    let rounds = Vec::from_iter(std::iter::from_fn(|| simulation.step()).map(|progress| progress.round));
    assert!(rounds.len() > 1 && rounds.is_sorted(), "{rounds:?}");
    let stepped = simulation.finish().unwrap();
    assert_eq!((stepped.rounds(), stepped.solution("x")), (whole.rounds(), whole.solution("x")));
}

#[test]
fn a_stopped_simulation_is_interrupted() {
    let endless = readings().set("method.name", "nids").set("run.rounds", 1e12);
    let mut simulation = endless.start().unwrap();
    assert!(std::iter::from_fn(|| simulation.step()).any(|progress| progress.round > 0));
    assert_eq!(simulation.stop().unwrap().status(), Status::Interrupted);
}

#[test]
fn a_refusal_says_which_value_is_at_fault() {
    let refusal = |agent: Agent| {
        let error = Plan::of([Agent::new("a"), agent]).set("variables.x", 2).simulate().unwrap_err();
        assert!(error.is_refusal() && error.file().is_none(), "{error}");
        (error.cause().to_string(), error.keys().unwrap_or_default().join("."))
    };
    let (cause, keys) = refusal(Agent::new("b").subject_to("x >= 0").subject_to("norm(x) >= 1"));
    assert!(cause.contains("convex") && keys == "agents.b.subject_to.1", "{cause} at {keys}");

    let fit = |a: Data| refusal(Agent::new("b").minimize("sum_squares(A @ x)").data("A", a)).0;
    assert!(fit(Data::matrix(1, 2, vec![1.0, f64::NAN])).contains("NaN"));
    for (rows, columns) in [(2, 2), (0, 2), (usize::MAX, 2)] {
        let cause = fit(Data::matrix(rows, columns, vec![1.0; 3]));
        assert!(cause.contains("`A`"), "{cause}");
    }
}
