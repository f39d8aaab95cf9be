//! Refusals, warnings, and what is picked.

use proxmesh_methods::{
    Call, Choice, Configured, Holders, Names, Progress, Reduction, Remark, Setting, Spec, Termination,
    Verdict,
};
use proxmesh_model::Definition;
use proxmesh_network::{Graph, Network, Schedule, Weights};

use crate::coupled::everything;
use crate::harness::{Mesh, choice, definitions, formed, problems, ring, set_up, vector};

fn plain() -> Vec<Definition> {
    definitions(4, 2, "sum_squares(x - [i, 2 * i])", &[])
}

/// Agent `a2` differs from the rest.
fn with(change: impl FnOnce(&mut Definition)) -> Vec<Definition> {
    let mut agents = plain();
    change(&mut agents[2]);
    agents
}

fn on(network: &Network, choice: &Choice, agents: &[Definition]) -> Result<Configured, Remark> {
    set_up(&formed(choice, agents, &Holders::default()), network, &mut problems(agents))
}

fn given(name: &str, values: &[(&str, &str)]) -> Result<Configured, Remark> {
    on(&ring(4, 1), &choice(name, values, 1000, None), &plain())
}

#[track_caller]
fn assert_says(remark: &Remark, key: &str, words: &str) {
    assert!(remark.key == key && remark.message.contains(words), "{remark:?}");
}

#[track_caller]
fn only_warning(configured: Result<Configured, Remark>) -> Remark {
    let [warning] = <[Remark; 1]>::try_from(configured.unwrap().warnings).unwrap();
    warning
}

#[test]
fn a_plain_problem_suits_every_method_as_it_comes() {
    for spec in Spec::all()
        .iter()
        .filter(|spec| !["aggregative-tracking", "dual-admm", "quasi-newton"].contains(&spec.name))
    {
        assert_eq!(given(spec.name, &[]).unwrap().warnings, [], "{}", spec.name);
    }
}

#[test]
fn a_refusal_names_the_cause_and_methods_that_fit() {
    let bound = with(|agent| agent.subject_to.push("x <= 1".into()));
    let kinked = with(|agent| agent.minimize = Some("norm1(x)".into()));
    let logarithm = with(|agent| agent.minimize = Some("-sum(log(x))".into()));
    let tied = with(|agent| {
        agent.private.push(vector("p", 2));
        agent.subject_to.push("x <= p <= 1".into());
    });
    let turn = |i: usize| (0..4).map(|j| if j == i || j == (i + 1) % 4 { 0.5 } else { 0.0 }).collect();
    let (fixed, rotating) = (ring(4, 1), ring(4, 2));
    let lopsided = Network::from_matrices(&[(0..4).map(turn).collect()]).unwrap();
    for (name, network, agents, cause) in [
        ("gradient-tracking", &fixed, &bound, "ignore the constraints of agent `a2`"),
        ("gradient-tracking", &fixed, &kinked, "differentiable costs, and that of agent `a2`"),
        ("gradient-tracking", &fixed, &logarithm, "agent `a2` has a limited domain"),
        ("subgradient-averaging", &fixed, &tied, "agent `a2` ties private"),
        ("projected-subgradient", &fixed, &logarithm, "agent `a2` has a limited domain"),
        ("heavy-ball", &fixed, &logarithm, "agent `a2` has none at its start"),
        ("dual-averaging", &fixed, &bound, "agent `a2` has constraints and agent `a0` has none"),
        ("double-averaging", &fixed, &bound, "one common set"),
        ("proximal-tracking", &rotating, &plain(), "in every round"),
        ("p-extra", &rotating, &plain(), "in every round"),
        ("p-extra", &lopsided, &plain(), "symmetric"),
    ] {
        let refusal = on(network, &choice(name, &[], 100, None), agents).unwrap_err();
        assert_says(&refusal, "method.name", cause);
        let (_, advice) = refusal.message.rsplit_once("; ").unwrap();
        let named: Vec<&str> = advice.split('`').skip(1).step_by(2).collect();
        assert!(advice.starts_with("the default method "), "{refusal}");
        for other in named.into_iter().chain(["admm"]) {
            let mut mesh = Mesh::new(&choice(other, &[], 100, None), network, agents);
            assert!(mesh.finish().objective.is_finite(), "{other}");
        }
    }
}

