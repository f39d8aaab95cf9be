//! The examples in `--help` work. Those that need other machines or a browser are only parsed, by a unit test.

use crate::support::{Outcome, Scratch};

/// Runs the examples of each command in turn, but for those that hold any of `skipped`.
fn follow(scratch: &Scratch, commands: &[&str], skipped: &[&str]) {
    for command in commands {
        let help = scratch.run(&format!("{command} --help")).expect(0).stdout;
        let examples: Vec<&str> = (help.lines().filter_map(|line| line.strip_prefix("  proxmesh ")))
            .filter(|example| !skipped.iter().any(|text| example.contains(text)))
            .collect();
        assert!(!examples.is_empty(), "{help}");
        for example in examples {
            let words = shlex::split(example).unwrap().into_iter().take_while(|word| word != ">");
            Outcome::of(scratch.command("").args(words)).expect(0);
        }
    }
}

fn with_plan() -> Scratch {
    let scratch = Scratch::new("");
    scratch.run("new regression plan.toml --force").expect(0);
    scratch
}

#[test]
fn the_bare_command_shows_a_first_run() {
    let scratch = Scratch::new("");
    scratch.run("").expect(2).mentions(&["proxmesh new regression", "proxmesh run regression.toml"]);
    follow(&scratch, &[""], &[]);
    assert!(scratch.path("out/regression/report.html").is_file());
}

#[test]
fn the_examples_for_one_machine_work() {
    let scratch = with_plan();
    scratch.write("public.toml", "network = { agents = ['north', 'east'], graph = 'line' }\nvariables.x = 1");
    scratch.write("north.toml", "minimize = 'square(x)'");
    let commands = ["new", "run", "simulate", "check", "solve", "report", "logs", "compare", "certify"];
    follow(&scratch, &commands, &["--dashboard"]);
    follow(&scratch, &["schema", "completions"], &[]);
}

#[test]
fn the_examples_of_keys_and_deployments_work() {
    follow(&with_plan(), &["keys", "keys authority", "keys request", "keys sign", "keys issue"], &[]);
    for command in ["deploy", "deploy compose", "deploy hosts", "deploy kubernetes", "deploy slurm"] {
        follow(&with_plan(), &[command], &["--inventory"]);
    }
}
