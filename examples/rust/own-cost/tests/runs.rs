use proxmesh::{Plan, Status};

/// log cosh r = logistic(2 r) - r - log 2.
const AS_FORMULA: &str = r#"{
    minimize = "sum(logistic(2 * r) - r - log(2)) + 3 * norm1(w) / N", let.r = "A @ w - y", subject_to = "w >= -0.05",
    data.A = { random = "normal", size = [20, 4] }, data.y = { random = "normal", size = 20 } }"#;

#[test]
fn over_tcp_and_simulated_it_finds_the_optimum_of_the_same_cost_as_a_formula() {
    let program = env!("CARGO_BIN_EXE_own-cost");
    let twin =
        Plan::new("plan.toml").set("problem", AS_FORMULA).set("run.tolerance", 1e-9).simulate().unwrap();
    for method in ["interior-point", "admm", "nids"] {
        let ours = Plan::new("plan.toml").set("method.name", method).run(program).unwrap();
        assert_eq!((ours.status(), twin.status()), (Status::Converged, Status::Converged));
        assert!((ours.objective() - twin.objective()).abs() < 1e-5 * twin.objective());
        let [w, expected] = [&ours, &twin].map(|outcome| outcome.solution("w").unwrap());
        assert!(w.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-4), "{w:?} against {expected:?}");
    }

    let answer = |command: &str| {
        let out = format!("{}/own-cost-{command}", env!("CARGO_TARGET_TMPDIR"));
        let arguments = [command, "plan.toml", "--force", "--out", &out];
        assert!(std::process::Command::new(program).args(arguments).output().unwrap().status.success());
        let result = std::fs::read_to_string(format!("{out}/result.json")).unwrap();
        result.split_once("\"seconds\"").unwrap().0.to_owned()
    };
    assert_eq!(answer("run"), answer("simulate"));
}
