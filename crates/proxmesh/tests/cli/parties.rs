//! Parties that share nothing: each checks its own file, and their results are merged.

use crate::processes::{ByHand, Port};
use crate::support::{Scratch, repository};

const SCENARIOS: &str = r#"
network = { agents = 2, graph = "line" }
variables = { x = 1 }

[problem]
minimize = "square(x)"
subject_to = ["demand <= x"]
scenarios = ["demand"]
data.demand = { random = "normal", size = 30 }
"#;

/// Runs the bundles in `site`, each process into a folder of its own under `parts`. Returns those folders.
fn run_apart(scratch: &Scratch, names: &[String], parts: &str) -> Vec<String> {
    let port = Port::new();
    let (address, bundles) = (port.address(), "site/deploy/bundles");
    let coordinator = format!("coordinator {bundles}/coordinator/plan.toml --listen {address}");
    let agent =
        |name| format!("agent {bundles}/agent-{name}/problem.toml --name {name} --coordinator {address}");
    let commands = [coordinator].into_iter().chain(names.iter().map(agent));
    let folders: Vec<_> = (0..=names.len()).map(|index| format!("{parts}/{index}")).collect();
    let processes: Vec<_> = commands
        .zip(&folders)
        .map(|(command, out)| scratch.start(&format!("{command} --out {out}")))
        .collect();
    processes.into_iter().for_each(|mut process| drop(process.finish().expect(0)));
    folders
}

fn listing(scratch: &Scratch, folder: &str) -> Vec<String> {
    scratch.list(folder).into_iter().filter(|name| scratch.path(folder).join(name).is_file()).collect()
}

#[test]
fn merged_parts_equal_the_folder_of_run() {
    let example = |name: &str| repository("examples").join(name).display().to_string();
    let online = example("cooling-live.toml") + " --set online.samples=2";
    for plan in [example("economic-dispatch.toml"), online, "plan.toml".into()] {
        let scratch = Scratch::new(SCENARIOS);
        let mut expected = scratch.result(&format!("run {plan}"), 0);
        scratch.run(&format!("deploy slurm {plan} --out site")).expect(0);
        let agents = expected["agents"].as_array().unwrap().iter();
        let names: Vec<String> = agents.map(|agent| agent["name"].as_str().unwrap().into()).collect();
        let mut parts = run_apart(&scratch, &names, "parts");
        parts.reverse();
        scratch.run(&format!("merge {} --out merged", parts.join(" "))).expect(0);

        let merged = scratch.json("merged/result.json");
        expected["seconds"] = merged["seconds"].clone();
        assert_eq!(merged.to_string(), expected.to_string());
        assert_eq!(listing(&scratch, "merged"), listing(&scratch, "out"));
        assert_eq!(listing(&scratch, "merged/logs"), listing(&scratch, "out/logs"));
        assert_eq!(scratch.json("merged/usage.json")["bytes"], scratch.json("out/usage.json")["bytes"]);
        let timed = ["result.json", "events.jsonl", "usage.json"];
        for file in listing(&scratch, "out").iter().filter(|file| !timed.contains(&file.as_str())) {
            // Each site streams a copy of its own, which its readings know by the inode.
            let read = |folder: &str| -> Vec<String> {
                let text = scratch.read(&format!("{folder}/{file}"));
                text.split(',').filter(|field| !field.starts_with("\"inode\":")).map(String::from).collect()
            };
            assert_eq!(read("merged"), read("out"));
        }
    }
}

#[test]
fn parts_that_do_not_belong_together_are_refused() {
    let ByHand { scratch, .. } = ByHand::new();
    scratch.run("deploy slurm plan.toml --out site").expect(0);
    for parts in ["a", "b"] {
        run_apart(&scratch, &["0", "1", "2"].map(String::from), parts);
    }
    let merge = |parts: &str| scratch.run(&format!("merge {parts} --out merged"));
    for (parts, cause) in [
        ("a/0 a/1 b/2 a/3", "b/2/agent-1.json is from another run"),
        ("a/0 a/2", "agents 0, 2"),
        ("a/1 a/2 a/3", "coordinator"),
        ("a/0 a/1 a/2 a/3 b/3", "both a/3 and b/3"),
        ("a/0 nowhere", "cannot read nowhere"),
    ] {
        merge(parts).expect(2).mentions(&[cause]);
    }
    assert!(!scratch.path("merged").exists());
    scratch.run("merge a/0 a/1 a/2 a/3 --out a/1 --force").expect(2).mentions(&["one of the parts"]);
    merge("a/0 a/1 a/2 a/3 a/3").expect(0);
    merge("b/0 b/1 b/2 b/3").expect(2).mentions(&["exists already"]);
    scratch.run("merge merged a/0 a/1 a/2 a/3 --out again").expect(0);

    let nobody = Port::new();
    let alone = format!("--coordinator {} --startup-timeout 0.05", nobody.address());
    scratch.run(&format!("agent problem.toml --name 0 {alone} --out alone")).expect(1);
    merge("b/0 alone b/2 b/3").expect(2).mentions(&["holds no answer"]);
}

#[test]
fn the_files_of_a_newer_release_are_neither_merged_nor_resumed() {
    let ByHand { scratch, .. } = ByHand::new();
    scratch.run("deploy slurm plan.toml --out site").expect(0);
    run_apart(&scratch, &["0", "1", "2"].map(String::from), "a");
    let coordinator = "coordinator public.toml --listen 127.0.0.1:0 --resume --out a/0";
    let agent =
        format!("agent problem.toml --name 1 --coordinator {} --resume --out a/2", Port::new().address());
    for (file, resume) in [
        ("a/0/result.json", coordinator),
        ("a/0/usage.json", coordinator),
        ("a/0/events.jsonl", coordinator),
        ("a/2/agent-1.json", &agent),
    ] {
        let ours = scratch.read(file);
        let newer = ours.replace("\"format\": 1", "\"format\": 2").replace("\"format\":1", "\"format\":2");
        scratch.write(file, &newer);
        for command in ["merge a/0 a/1 a/2 a/3 --out merged", resume, &format!("report {}", &file[..3])] {
            scratch.run(command).expect(2).mentions(&[file, "format 2, which a newer proxmesh wrote"]);
        }
        assert_eq!(scratch.read(file), newer);
        scratch.write(file, &ours);
    }
}

#[test]
fn a_site_checks_its_problem_against_the_public_plan_alone() {
    let ByHand { scratch, .. } = ByHand::new();
    let alone = scratch.run("check public.toml").expect(0).stdout;
    assert!(alone.contains("3 agents") && alone.contains("holds no problem"), "{alone}");
    let check = |more: &str| scratch.run(&format!("check public.toml --problem problem.toml {more}"));
    let fits = check("--name 1").expect(0).stdout;
    assert!(fits.contains("neighbours: 0, 2") && fits.contains("problem.toml fits"), "{fits}");
    check("--name 3").expect(2).mentions(&["unknown agent"]);

    scratch.write(
        "public.toml",
        "network = { agents = 2, graph = 'line' }\nvariables.x = 2\nmethod.name = 'gradient-tracking'",
    );
    check("--name 1").expect(2).mentions(&["public.toml", "constraints of agent `1`"]);
    scratch.write("problem.toml", "minimize = 'sum_squares(y)'");
    check("--name 1").expect(2).mentions(&["problem.toml:1", "`y`"]);
}
