//! The tables of a plan, and the keys of the public ones other than `[network]`.

use super::Type::{
    Any, Defined, Either, Kinds, List, Method, Named, Number, Switch, Table, Text, Whole, Words,
};
use super::network::NETWORK;
use super::problem::{IN_PLAN, PROBLEM};
use super::{
    COUNT, Key, Kind, NAME_OR_INDEX, NONNEGATIVE, POSITIVE, SHAPE, Type, VARIABLE, VARIABLES, key, kind,
    required,
};

const OWN: Type = Defined("problem", &Table(&[PROBLEM, IN_PLAN]));
const GROUPS: Type = Either(&[Switch, List(&List(&NAME_OR_INDEX))]);
/// A dotted key without quotes makes nested tables.
const BY_KEY: Type = Either(&[List(&Any), Named(&Any)]);

pub const PUBLIC: &[Key] = &[
    required("network", Table(&[NETWORK]), "Who talks to whom, and when."),
    key(
        "variables",
        Named(&Either(&[SHAPE, Table(&[VARIABLE, HOLDERS, LABELS])])),
        "What the agents must agree on, with sizes, as in w = 13.",
    ),
    key(
        "couplings",
        Named(&Table(&[VARIABLE, RELATION, HOLDERS])),
        "Sums of the agents' contributions that must be == 0 or <= 0.",
    ),
    key("method", Method, "The method and its settings. What is left out is picked for you."),
    key("run", Table(&[RUN]), "When the run ends, and how it is carried out."),
    key(
        "online",
        Table(&[ONLINE]),
        "The problem changes with the sample t, and the agents track its optimum.",
    ),
    key("certificate", Table(&[CERTIFICATE]), "How a plan with `scenarios` is certified."),
    key("noise", Table(&[NOISE]), "Errors that are put into the run, drawn from the seed."),
    key("aggregates", VARIABLES, "Means of the agents' contributions that costs may use, with sizes."),
];

/// A coordinator is not given these.
pub const PRIVATE: &[Key] = &[
    key("problem", OWN, "What every agent minimises, with its data. Private."),
    key(
        "agents",
        Named(&OWN),
        "For one agent, as [agents.NAME]: constraints are added to those of [problem], tables merge by name, \
         and the rest is replaced. Private.",
    ),
    key("compare", Table(&[COMPARE]), "Variants and trials for `proxmesh compare`."),
];

pub const LABELS: &[Key] = &[key("labels", List(&Text), "A name for each entry of a vector, for reports.")];

pub const HOLDERS: &[Key] = &[key(
    "agents",
    List(&NAME_OR_INDEX),
    "Only these agents, by index or name, hold it. They must be connected.",
)];
pub const RELATION: &[Key] =
    &[required("relation", Words(&["==", "<="]), "How the sum compares with 0, in each entry.")];

/// The keys of every method. Its `name` is one of the catalogue's.
pub const METHOD: &[Key] = &[
    key("name", Any, "The method. By default one that fits the problem is picked."),
    key("gradient", Kinds(GRADIENTS), "How gradients are found. Default: \"exact\"."),
];
pub const GRADIENTS: &[Kind] = &[
    kind("exact", "True gradients.", &[]),
    kind("two-point", "Estimates from two values of the cost.", &[RADIUS]),
];
const RADIUS: Key = required("radius", POSITIVE, "How far from the iterate the cost is evaluated.");

pub const RUN: &[Key] = &[
    key("rounds", COUNT, "The budget. Default: 100,000."),
    key("tolerance", POSITIVE, "Stop once it is met. Default: 1e-6, or none with `rounds`."),
    key("time_limit", POSITIVE, "Seconds for the rounds, or for those of each sample. Default: none."),
    key("handover", Switch, "Let interior-point settle what another method cannot prove. Default: true."),
    key("seed", Whole(0, None), "Of random graphs, schedules, data and noise. Default: 0."),
    key("mask", Switch, "Mask the sums over agents, so that only totals are seen. Default: true."),
    key("lockstep", Switch, "Meet the barrier every round, not only once an epoch. Default: true."),
    key("trace_every", COUNT, "Rounds between rows of the trace. By default they thin out."),
    key("timeout", POSITIVE, "Seconds of silence after which a process or link is lost. Default: 10."),
    key("startup_timeout", POSITIVE, "Seconds to wait for everyone to join. Default: 60."),
    key("recovery_timeout", NONNEGATIVE, "Seconds to wait for what is lost to come back. Default: 60."),
    key("checkpoint_every", NONNEGATIVE, "Seconds between checkpoints. Default: about 1."),
];

pub const ONLINE: &[Key] = &[
    key("samples", COUNT, "How many. By default, until a stream ends."),
    key(
        "rounds_per_sample",
        COUNT,
        "In place of run.rounds. Default: to the tolerance, or 1 for a named method.",
    ),
    key("interval", POSITIVE, "Seconds for each sample, to run in real time."),
    key("allow_no_mixing", Switch, "For an experiment: allow so few rounds that the agents never mix."),
];

pub const NOISE: &[Key] = &[
    key("link", NONNEGATIVE, "The standard deviation on each direction of each link."),
    key("state", NONNEGATIVE, "The standard deviation on each message, the same for all neighbours."),
    key("gradient", NONNEGATIVE, "The standard deviation on each gradient or subgradient."),
    key("prox", NONNEGATIVE, "The standard deviation on each result of a prox or a projection."),
    key("quantize", NONNEGATIVE, "The step of the grid that messages are rounded to."),
];

pub const CERTIFICATE: &[Key] = &[
    key(
        "beta",
        Number(&[("exclusiveMinimum", 0.0), ("exclusiveMaximum", 1.0)]),
        "The bounds hold with confidence 1 - beta. Default: 1e-6.",
    ),
    key("support", COUNT, "The most support scenarios. Default: the number of scalar variables."),
    key("common", GROUPS, "Lists of agents that hold one set of samples; true means all."),
    key("overlapping", GROUPS, "Lists of agents that share some samples, in place of those found."),
];

pub const COMPARE: &[Key] = &[
    key("trials", COUNT, "How often each variant runs, each time with the next seed. Default: 1."),
    key(
        "vary",
        Named(&Either(&[Words(&["all"]), BY_KEY])),
        "For any dotted key of the plan, a list of values to try; or method = \"all\".",
    ),
    key("labels", Named(&BY_KEY), "For a varied key, a name for each of its values."),
    key(
        "accuracies",
        Either(&[POSITIVE, List(&POSITIVE)]),
        "The errors for which the table gives the cost. Default: [1e-2, 1e-4, 1e-6].",
    ),
];
