//! Bad input exits 2 with file, line and cause, before anything is started or written.

use crate::processes::{ByHand, Port};
use crate::runs::PLAN;
use crate::support::Scratch;

const GRAPH: &str = "graph = \"ring\"\nschedule = { kind = \"rotate\", period = 2 }";
const COST: &str = "minimize = \"sum_squares(x - [i, 2 * i])\"";
const SET: &str = "subject_to = [\"x <= 2 + i\"]";

#[test]
fn each_kind_of_bad_plan_is_refused_at_its_line() {
    let lopsided =
        "weights = { matrices = [[[0.5, 0.5, 0, 0], [0.5, 0, 0.5, 0], [0.5, 0, 0, 0.5], [0, 0, 0.5, 0.5]]] }";
    for (good, bad, cause) in [
        (GRAPH, "schedule = { kind = \"cycle\", phases = [[[0, 1]], [[2, 3]]] }", "connected"),
        (GRAPH, lopsided, "stochastic"),
        (GRAPH, "graph = { file = \"nowhere.csv\" }", "nowhere.csv"),
        (COST, "minimize = \"sum_squares(x - [1, 2, 3])\"", "length 3"),
        (COST, "minimize = \"-norm1(x)\"", "convex"),
        (COST, "minimize = \"sum_squares(x\"", ")"),
        (SET, "subject_to = [\"3 <= x <= 1 + i\"]", "empty"),
        (SET, "data.c = [1, nan]", "NaN"),
        (SET, "data.c = { file = \"nowhere.csv\" }", "nowhere.csv"),
        (SET, "[agents.9]", "9"),
        ("rounds = 1000", "ronds = 1000", "rounds"),
        ("name = \"heavy-ball\"", "name = \"heavy-bal\"", "heavy-ball"),
        ("name = \"heavy-ball\"", "name = \"gradient-tracking\"", "the default method"),
    ] {
        let line = PLAN[..PLAN.find(good).unwrap()].matches('\n').count() + 1;
        let scratch = Scratch::new(&PLAN.replace(good, bad));
        for command in ["check", "run", "simulate"] {
            let outcome = scratch.run(&format!("{command} plan.toml")).expect(2);
            let outcome = outcome.mentions(&[&format!("plan.toml:{line}:")]);
            let message = outcome.stderr.lines().next().unwrap();
            assert!(
                message.to_lowercase().contains(&cause.to_lowercase()),
                "{cause:?} is not in {message:?}"
            );
            assert!(outcome.stdout.is_empty() && !scratch.path("out").exists());
        }
    }
}

#[test]
fn a_bad_cell_is_refused_at_its_line_of_the_data_file() {
    let scratch = Scratch::new(&format!("{PLAN}data.c = {{ file = \"c.csv\" }}"));
    scratch.write("c.csv", "a,b\n1,2\n3,NaN\n");
    scratch.run("run plan.toml").expect(2).mentions(&["c.csv:3"]);
    assert!(!scratch.path("out").exists());
}

#[test]
fn bad_arguments_are_refused() {
    let run = ByHand::new();
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let (agent, closed) = (run.agent_arguments(0), Port::new());
    for (arguments, cause) in [
        ("run nowhere.toml".into(), "nowhere.toml"),
        ("run plan.toml --set run.rounds".into(), "KEY=VALUE"),
        ("run plan.toml --set run.rounds=-1".into(), "run.rounds"),
        ("run plan.toml --out plan.toml".into(), "output folder"),
        ("run public.toml".into(), "public.toml"),
        ("logs nowhere".into(), "no logs"),
        ("agent problem.toml --name 0 --coordinator localhost".into(), "HOST:PORT"),
        (format!("agent nowhere.toml --name 0 --coordinator {}", closed.address()), "nowhere.toml"),
        (format!("{agent} --startup-timeout 0"), "seconds"),
        (format!("{agent} --advertise localhost:port"), "HOST:PORT"),
        (format!("{agent} --listen {}", taken.local_addr().unwrap()), "cannot listen"),
        (format!("coordinator public.toml --listen {}", taken.local_addr().unwrap()), "cannot listen"),
    ] {
        run.scratch.start(&arguments).finish().expect(2).mentions(&[cause]);
        assert!(!run.scratch.path("out").exists(), "{arguments}");
    }
}

#[test]
fn earlier_results_are_replaced_only_with_force() {
    let scratch = Scratch::new(PLAN);
    scratch.run("run plan.toml --out kept --set run.rounds=5").expect(0);
    scratch.write("kept/notes.txt", "mine");
    let first = scratch.read("kept/result.json");
    for command in ["run", "simulate", "solve", "coordinator --listen 127.0.0.1:0"] {
        scratch.run(&format!("{command} plan.toml --out kept")).expect(2).mentions(&["exists", "--force"]);
    }
    assert_eq!(scratch.read("kept/result.json"), first);

    scratch.run("simulate plan.toml --out kept --force").expect(0);
    assert_eq!(scratch.json("kept/result.json")["rounds"], 1000);
    assert!(!scratch.path("kept/logs/agent-0.jsonl").exists());
    assert_eq!(scratch.read("kept/notes.txt"), "mine");
}

#[test]
fn each_run_gets_a_new_folder_by_default() {
    let scratch = Scratch::new(PLAN);
    for (rounds, folder) in [(1, "out/plan"), (2, "out/plan-2")] {
        let outcome = scratch.run(&format!("simulate plan.toml --set run.rounds={rounds}")).expect(0);
        assert!(outcome.stdout.ends_with(&format!("{folder}\n")));
        assert_eq!(scratch.json(&format!("{folder}/result.json"))["rounds"], rounds);
    }
}

/// Problems are compiled side by side, and the later of these two fails sooner.
#[test]
fn the_mistake_of_the_first_agent_is_the_one_reported() {
    let scratch = Scratch::new(
        "network = { agents = 8, graph = 'ring' }\nvariables.x = 500\nproblem.minimize = 'sum_squares(x)'\n\
         agents.4 = { minimize = 'norm1(A @ x) + early', data.A = { random = 'normal', size = [4000, 500] } }\n\
         agents.5.minimize = 'late'",
    );
    assert!(!scratch.run("check plan.toml").expect(2).mentions(&["`early`"]).stderr.contains("`late`"));
}
