//! The live page, its metrics and its health.

use std::io::{Read, Write};
use std::net::TcpStream;

use rustix::process::{Signal, kill_process};

use crate::browser::Browser;
use crate::processes::{Port, Process, wait_for};
use crate::support::{Outcome, Scratch, assert_same_bits};

const NAME: &str = r#"<img src=x onerror=alert(1)>"\"#;
const PLAN: &str = r#"
[network]
agents = ["north", '<img src=x onerror=alert(1)>"\', "south", "west"]
graph = "ring"
schedule = { kind = "rotate", period = 3 }

[variables]
x = 2

[method]
name = "heavy-ball"
step = "1 / (k + 10)"

[run]
rounds = 1e12
timeout = 1000

[problem]
minimize = "sum_squares(x - [i, 2 * i])"
"#;

fn start(scratch: &Scratch, command: &str) -> (Process, String) {
    let process = scratch.start(&format!("{command} plan.toml --out out --dashboard 0"));
    let told = || Some(process.stderr().split_once("http://")?.1.split_once('/')?.0.to_owned());
    let address = wait_for("the page's address", told);
    assert!(address.starts_with("127.0.0.1:"));
    (process, address)
}

fn ask(address: &str, head: &str) -> String {
    let (mut stream, mut answer) = (TcpStream::connect(address).unwrap(), String::new());
    write!(stream, "{head}\r\n\r\n").unwrap();
    _ = stream.read_to_string(&mut answer);
    answer
}

fn get(address: &str, route: &str) -> String {
    ask(address, &format!("GET {route} HTTP/1.1\r\nHost: {address}"))
}

fn metric(address: &str, name: &str) -> Option<f64> {
    get(address, "/metrics")
        .lines()
        .find_map(|line| line.strip_prefix(&format!("proxmesh_{name} "))?.parse().ok())
}

#[test]
fn the_curves_move_and_the_page_names_who_is_holding_the_round() {
    let Some(mut browser) = Browser::start() else { return };
    let scratch = Scratch::new(PLAN);
    let (mut run, address) = start(&scratch, "run --verify");
    browser.open(&format!("http://{address}/"));
    for figure in ["objective", "disagreement", "gap", "network"] {
        let picture = format!("document.querySelector('#figure-{figure} svg')?.innerHTML");
        browser.wait_until(&format!("window.before = {picture}"));
        browser.wait_until(&format!("{picture} != window.before"));
    }
    browser.screenshot("live");

    let agent = run.children("onerror")[0];
    kill_process(agent, Signal::STOP).unwrap();
    let lead = "document.querySelector('.lead').textContent";
    browser.wait_until(&format!("{lead}.includes({:?})", format!("waiting for agent {NAME} (silent")));
    assert_eq!(browser.eval("document.querySelectorAll('img').length"), 0);
    browser.resize(380);
    assert_eq!(browser.eval("document.documentElement.scrollWidth"), 380);
    browser.screenshot("live-narrow");
    kill_process(agent, Signal::CONT).unwrap();
    browser.wait_until(&format!("{lead}.includes('Nobody is holding')"));

    assert_eq!(browser.errors(), [""; 0]);
    assert!(browser.requests().iter().all(|url| *url == format!("http://{address}/")));
    run.signal(Signal::INT);
    run.finish().expect(130);
    browser.wait_until(&format!("/ended as interrupted|does not answer/.test({lead})"));
}

#[test]
fn metrics_count_what_is_sent_and_keep_names_as_text() {
    let scratch = Scratch::new(&PLAN.replace("schedule", "#").replace("[run]", "[run]\ntrace_every = 1e9"));
    let (run, address) = start(&scratch, "run");
    wait_for("some rounds", || metric(&address, "round").filter(|&round| round >= 500.0));
    let label = r#"{agent="<img src=x onerror=alert(1)>\"\\"}"#;
    let text = wait_for("its traffic", || {
        let text = get(&address, "/metrics");
        (!text.contains(&format!("messages_total{label} 0.0"))).then_some(text)
    });
    let of = |name: &str| -> f64 {
        text.lines()
            .find_map(|line| line.strip_prefix(&format!("proxmesh_agent_{name}{label} ")))
            .unwrap()
            .parse()
            .unwrap()
    };
    // A frame has 21 bytes and its numbers: 4 in a round, and 2 after an epoch.
    let bytes = of("sent_bytes_total") / of("sent_messages_total");
    assert!((50.0..53.0).contains(&bytes), "{bytes}");
    assert!(of("computing_seconds_total") > 0.0 && of("waiting_seconds_total") > 0.0);
    assert!(get(&address, "/health").contains(r#""stage":"running""#));

    // The launcher holds the port, so the page outlives a coordinator.
    let coordinator = run.children(" coordinator ")[0];
    kill_process(coordinator, Signal::KILL).unwrap();
    wait_for("a new one", || run.children(" coordinator ").into_iter().find(|&new| new != coordinator));
    wait_for("its health", || get(&address, "/health").contains(r#""stage":"running""#).then_some(()));
}

#[test]
fn it_is_read_only_and_answers_only_to_this_machine() {
    let scratch = Scratch::new(PLAN);
    let (_coordinator, address) = start(&scratch, "coordinator --listen 127.0.0.1:0");
    wait_for("the absent", || {
        metric(&address, r#"agent_state{agent="north",state="absent"}"#).filter(|&is| is == 1.0)
    });
    assert!(get(&address, "/").contains("agent north (not joined"));
    for (head, status) in [
        ("GET /health HTTP/1.1\r\nHost: localhost:1", "200"),
        ("HEAD / HTTP/1.1\r\nHost: [::1]", "200"),
        ("GET / HTTP/1.1\r\nHost: example.invalid", "403"),
        ("POST / HTTP/1.1\r\nHost: localhost", "405"),
        ("GET /../plan.toml HTTP/1.1\r\nHost: localhost", "404"),
        ("proxmesh", "400"),
    ] {
        assert!(ask(&address, head).starts_with(&format!("HTTP/1.1 {status}")), "{head}");
    }
    let outcome = scratch.run(&format!("run plan.toml --out other --dashboard {address}"));
    outcome.expect(2).mentions(&["cannot listen on", &address]);
    assert!(!scratch.path("other").exists());
    let mut unset = scratch.command("run plan.toml --out other --set run.rounds=1");
    assert!(!Outcome::of(unset.env("PROXMESH_DASHBOARD", "")).expect(0).stderr.contains("http"));
    scratch.run("run --dashboard plan.toml").expect(2).mentions(&["after the plan"]);
}

#[test]
fn viewers_that_never_read_hold_up_neither_the_run_nor_other_viewers() {
    let scratch = Scratch::new(&PLAN.replace("1e12", "3000"));
    let port = Port::new();
    let (mut coordinator, address) = start(&scratch, &format!("coordinator --listen {}", port.address()));
    let stalled = |index: usize| {
        let mut stream = TcpStream::connect(&address).unwrap();
        stream.write_all([&b"GET / HTTP/1.1\r\n\r\n"[..], b"GET / HT"][index % 2]).unwrap();
        stream
    };
    let _viewers: Vec<_> = (0..200).map(stalled).collect();
    assert!(get(&address, "/health").contains("starting"));
    scratch.write("problem.toml", PLAN.split_once("[problem]").unwrap().1);
    let agent = |name| {
        let arguments = format!("agent problem.toml --out out --coordinator {}", port.address());
        scratch.start_with(&arguments, |command| command.args(["--name", name]))
    };
    let _agents = ["north", NAME, "south", "west"].map(agent);
    coordinator.finish().expect(0);
    scratch.run("merge out --out merged").expect(0);
    let expected = Scratch::new(&scratch.read("plan.toml")).result("simulate plan.toml", 0);
    assert_same_bits(&scratch.json("merged/result.json"), &expected);
}
