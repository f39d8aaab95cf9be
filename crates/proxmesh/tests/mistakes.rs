//! A user's mistakes in a cost or a method end a run at once, and alike over TCP and simulated.
//!
//! With `MISTAKE` set, this is the user's program. Without, it runs itself once for each mistake.

use std::process::{Command, ExitCode};
use std::sync::LazyLock;
use std::{env, fs};

use libtest_mimic::{Arguments, Trial};
use proxmesh::Plan;
use proxmesh::cost::{self, Cost};
use proxmesh::method::{self, Inbox, Method, Need, Problem, Round, SolveError, Step};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

static MISTAKE: LazyLock<String> = LazyLock::new(|| env::var("MISTAKE").unwrap_or_default());

const PLAN: &str = r#"
    network = { agents = 4, graph = "line" }
    variables = { x = 2 }
    method = { name = "careless", step = 0.1 }
    run = { rounds = 60 }
    problem = { cost = "careless", subject_to = "x <= 500", start.x = [0, 0] }
    agents.3.start.x = [7, 7]
"#;

/// Each mistake, how the run ends, and what standard error then holds.
const CASES: &[(&str, &str, &str)] = &[
    ("none", "completed", ""),
    ("panic", "failed", "agent 3 failed: its code panicked"),
    ("panic in a cost", "failed", "its code panicked"),
    ("long message", "failed", "a message of `careless` has length 3, and its `message_length` is 2"),
    ("short message", "failed", "a message of `careless` has length 1"),
    ("short iterate", "failed", "the iterate of `careless` has length 1, and its start had 2"),
    ("short argument", "failed", "takes vectors of length 2, and one has 1"),
    ("no need", "failed", "takes `Need::Split` in the method's `NEEDS`"),
    ("no step", "failed", "takes a positive step, and was given -1"),
    ("NaN in a projection", "diverged", ""),
    ("NaN in the first message", "diverged", ""),
    ("NaN in a gradient", "diverged", ""),
];

/// Mixes twice and takes a projected gradient step. Only agent 3 makes the mistake.
#[derive(Serialize, Deserialize)]
struct Careless {
    x: Vec<f64>,
    is_culprit: bool,
}

impl Method for Careless {
    const NAME: &str = "careless";
    const NEEDS: &[Need] = &[Need::Subgradients, Need::Prox, Need::Projection];
    const STEP: Step = Step::Fixed;
    const EXCHANGES: usize = 2;

    fn start(x: Vec<f64>, _: &[f64], _: &mut Problem) -> Result<Self, SolveError> {
        Ok(Self { is_culprit: x[0] == 7.0, x })
    }

    fn send(&mut self, round: &Round, _: &mut Problem, message: &mut Vec<f64>) -> Result<(), SolveError> {
        message.extend(&self.x);
        match (MISTAKE.as_str(), self.is_culprit, round.k) {
            ("long message", true, 5) => message.push(0.0),
            ("short message", true, 5) => message.truncate(1),
            ("NaN in the first message", true, 0) => message[0] = f64::NAN,
            _ => {}
        }
        Ok(())
    }

    fn receive(&mut self, round: &Round, problem: &mut Problem, inbox: &Inbox) -> Result<(), SolveError> {
        let (x, mut g) = (&mut self.x, [0.0; 2]);
        x.copy_from_slice(inbox.mixed());
        if round.exchange == 0 {
            return Ok(());
        }
        problem.subgradient(x, &mut g)?;
        x.iter_mut().zip(g).for_each(|(x, g)| *x -= round.step * g);
        match if self.is_culprit && round.k == 59 { MISTAKE.as_str() } else { "" } {
            "none" => println!("a line to debug by"),
            "panic" => panic!("oops"),
            "short iterate" => {
                x.pop();
                return Ok(());
            }
            "short argument" => problem.project(&mut x[..1])?,
            "no need" => problem.smooth_gradient(x, &mut g)?,
            "no step" => problem.prox(-1.0, x)?,
            "NaN in a projection" => x[0] = f64::NAN,
            _ => {}
        }
        problem.project(x)
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }
}

/// |x - 100|² / 2, which goes wrong so near its minimum that no check before the run gets there.
impl Cost for Careless {
    fn value(&self, x: &[f64]) -> f64 {
        x.iter().map(|x| (x - 100.0).powi(2) / 2.0).sum()
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.iter_mut().zip(x).for_each(|(slope, x)| *slope = x - 100.0);
        match if x[0] > 99.0 { MISTAKE.as_str() } else { "" } {
            "panic in a cost" => panic!("oops"),
            "NaN in a gradient" => gradient[0] = f64::NAN,
            _ => {}
        }
    }
}

fn main() -> ExitCode {
    match MISTAKE.as_str() {
        "" => libtest_mimic::run(&Arguments::from_args(), tests()).exit_code(),
        "no main" => {
            eprintln!("{}", Plan::new("plan.toml").run(env::current_exe().unwrap()).unwrap_err());
            ExitCode::FAILURE
        }
        _ => {
            method::register::<Careless>();
            cost::register("careless", |_| Ok(Careless { x: Vec::new(), is_culprit: false }));
            proxmesh::main()
        }
    }
}

fn tests() -> Vec<Trial> {
    fn test(name: &str, body: impl FnOnce() + Send + 'static) -> Trial {
        Trial::test(name, || {
            body();
            Ok(())
        })
    }
    let cases =
        CASES.iter().map(|&(mistake, status, cause)| test(mistake, || ends_so(mistake, status, cause)));
    let others =
        [test("panic in a comparison", a_comparison_goes_on), test("no main", it_starts_itself_once)];
    cases.chain(others).collect()
}

/// Standard output and standard error.
fn program(mistake: &str, arguments: &[&str]) -> [String; 2] {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("plan.toml"), PLAN).unwrap();
    let mut command = Command::new(env::current_exe().unwrap());
    let ended = command.args(arguments).env("MISTAKE", mistake).current_dir(&folder).output().unwrap();
    [ended.stdout, ended.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
}

fn ends_so(mistake: &str, status: &str, cause: &str) {
    for command in [&["run"][..], &["simulate", "--threads=1"], &["simulate", "--threads=2"]] {
        let [shown, said] = program(mistake, &[command, &["plan.toml"]].concat());
        let story = format!("{mistake}, under {command:?}:\n{shown}{said}");
        assert!(shown.lines().any(|line| line.starts_with(status)) && said.contains(cause), "{story}");
        assert!(!said.contains("going back"), "{story}");
        assert_eq!(shown.contains("a line to debug by"), mistake == "none", "{story}");
    }
}

fn a_comparison_goes_on() {
    let [shown, said] = program("panic", &["compare", "plan.toml"]);
    assert!(shown.contains("careless: failed: agent 3 failed") && shown.contains("report:"), "{shown}{said}");
}

fn it_starts_itself_once() {
    let [_, said] = program("no main", &[]);
    assert!(said.contains("must call `proxmesh::main`"), "{said}");
}
