//! `proxmesh report`: what the page shows, in a browser.

use std::collections::BTreeSet;
use std::fs;

use rustix::process::{Signal, kill_process};
use serde_json::{Value, json};

use crate::browser::Browser;
use crate::processes::{ByHand, ENDLESS, wait_for};
use crate::recovery::WATCHED;
use crate::support::{Scratch, repository};

/// Each agent chases a point that circles, and its decision is `x`.
pub const CHASE: &str = r#"
[network]
agents = 3
graph = "ring"

[aggregates]
centre = 2

[online]
samples = 40

[problem]
private = { x = 2 }
minimize = "sum_squares(x - (i + 1) * [cos(t / 7), sin(t / 7)]) + sum_squares(centre) / 10"
contributes = { centre = "x" }
"#;

const SCENARIOS: &str = r#"
[network]
agents = 3
graph = "ring"

[variables]
x = 1

[problem]
minimize = "x"
subject_to = ["demand <= x"]
scenarios = ["demand"]
data.demand = { random = "normal", size = 200 }
held_out.demand = { random = "normal", size = 500 }
"#;

/// What sticks out of its picture or of the page, and which labels lie on each other.
const MISPLACED: &str = r#"[
    document.documentElement.scrollWidth > innerWidth ? ["the page"] : [],
    [...document.querySelectorAll("svg")].map(svg => {
        const frame = svg.getBoundingClientRect(), texts = [...svg.querySelectorAll("text")];
        const boxes = texts.map(text => text.getBoundingClientRect());
        const meet = (a, b) => a.left + 2 < b.right && b.left + 2 < a.right && a.top + 4 < b.bottom && b.top + 4 < a.bottom;
        const isOut = box => box.left < frame.left - 1 || box.right > frame.right + 1 || box.bottom > frame.bottom + 2;
        const isBad = (_, i) => isOut(boxes[i]) || boxes.slice(0, i).some(other => meet(boxes[i], other));
        return texts.filter(isBad).map(text => svg.parentNode.id + ": " + text.textContent);
    }),
].flat(2)"#;

impl Scratch {
    /// Writes the report of a folder, with its figures, and returns its HTML.
    #[track_caller]
    pub fn report(&self, folder: &str) -> String {
        self.run(&format!("report {folder} --figures")).expect(0);
        self.read(&format!("{folder}/report.html"))
    }

    /// The cells of a figure's CSV, which must have no quoted ones.
    pub fn figure(&self, name: &str) -> Vec<Vec<String>> {
        let csv = self.read(&format!("out/figures/{name}.csv"));
        csv.lines().skip(1).map(|line| line.split(',').map(String::from).collect()).collect()
    }
}

/// Opens the report of `out`, and checks what must hold of any. Returns the names of its figures.
#[track_caller]
fn view(browser: &mut Browser, scratch: &Scratch, name: &str) -> Vec<String> {
    scratch.report("out");
    browser.open_file(&scratch.path("out/report.html"));
    for width in [380, 1200] {
        browser.resize(width);
        browser.screenshot(&format!("{name}-{width}"));
        assert_eq!(browser.eval(MISPLACED), json!([]), "{name} at {width} px");
    }
    assert_eq!(browser.errors(), [""; 0]);
    assert_eq!(browser.requests().len(), 1, "{:?}", browser.requests());

    let saved = browser.eval(
        r#"Promise.all([...document.querySelectorAll("figure")].map(async figure => {
            const [svg, csv] = figure.querySelectorAll("a[download]");
            const image = Object.assign(new Image(), {src: svg.href});
            await image.decode();
            return [csv.download, decodeURIComponent(csv.href.slice(csv.href.indexOf(",") + 1)), image.naturalWidth];
        }))"#,
    );
    let name = |saved: &Value| {
        let file = saved[0].as_str().unwrap();
        assert_eq!(
            (&saved[1], &saved[2]),
            (&scratch.read(&format!("out/figures/{file}")).into(), &json!(440))
        );
        file.strip_suffix(".csv").unwrap().to_owned()
    };
    saved.as_array().unwrap().iter().map(name).collect()
}

#[track_caller]
fn assert_has(figures: &[String], wanted: &str) {
    wanted.split(' ').for_each(|name| assert!(figures.contains(&name.into()), "no {name} in {figures:?}"));
}

fn text(browser: &mut Browser, selector: &str) -> String {
    browser.eval(&format!("document.querySelector('{selector}').textContent")).as_str().unwrap().into()
}

