//! The Rust library, as a program that depends on it sees it. The crates in `examples/rust` run it over TCP.

use std::sync::Once;

use nalgebra::{DMatrix, DVector};
use proxmesh::cost::{self, Cost};
use proxmesh::method::{self, Inbox, Method, Need, Problem, Round, SolveError, Step};
use proxmesh::{Outcome, Plan, Status};
use proxmesh_methods::Spec;
use serde::{Deserialize, Serialize};

use crate::support::Scratch;

/// Mixes twice, the second time by hand, and then takes a damped prox.
#[derive(Serialize, Deserialize)]
struct MixTwice {
    x: Vec<f64>,
    damping: f64,
}

impl Method for MixTwice {
    const NAME: &str = "mix-twice";
    const NEEDS: &[Need] = &[Need::Prox];
    const STEP: Step = Step::Falling;
    const PARAMETERS: &[(&str, f64)] = &[("damping", 0.5)];
    const EXCHANGES: usize = 2;

    fn message_length(_: usize, exchange: usize) -> usize {
        1 + exchange
    }

    fn start(x: Vec<f64>, parameters: &[f64], _: &mut Problem) -> Result<Self, SolveError> {
        Ok(Self { x, damping: parameters[0] })
    }

    fn send(&mut self, round: &Round, _: &mut Problem, message: &mut Vec<f64>) -> Result<(), SolveError> {
        message.extend(self.x.iter().cycle().take(1 + round.exchange));
        Ok(())
    }

    fn receive(&mut self, round: &Round, problem: &mut Problem, inbox: &Inbox) -> Result<(), SolveError> {
        if round.exchange == 0 {
            self.x.copy_from_slice(inbox.mixed());
            return Ok(());
        }
        let own = self.x[0];
        self.x[0] += inbox.messages().map(|theirs| theirs.weight * (theirs.numbers[1] - own)).sum::<f64>();
        problem.prox(self.damping * round.step, &mut self.x)
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }
}

/// |x - centre|^power in the variable `x`.
struct Distance {
    at: usize,
    centre: f64,
    power: f64,
}

impl Cost for Distance {
    fn value(&self, x: &[f64]) -> f64 {
        (x[self.at] - self.centre).abs().powf(self.power)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        let offset = x[self.at] - self.centre;
        gradient[self.at] = self.power * offset.signum() * offset.abs().powf(self.power - 1.0);
    }

    fn is_smooth(&self) -> bool {
        self.power > 1.0
    }
}

/// The methods of the `proxmesh` command. This process may have one more by now.
pub fn catalogue() -> impl Iterator<Item = &'static Spec> {
    Spec::all().iter().copied().filter(|spec| spec.name != MixTwice::NAME)
}

fn with_own(scratch: &Scratch) -> Plan {
    static REGISTERED: Once = Once::new();
    REGISTERED.call_once(|| {
        method::register::<MixTwice>();
        cost::register("distance", |agent| {
            let centre = agent.vector("centres")?[agent.index() % 3];
            Ok(Distance { at: agent.variable("x")?.start, centre, power: agent.scalar("power")? })
        });
    });
    Plan::new(scratch.path("plan.toml"))
}

const OWN_COST: &str = r#"
    network = { agents = 3, graph = "line" }
    variables = { other = 2, x = 1 }
    [problem]
    cost = "distance"
    minimize = "sum_squares(other)"
    data = { centres = [1, 2, 9], power = 2 }
"#;

#[track_caller]
fn assert_x(outcome: &Outcome, status: Status, x: f64, within: f64) {
    assert_eq!(outcome.status(), status, "{}", outcome.message());
    assert!((outcome.solution("x").unwrap()[0] - x).abs() <= within, "{outcome:?}");
}

#[test]
fn an_own_method_follows_its_matrix_form() {
    let scratch = Scratch::new(
        "network = { agents = 3, graph = 'line' }\nvariables.x = 1\nproblem.minimize = 'square(x - i * i)'\n\
         method = { name = 'mix-twice', step = '1 / (k + 1)' }\nrun.rounds = 7",
    );
    let w = DMatrix::from_row_slice(3, 3, &[2.0, 1.0, 0.0, 1.0, 1.0, 1.0, 0.0, 1.0, 2.0]) / 3.0;
    for (plan, damping) in [(with_own(&scratch), 0.5), (with_own(&scratch).set("method.damping", 0.2), 0.2)] {
        let mut x = DVector::zeros(3);
        for k in 0..7 {
            let pull = 2.0 * damping / f64::from(k + 1);
            x = (&w * &w * x + DVector::from_row_slice(&[0.0, 1.0, 4.0]) * pull) / (1.0 + pull);
        }
        let outcome = plan.simulate().unwrap();
        assert_eq!(outcome.status(), Status::Completed);
        for (agent, expected) in x.iter().enumerate() {
            assert!((outcome.variable(&agent.to_string(), "x").unwrap()[0] - expected).abs() < 1e-12);
        }
    }
    let hopeful = with_own(&scratch).set("run.tolerance", 1e3).simulate().unwrap();
    assert_eq!(hopeful.status(), Status::NotConverged);
}

