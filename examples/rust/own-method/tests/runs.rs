use proxmesh::{Plan, Status};

const PROGRAM: &str = env!("CARGO_BIN_EXE_own-method");

#[test]
fn it_reaches_the_mean_that_minimises_a_sum_of_squares() {
    let outcome = Plan::new("plan.toml").set("problem.minimize", "sum_squares(w - i)").run(PROGRAM).unwrap();
    assert_eq!((outcome.status(), outcome.rounds()), (Status::Completed, 400));
    let w = outcome.variable("5", "w").unwrap();
    assert!(w.iter().all(|entry| (entry - 2.5).abs() < 1e-9), "{w:?}");
}

#[test]
fn it_has_the_same_bits_over_tcp_and_simulated() {
    let answer = |command: &str| {
        let out = format!("{}/own-method-{command}", env!("CARGO_TARGET_TMPDIR"));
        let arguments = [command, "plan.toml", "--force", "--out", &out];
        assert!(std::process::Command::new(PROGRAM).args(arguments).output().unwrap().status.success());
        let result = std::fs::read_to_string(format!("{out}/result.json")).unwrap();
        result.split_once("\"seconds\"").unwrap().0.to_owned()
    };
    assert_eq!(answer("run"), answer("simulate"));
}

#[test]
fn a_plan_with_constraints_is_refused() {
    let error = Plan::new("plan.toml").set("problem.subject_to", "w >= 0").run(PROGRAM).unwrap_err();
    assert!(error.to_string().contains("`exact-diffusion` would ignore the constraints"), "{error}");
}