#[test]
fn every_kind_of_run_has_its_plots() {
    let Some(mut browser) = Browser::start() else { return };
    let scratch = Scratch::new(SCENARIOS);
    let dispatch = repository("examples/economic-dispatch.toml");
    let result = scratch.result(&format!("run {} --verify", dispatch.display()), 0);
    let figures = view(&mut browser, &scratch, "dispatch");
    assert_has(
        &figures,
        "objective gap disagreement distance network part-output time-by-agent bytes-by-agent",
    );
    let lead =
        format!("The run of {} converged in {} rounds", result["method"].as_str().unwrap(), result["rounds"]);
    assert!(text(&mut browser, ".lead").starts_with(&lead));
    assert!(
        text(&mut browser, "main")
            .contains(&format!("{:.3}", result["prices"]["balance"].as_f64().unwrap())[..5])
    );
    let gaps = |rows: Vec<Vec<String>>, column: usize| -> Vec<f64> {
        rows.iter().map(|row| row[column].parse().unwrap()).collect()
    };
    let trace = scratch.read("out/trace.csv");
    let trace = trace.lines().skip(1).map(|line| line.split(',').map(String::from).collect()).collect();
    assert_eq!(gaps(scratch.figure("gap"), 2), gaps(trace, 4));

    let result = scratch.result("simulate plan.toml", 0);
    assert_has(&view(&mut browser, &scratch, "scenarios"), "settling certificate");
    let main = text(&mut browser, "main");
    assert!(main.contains(result["certificate"]["statement"].as_str().unwrap()) && main.contains("--verify"));

    scratch.write("plan.toml", CHASE);
    scratch.result("simulate plan.toml --verify", 0);
    assert_has(&view(&mut browser, &scratch, "online"), "tracking-error regret plane-x");
}

#[test]
fn section_links_stay_within_a_notebooks_frame() {
    let Some(mut browser) = Browser::start() else { return };
    let scratch = Scratch::new(SCENARIOS);
    scratch.result("simulate plan.toml", 0);
    let report = scratch.report("out").replace('&', "&amp;").replace('"', "&quot;");
    scratch.write("notebook.html", &format!("<iframe srcdoc=\"{report}\"></iframe>"));
    browser.open_file(&scratch.path("notebook.html"));

    let link = "frames[0].document.querySelector('nav a:nth-child(2)')";
    assert_eq!(browser.eval(&format!("{link}.href")), "about:srcdoc#section-2");
    browser.eval(&format!("{link}.click()"));
    browser.wait_until("frames[0].scrollY > 0 && frames[0].document.querySelector('#section-2:target')");
    assert_eq!(browser.errors(), [""; 0]);
}

#[test]
fn the_animation_plays_pauses_and_follows_its_slider() {
    let Some(mut browser) = Browser::start() else { return };
    let scratch = Scratch::new(CHASE);
    scratch.result("simulate plan.toml", 0);
    view(&mut browser, &scratch, "animation");
    let place = r#"["cx", "cy"].map(name => +document.querySelector(".movers circle").getAttribute(name))"#;
    let wait = "new Promise(resolve => setTimeout(resolve, 600))";
    let moved_from = |before: &Value| format!("JSON.stringify({place}) != '{before}'");

    let first = browser.eval(place);
    browser.wait_until(&moved_from(&first));
    browser.eval("document.querySelector('.player button').click()");
    let paused = browser.eval(place);
    browser.eval(wait);
    assert_eq!(browser.eval(place), paused);

    // The first agent's dot, in the picture, is an upright copy of its decisions.
    let samples = scratch.read("out/samples-0.jsonl");
    let [a, b, c] = [5, 20, 33].map(|t| {
        browser.eval(&format!(
            "{{ const s = document.querySelector('.player input'); s.value = {t}; s.oninput() }}"
        ));
        assert_eq!(text(&mut browser, ".player output"), format!("t = {t}"));
        let decision: Value = serde_json::from_str(samples.lines().nth(t).unwrap()).unwrap();
        [browser.eval(place), decision["variables"]["x"].clone()]
            .map(|pair| [0, 1].map(|k| pair[k].as_f64().unwrap()))
    });
    let scale = (b[0][0] - a[0][0]) / (b[1][0] - a[1][0]);
    assert!(scale > 100.0);
    for (k, sign) in [(0, 1.0), (1, -1.0)] {
        assert!((c[0][k] - a[0][k] - sign * scale * (c[1][k] - a[1][k])).abs() < 6.0, "{a:?} {b:?} {c:?}");
    }

    let held = browser.eval(place);
    browser.eval("document.querySelector('.player button').click()");
    browser.wait_until(&moved_from(&held));
    assert_eq!(browser.errors(), [""; 0]);
}

