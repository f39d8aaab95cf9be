//! The public tables other than `[network]`.

use serde_json::{Value, json};

use super::method::method;
use super::parts::*;

pub fn tables() -> Vec<Entry> {
    let holders =
        ("agents", "Only these agents, by index or name, hold it. They must be connected.", list(agent()));
    let relation = ("relation", "How the sum compares with 0, in each entry.", word(&["==", "<="]));
    let coupling = table([size(), relation, holders.clone()], &["size", "relation"]);
    vec![
        ("variables", "What the agents must agree on, with sizes, as in w = 13.", variables([holders])),
        ("couplings", "Sums of the agents' contributions that must be == 0 or <= 0.", named(coupling)),
        ("aggregates", "Means of the agents' contributions that costs may use, with sizes.", variables([])),
        ("method", "The method and its settings. What is left out is picked for you.", method()),
        ("run", "When the run ends, and how it is carried out.", run()),
        ("online", "The problem changes with the sample t, and the agents track its optimum.", online()),
        ("noise", "Errors that are put into the run, drawn from the seed.", noise()),
        ("certificate", "How a plan with `scenarios` is certified.", certificate()),
        ("compare", "Variants and trials for `proxmesh compare`.", compare()),
    ]
}

fn run() -> Value {
    let keys = [
        ("rounds", "The budget. Default: 100,000.", whole(1)),
        ("tolerance", "Stop once it is met. Default: 1e-6, or none with `rounds` or [online].", positive()),
        ("handover", "Let interior-point settle what another method cannot prove. Default: true.", switch()),
        ("seed", "Of random graphs, schedules, data and noise. Default: 0.", whole(0)),
        ("lockstep", "Meet the barrier every round, not only once an epoch. Default: true.", switch()),
        ("trace_every", "Rounds between rows of the trace. By default they thin out.", whole(1)),
        ("timeout", "Seconds of silence after which a process or link is lost. Default: 10.", positive()),
        ("startup_timeout", "Seconds to wait for everyone to join. Default: 60.", positive()),
        ("recovery_timeout", "Seconds to wait for what is lost to come back. Default: 60.", at_least(0.0)),
        ("checkpoint_every", "Seconds between checkpoints. Default: about 1.", at_least(0.0)),
    ];
    table(keys, &[])
}

fn online() -> Value {
    let keys = [
        ("samples", "How many. By default, until a stream ends.", whole(1)),
        (
            "rounds_per_sample",
            "In place of run.rounds. Default: to the tolerance, or 1 for a named method.",
            whole(1),
        ),
        ("allow_no_mixing", "For an experiment: allow so few rounds that the agents never mix.", switch()),
        ("interval", "Seconds for each sample, to run in real time.", positive()),
    ];
    table(keys, &[])
}

fn noise() -> Value {
    let keys = [
        ("link", "The standard deviation on each direction of each link."),
        ("state", "The standard deviation on each message, the same for all neighbours."),
        ("gradient", "The standard deviation on each gradient or subgradient."),
        ("prox", "The standard deviation on each result of a prox or a projection."),
        ("quantize", "The step of the grid that messages are rounded to."),
    ];
    table(keys.map(|(key, description)| (key, description, at_least(0.0))), &[])
}

fn certificate() -> Value {
    let groups = either([switch(), list(list(agent()))]);
    let keys = [
        (
            "beta",
            "The bounds hold with confidence 1 - beta. Default: 1e-6.",
            with(positive(), json!({ "exclusiveMaximum": 1 })),
        ),
        ("support", "The most support scenarios. Default: the number of scalar variables.", whole(1)),
        ("common", "Lists of agents that hold one set of samples; true means all.", groups.clone()),
        ("overlapping", "Lists of agents that share some samples, in place of those found.", groups),
    ];
    table(keys, &[])
}

fn compare() -> Value {
    // A dotted key without quotes makes nested tables.
    let values = [json!({ "type": "array" }), named(json!(true))];
    let keys = [
        ("trials", "How often each variant runs, each time with the next seed. Default: 1.", whole(1)),
        (
            "vary",
            "For any dotted key of the plan, a list of values to try; or method = \"all\".",
            named(either([word(&["all"])].into_iter().chain(values.clone()))),
        ),
        ("labels", "For a varied key, a name for each of its values.", named(either(values))),
        (
            "accuracies",
            "The errors for which the table gives the cost. Default: [1e-2, 1e-4, 1e-6].",
            one_or_many(positive()),
        ),
    ];
    table(keys, &[])
}