#[test]
fn an_own_cost_works_with_constraints_couplings_and_samples() {
    let scratch = Scratch::new(OWN_COST);
    let plan = with_own(&scratch);
    let free = plan.simulate().unwrap();
    assert_x(&free, Status::Converged, 4.0, 1e-4);
    assert!((free.objective() - 38.0).abs() < 1e-4);
    assert_x(
        &plan.clone().set("agents.1.subject_to", "x <= 3").simulate().unwrap(),
        Status::Converged,
        3.0,
        1e-4,
    );

    // At x = 3 the costs have the slope -6 in all, against 3 of the contributions.
    let coupled = plan.clone().set("couplings.cap", "{ size = 1, relation = '<=' }");
    let coupled = coupled.set("problem.contributes.cap", "x - 3").simulate().unwrap();
    assert_x(&coupled, Status::Converged, 3.0, 1e-4);
    assert!((coupled.price("cap").unwrap()[0] - 2.0).abs() < 1e-3, "{coupled:?}");

    let online =
        plan.clone().set("online", "{ samples = 3, rounds_per_sample = 2000 }").set("run.tolerance", 1e-6);
    let online = online.set("problem.minimize", "sum_squares(other) + square(x - t)").simulate().unwrap();
    assert_x(&online, Status::Converged, 3.0, 1e-4);

    let apart = plan.set("agents.0.subject_to", "x <= 0").set("agents.2.subject_to", "x >= 1");
    assert_eq!(apart.simulate().unwrap().status(), Status::Infeasible);
}

#[test]
fn an_own_cost_with_kinks_gets_a_method_that_takes_subgradients() {
    let scratch = Scratch::new(OWN_COST);
    let plan = with_own(&scratch).set("problem.data.power", 1).set("run.rounds", 20_000);
    assert_x(&plan.simulate().unwrap(), Status::Completed, 2.0, 0.05);
    for method in ["admm", "dpgm"] {
        let error = plan.clone().set("method.name", method).simulate().unwrap_err().to_string();
        assert!(error.contains("is given as code and has kinks"), "{error}");
    }
}

#[test]
fn an_own_cost_too_large_for_a_prox_gets_a_method_that_can_stop() {
    let scratch = Scratch::new(OWN_COST);
    assert_x(
        &with_own(&scratch).set("variables.other", 1000).simulate().unwrap(),
        Status::Converged,
        4.0,
        1e-4,
    );
}

#[test]
fn refusals_name_the_line_and_the_cause() {
    let scratch = Scratch::new(OWN_COST);
    let refusal = |key, value| with_own(&scratch).set(key, value).simulate().unwrap_err().to_string();
    let error = refusal("problem.data.power", "[2, 2]");
    assert!(error.contains("plan.toml:5") && error.contains("`power` must be a scalar"), "{error}");
    let error = refusal("problem.data.power", "0.5");
    assert!(error.contains("`distance` is not convex"), "{error}");

    let error = with_own(&scratch).run(env!("CARGO_BIN_EXE_proxmesh")).unwrap_err().to_string();
    assert!(error.contains("plan.toml:5") && error.contains("this program has none"), "{error}");
    let error = with_own(&scratch).run(scratch.path("absent")).unwrap_err().to_string();
    assert!(error.starts_with("cannot start"), "{error}");
}

#[test]
fn run_and_simulate_agree_and_neither_takes_an_earlier_result() {
    let scratch = Scratch::new("network = { agents = 4, graph = 'ring' }\nvariables.x = 1");
    let plan = Plan::new(scratch.path("plan.toml")).set("problem.minimize", "abs(x - i) + square(x)");
    let (kept, program) = (plan.clone().out(scratch.path("kept")), env!("CARGO_BIN_EXE_proxmesh"));
    let (simulated, run) = (kept.simulate().unwrap(), plan.run(program).unwrap());
    assert_x(&run, Status::Converged, 0.25, 1e-4);
    assert_eq!((run.solution("x"), run.rounds()), (simulated.solution("x"), simulated.rounds()));
    scratch.run("report kept").expect(0);
    for again in [kept.simulate(), kept.run(program)] {
        assert!(again.unwrap_err().to_string().contains("exists already"));
    }
}