#[test]
fn a_spent_budget_advises_the_default_only_where_that_is_another_method_that_fits() {
    let large = definitions(1, 100_000, "sum(cumsum(abs(x)))", &[]);
    let alone = Network::new(1, None, Schedule::Static, Weights::Metropolis, 0).unwrap();
    let cases = [
        ("heavy-ball", ring(4, 1), plain(), true),
        ("gradient-tracking", ring(4, 1), plain(), true),
        ("admm", ring(4, 1), plain(), true),
        ("dual-admm", ring(6, 1), everything().1, true),
        ("", ring(4, 1), plain(), false),
        ("heavy-ball", alone, large, false),
    ];
    let apart = Progress { round: 1, objective: 0.0, disagreement: 1.0, reduction: Reduction::default() };
    for (method, network, agents, is_advised) in cases {
        for tolerance in [None, Some(1e-6)] {
            let name = (!method.is_empty()).then(|| method.into());
            let settings = on(&network, &Choice { name, ..choice(method, &[], 1, tolerance) }, &agents)
                .unwrap()
                .settings;
            let names = Names { agents: &[], holders: &Holders::default() };
            let Call::End(Verdict { message, .. }) = Termination::new(&settings).check(apart.clone(), names)
            else {
                panic!("the budget is spent")
            };
            assert_eq!(message.contains("the default method"), is_advised, "{method}: {message}");
        }
    }
}

#[test]
fn a_cost_too_large_for_a_prox_gets_a_subgradient_method() {
    let mut large = problems(&definitions(1, 100_000, "sum(cumsum(abs(x)))", &["x >= 1"]));
    let alone = Network::new(1, None, Schedule::Static, Weights::Metropolis, 0).unwrap();
    let refusal = set_up(&choice("p-extra", &[], 10, None), &alone, &mut large).unwrap_err();
    assert_says(
        &refusal,
        "method.name",
        "agent `a0` is too large for the local solver; `subgradient-averaging`",
    );
    let picked = set_up(&Choice { rounds: Some(10), ..Choice::default() }, &alone, &mut large).unwrap();
    assert_eq!(picked.settings.method, "subgradient-averaging");
}

#[test]
fn what_cannot_be_checked_is_a_warning() {
    let warning = |name, cost, set| {
        only_warning(on(&ring(4, 1), &choice(name, &[], 100, None), &definitions(4, 2, cost, &[set])))
    };
    assert_says(&warning("dual-averaging", "sum_squares(x)", "x <= i"), "method.name", "cannot be checked");
    assert_says(&warning("heavy-ball", "-sum(log(x))", "x >= 1"), "method.name", "limited domain");
    let steep = definitions(4, 2, "sum(exp(x - i) - x)", &[]);
    let warning = only_warning(on(&ring(4, 1), &choice("gradient-tracking", &[], 100, None), &steep));
    assert_says(&warning, "method.step", "no known bound");
}

#[test]
fn bad_settings_are_refused() {
    assert_says(&given("heavyball", &[]).unwrap_err(), "method.name", "did you mean `heavy-ball`");
    for (name, key, value, cause) in [
        ("p-extra", "momentum", "0.3", "`heavy-ball` does"),
        ("p-extra", "stpe", "0.3", "did you mean `step`"),
        ("p-extra", "step", "true", "a number or a formula"),
        ("p-extra", "step", "0", "positive and finite"),
        ("p-extra", "step", "-1", "positive and finite"),
        ("p-extra", "step", "inf", "positive and finite"),
        ("p-extra", "step", "NaN", "positive and finite"),
        ("p-extra", "step", "1e-320", "positive and finite"),
        ("p-extra", "step", "step_max / 2", "no `step_max`"),
        ("heavy-ball", "step", "1 / k", "at k = 0"),
        ("heavy-ball", "step", "1 - k / 700", "at k = 700"),
        ("heavy-ball", "step", "1 / (1000 - k)", "at k = 1000"),
        ("heavy-ball", "step", "1 / (t + 1)", "unknown name `t`"),
        ("heavy-ball", "momentum", "1", "below 1"),
        ("heavy-ball", "momentum", "-0.1", "at least 0"),
        ("heavy-ball", "momentum", "NaN", "at least 0"),
        ("heavy-ball", "momentum", "1 / 2", "takes a number"),
    ] {
        assert_says(&given(name, &[(key, value)]).unwrap_err(), &format!("method.{key}"), cause);
    }
}