#[test]
fn hostile_names_stay_text() {
    let names = [
        "</svg></title><script>alert(1)</script>",
        "\"><img src=x onerror=alert(2)>",
        "=cmd|' /C calc'!A0",
        "../../x&amp;]]>\u{202e}\u{fffe}",
        "@SUM(1,2);+1",
    ];
    let scratch = Scratch::new(&CHASE.replace("agents = 3", &format!("agents = {}", json!(names))));
    scratch.result("simulate plan.toml --verify", 0);
    let folder = "<b>`&";
    fs::rename(scratch.path("out"), scratch.path(folder)).unwrap();
    let html = scratch.report(folder);
    fs::rename(scratch.path(folder), scratch.path("out")).unwrap();
    assert!(html.matches("<script").count() == 1 && !html.contains("<img") && !html.contains("<b>`"));

    for file in fs::read_dir(scratch.path("out/figures")).unwrap().map(|entry| entry.unwrap().path()) {
        let (name, text) = (file.file_name().unwrap().to_str().unwrap(), fs::read_to_string(&file).unwrap());
        assert!(name.chars().all(|c| c.is_ascii_alphanumeric() || "-.".contains(c)), "{name}");
        let starts = ["\n=", ",=", "\"=", "\n@", ",@", "\"@"];
        assert!(name.ends_with(".svg") || !starts.iter().any(|start| text.contains(start)), "{name}: {text}");
    }
    assert!(scratch.read("out/figures/bytes-by-agent.csv").contains(",'=cmd|' /C calc'!A0\n"));

    let Some(mut browser) = Browser::start() else { return };
    view(&mut browser, &scratch, "hostile");
    let cells = browser.eval("[...document.querySelectorAll('td')].map(cell => cell.textContent)");
    assert!(names[..3].iter().all(|name| cells.as_array().unwrap().contains(&json!(name))), "{cells}");
}

#[test]
fn the_network_is_shown_in_each_phase() {
    let ByHand { scratch, .. } = ByHand::new();
    let edges =
        |name: &str| -> BTreeSet<String> { scratch.figure(name).iter().map(|row| row.concat()).collect() };
    let report = |network: &str| {
        let plan = format!("[network]\nagents = 4\n{network}\n[variables]\nx = 1\n[run]\nrounds = 1\n");
        scratch.write("plan.toml", &(plan + "[problem]\nminimize = \"square(x - i)\""));
        scratch.result("simulate plan.toml", 0);
        scratch.report("out")
    };
    let set = |edges: &str| edges.split(' ').map(String::from).collect();

    assert!(report("graph = \"star\"").contains("All are active in every round"));
    assert_eq!(edges("network"), set("01 02 03"));
    assert!(report("graph = \"line\"\nschedule = { kind = \"rotate\", period = 2 }").contains("in 2 phases"));
    assert_eq!([edges("network-phase-0"), edges("network-phase-1")], [set("01 23"), set("12")]);
    report(
        "directed = true\nschedule = { kind = \"cycle\", phases = [[[1, 0], [3, 2]], [[2, 1], [0, 3], [0, 1]]] }",
    );
    assert_eq!([edges("network-phase-0"), edges("network-phase-1")], [set("10 32"), set("21 03 01")]);
    report("graph = \"complete\"\nschedule = { kind = \"random\", probability = 0.3, period = 3 }");
    let rounds: BTreeSet<_> = (0..5).map(|round| edges(&format!("network-round-{round}"))).collect();
    assert!(rounds.len() > 1 && rounds.iter().all(|round| round.is_subset(&edges("network"))));
    assert!(
        !scratch.path("out/figures/network-phase-0.csv").exists(),
        "--force left a figure of another run"
    );
}

#[test]
fn the_time_line_has_every_fault_whatever_is_logged() {
    let ByHand { scratch, .. } = ByHand::new();
    let linked = |times: usize| {
        let events = || fs::read_to_string(scratch.path("out/events.jsonl")).unwrap_or_default();
        wait_for("the rounds", || (events().matches("linked").count() == times).then_some(()));
        scratch.wait_for_progress();
    };
    let command = format!("run plan.toml --out out {ENDLESS} {WATCHED}");
    let mut run = scratch.start_with(&command, |command| command.env("RUST_LOG", "off"));
    linked(1);
    assert!(scratch.report("out").contains("The run of heavy-ball is still under way"));
    kill_process(run.children("proxmesh agent")[0], Signal::KILL).unwrap();
    linked(2);
    kill_process(run.children("proxmesh coordinator")[0], Signal::KILL).unwrap();
    linked(3);
    run.signal(Signal::INT);
    run.finish().expect(130);
    assert!(scratch.report("out").contains("was interrupted after"));
    let bytes = || scratch.json("out/usage.json")["bytes"][1].as_u64().unwrap();
    let before = bytes();

    let mut run = scratch.start(&format!("{command} --resume"));
    linked(4);
    assert!(scratch.report("out").contains("is still under way"), "the result before the resume is outdated");
    run.signal(Signal::INT);
    run.finish().expect(130);
    assert!(bytes() > before);

    let html = scratch.report("out");
    let line = scratch.figure("time-line");
    let marks = ["fault", "recovery", "stop"].map(|kind| line.iter().filter(|row| row[0] == kind).count());
    assert_eq!(marks, [2, 3, 2]);
    assert!(html.contains("the coordinator was stopped"));
    if let Some(mut browser) = Browser::start() {
        view(&mut browser, &scratch, "faults");
    }
}
