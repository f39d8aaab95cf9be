//! `/metrics`, in version 0.0.4 of Prometheus's text format.

use proxmesh_report::live::Board;
use proxmesh_runtime::{Activity, AgentView};

const STATES: [(Activity, &str); 4] = [
    (Activity::Absent, "absent"),
    (Activity::Silent, "silent"),
    (Activity::Working, "working"),
    (Activity::Waiting, "waiting"),
];

type OfAgent = fn(&AgentView) -> Option<f64>;

const OF_AGENTS: [(&str, &str, OfAgent); 5] = [
    ("agent_state_seconds", "For how long it has been in its state.", |agent| Some(agent.seconds)),
    ("agent_computing_seconds_total", "Its time at work.", |agent| agent.usage.computing),
    ("agent_waiting_seconds_total", "Its time waiting for neighbours or the coordinator.", |agent| {
        agent.usage.waiting
    }),
    ("agent_sent_messages_total", "Its frames to neighbours.", |agent| Some(agent.usage.messages as f64)),
    ("agent_sent_bytes_total", "The bytes of those frames.", |agent| Some(agent.usage.bytes as f64)),
];

pub(super) fn render(board: &Board) -> String {
    let (last, method) = (board.last.as_ref(), board.method.as_deref().unwrap_or_default());
    let about =
        labels(&[("version", env!("CARGO_PKG_VERSION")), ("method", method), ("stage", board.stage())]);
    let mut text = family("info", "The run.", [(about, 1.0)]);
    for (name, help, value) in [
        ("round", "The rounds up to the end of the last epoch.", last.map(|row| row.round as f64)),
        ("sample", "The sample of that epoch.", last.map(|row| row.t as f64)),
        (
            "objective",
            "The sum of the agents' costs, each at its own iterate.",
            last.map(|row| row.objective),
        ),
        ("disagreement", "The largest difference between neighbours.", last.map(|row| row.disagreement)),
        ("gap", "The objective's distance from the central optimum.", last.and_then(|row| board.gap(row))),
        ("recoveries_total", "Losses after which the agents joined again.", Some(board.recoveries as f64)),
        ("checkpoints_total", "Checkpoints committed.", Some(board.checkpoints as f64)),
    ] {
        text += &family(name, help, value.map(|value| (String::new(), value)));
    }
    let agents = || board.overview.iter().flat_map(|overview| &overview.agents);
    let states = agents().flat_map(|agent| {
        STATES.map(|(state, word)| {
            (labels(&[("agent", &agent.name), ("state", word)]), f64::from(agent.state == state))
        })
    });
    text += &family("agent_state", "1 for the state that the agent is in.", states);
    for (name, help, of) in OF_AGENTS {
        text += &family(
            name,
            help,
            agents().filter_map(|agent| Some((labels(&[("agent", &agent.name)]), of(agent)?))),
        );
    }
    text
}

fn family(name: &str, help: &str, samples: impl IntoIterator<Item = (String, f64)>) -> String {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    let line = |(labels, value): (String, f64)| format!("proxmesh_{name}{labels} {}\n", number(value));
    format!(
        "# HELP proxmesh_{name} {help}\n# TYPE proxmesh_{name} {kind}\n{}",
        String::from_iter(samples.into_iter().map(line))
    )
}

fn labels(pairs: &[(&str, &str)]) -> String {
    let escaped = |text: &str| text.replace('\\', r"\\").replace('"', r#"\""#).replace('\n', r"\n");
    let pairs: Vec<String> =
        pairs.iter().map(|(name, text)| format!("{name}=\"{}\"", escaped(text))).collect();
    format!("{{{}}}", pairs.join(","))
}

fn number(value: f64) -> String {
    match value {
        f64::INFINITY => "+Inf".into(),
        f64::NEG_INFINITY => "-Inf".into(),
        _ => format!("{value:?}"),
    }
}