#[test]
fn a_step_is_probed_to_the_end_of_any_budget() {
    let with =
        |step, rounds| on(&ring(4, 1), &choice("heavy-ball", &[("step", step)], rounds, None), &plain());
    assert!(with("1 / (k + 1)", u64::MAX).is_ok());
    assert!(with("1 - k / 1e9", 1_000_000_000).is_ok());
    assert!(with("1 - k / 1e9", 1_000_000_001).is_err());
}

#[test]
fn doubtful_steps_get_a_warning() {
    for (name, step, cause) in [
        ("gradient-tracking", "5", "above step_max"),
        ("gradient-tracking", "1.1 * step_max", "above step_max"),
        ("p-extra", "1 / (k + 1)", "changes with k"),
        ("heavy-ball", "0.1", "falls to zero"),
        ("dual-averaging", "1 / 10", "falls to zero"),
    ] {
        assert_says(&only_warning(given(name, &[("step", step)])), "method.step", cause);
    }
}

/// On this ring lmin = -1/3, and L = 2.
#[test]
fn step_max_is_where_gradient_tracking_loses_stability() {
    assert!((given("gradient-tracking", &[]).unwrap().step_max.unwrap() - 1.0 / 9.0).abs() < 1e-9);
    let disagreement = |step| {
        let choice = choice("gradient-tracking", &[("step", step)], 3000, None);
        Mesh::new(&choice, &ring(4, 1), &plain()).finish().disagreement
    };
    assert!(disagreement("0.98 * step_max") < 1e-9);
    assert!(disagreement("1.02 * step_max") > 1.0);
}

#[test]
fn an_unstable_momentum_gets_its_limit_and_a_picked_one_is_stable() {
    let mut unstable = 0;
    for (agents, period) in [(4, 2), (6, 3), (9, 4), (12, 5), (12, 12)] {
        let schedule = Schedule::Rotate { period };
        let network =
            Network::new(agents, Graph::line(agents).ok(), schedule, Weights::Metropolis, 0).unwrap();
        let agents = definitions(agents, 1, "sum_squares(x - i)", &[]);
        let with = |values| on(&network, &choice("heavy-ball", values, 100, None), &agents);
        assert!(
            network.momentum_growth(
                with(&[]).unwrap().settings.get(proxmesh_methods::parameter("momentum")).unwrap()
            ) < 1.0
        );
        if network.momentum_growth(0.95) > 1.0 {
            let limit = format!("below {}", network.momentum_limit());
            assert_says(&only_warning(with(&[("momentum", "0.95")])), "method.momentum", &limit);
            unstable += 1;
        }
    }
    assert!(unstable > 0);
}

#[test]
fn a_tolerance_that_cannot_be_shown_gets_a_warning() {
    let with = |name| on(&ring(4, 1), &choice(name, &[], 100, Some(1e-6)), &plain());
    let warning = only_warning(with("heavy-ball"));
    assert_says(&warning, "run.tolerance", "not-converged");
    assert_says(&warning, "run.tolerance", "the default method");
    assert_eq!(with("p-extra").unwrap().warnings, []);
}

#[test]
fn picked_settings_are_listed_and_short() {
    let configured = given("heavy-ball", &[("momentum", "0.5")]).unwrap();
    assert_eq!(configured.picked, ["method.step"]);
    let Setting::Formula(step) = &configured.settings.values["step"] else { panic!("the step must fall") };
    assert!(step.len() <= "0.12 / (k + 1200)".len(), "{step}");
}
