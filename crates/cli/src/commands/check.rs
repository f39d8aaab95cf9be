//! `proxmesh check`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use indexmap::IndexMap;
use proxmesh_engine::Checked;
use proxmesh_engine::wording::{counted, rounded};
use proxmesh_formats::{Plan, ProblemFile, PublicPlan};
use proxmesh_methods::{Choice, Configured, Facts, Place, Remark, Sketch, Spec, configure, typical_rounds};
use proxmesh_model::{Coupling, Problem};
use proxmesh_network::{Network, Stochastic, name_agents};
use proxmesh_runtime::{JobSpec, disclosure};

use super::PlanArgs;
use crate::console::{note, show};

/// How many agents are named on one line.
const LISTED: usize = 8;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    plan: PlanArgs,
    /// Check only this problem file, of one agent, against the plan's public tables
    #[arg(long, value_name = "FILE", requires = "name")]
    problem: Option<PathBuf>,
    /// That agent's name in the plan
    #[arg(long, requires = "problem")]
    name: Option<String>,
    /// Accepted as for `run`; nothing is written
    #[arg(long = "out", hide = true)]
    _out: Option<PathBuf>,
}

pub fn execute(arguments: &Args) -> Result<()> {
    let PlanArgs { plan, sets } = &arguments.plan;
    match arguments.problem.as_ref().zip(arguments.name.as_ref()) {
        Some((problem, name)) => one_agent(&PublicPlan::read(plan, sets)?, problem, name)?,
        None if Plan::is_public(plan, sets)? => {
            let public = PublicPlan::read(plan, sets)?;
            public_tables(&public);
            section("method", likely_method(&public, &public.choice));
            section("disclosure", disclosure(&public, likely_name(&public, &public.choice), None));
            show(format_args!("{} is ready for a coordinator, but holds no problem to run", plan.display()));
            show("  each agent checks its own with --problem FILE --name NAME");
        }
        None => whole(arguments)?,
    }
    Ok(())
}

fn whole(arguments: &Args) -> Result<()> {
    let checked = arguments.plan.job().check()?;
    let public = checked.public();
    public_tables(public);
    section("settings", settings(&checked));
    if let Some(holdings) = &checked.holdings {
        section("certificate", holdings.settings(public));
    }
    let Configured { settings, passed_over, .. } = &checked.configured;
    section("method", method(public, &settings.method, passed_over.as_deref()));
    if public.choice.over_tree(&public.network).is_err() || passed_over.is_some() {
        let all: Vec<String> = checked.problems()?.iter().map(Problem::route).collect();
        section("local solvers", routes(&public.names, &all));
    }
    section("disclosure", disclosure(public, &settings.method, None));
    show(format_args!("{} is ready to run", arguments.plan.plan.display()));
    Ok(())
}

/// What an agent can know without the others' problems.
fn one_agent(public: &PublicPlan, file: &Path, name: &str) -> Result<()> {
    let spec = public.agent_spec(public.agent(name)?);
    let part = ProblemFile::read(file)?.part(&spec)?;
    let (mut problem, warnings) = part.compile(&spec)?;
    warnings.iter().for_each(note);

    // What a method needs of a problem, it needs of each. Its steps depend on all, as does who holds what.
    let names = vec![name.to_owned(); public.names.len()];
    let (network, mut choice) = (&public.network, public.choice.clone());
    let mut sketch = Sketch::default();
    if choice.over_tree(network).is_ok() {
        sketch =
            Sketch::outline(&problem, &Place::all(&public.holders, network)[spec.agent], names.len(), true);
        // A problem that awaits a stream has no size yet.
        if !part.is_live() {
            choice.admit(&Facts { names: &names[..1], ..public.facts(std::slice::from_ref(&sketch)) });
        }
    }
    let has_solver = choice.over_tree(network).is_err();
    let sketches =
        vec![
            if has_solver { Sketch::of(&mut problem, choice.form, choice.wants_figures()) } else { sketch };
            names.len()
        ];
    match configure(&choice, &Facts { names: &names, ..public.facts(&sketches) }) {
        Err(remark) if remark.key == "method.name" && public.holders.is_uniform() => {
            return Err(public.error(&remark).into());
        }
        Err(remark) => {
            let message = format!("if all problems are like this one, the run is refused: {remark}");
            note(public.warning(&Remark { message, ..remark }));
        }
        Ok(_) => {}
    }
    public_tables(public);
    let neighbours = public.network.neighbours(spec.agent).iter().map(|&other| public.names[other].as_str());
    let neighbours = format!("neighbours: {}", neighbours.collect::<Vec<_>>().join(", "));
    let solver = has_solver.then(|| format!("local solver: {}", problem.route()));
    section("method", likely_method(public, &choice));
    section(&format!("agent {name}"), [neighbours].into_iter().chain(solver).collect());
    section("disclosure", disclosure(public, likely_name(public, &choice), Some(spec.agent)));
    show(format_args!(
        "{} fits the plan; the method's settings are checked once all agents have joined",
        file.display()
    ));
    Ok(())
}

fn public_tables(public: &PublicPlan) {
    let variables = public.variables.iter().map(|variable| format!("{}: {}", variable.name, variable.shape));
    section("network", network(&public.network));
    if !public.variables.is_empty() {
        section(&format!("{}s", public.choice.form.noun()), variables.collect());
    }
    let couplings = public.holders.couplings().iter().map(|Coupling { price, is_equality }| {
        format!("{}: {}, whose sum is {} 0", price.name, price.shape, if *is_equality { "==" } else { "<=" })
    });
    if !public.holders.couplings().is_empty() {
        section("couplings", couplings.collect());
    }
}

fn section(title: &str, lines: Vec<String>) {
    show(title);
    lines.iter().for_each(|line| show(format_args!("  {line}")));
}

fn network(network: &Network) -> Vec<String> {
    let (edge, connected) =
        if network.is_directed() { ("one-way edge", "strongly connected") } else { ("edge", "connected") };
    let (agents, edges) = (counted(network.agents(), "agent"), counted(network.edges(), edge));
    let window = network.window();
    let connected = match window {
        1 => format!("every round is {connected}"),
        _ => format!("the union of any {window} consecutive rounds is {connected}"),
    };
    // Near 1, the digits that matter are those of the difference.
    let contraction = network.contraction();
    let digits = 4 + (-(1.0 - contraction).max(1e-12).log10()) as usize;
    let period = counted(network.period().unwrap_or(window), "round");
    let weights = match network.stochastic() {
        Stochastic::Doubly => "the weights are doubly stochastic in every round",
        Stochastic::Rows => "the given weights are row-stochastic; shares sent are uniform",
        Stochastic::Columns => "the given weights are column-stochastic; averages are uniform",
        Stochastic::Either => "the weights are uniform: row-stochastic to average, column-stochastic to send",
    };
    vec![
        format!("{agents}, {edges}, diameter {}", network.diameter()),
        format!("B = {window}: {connected}"),
        format!("contraction {} per period of {period}", rounded(contraction, digits)),
        weights.into(),
    ]
}

fn settings(checked: &Checked) -> Vec<String> {
    let (public, Configured { settings, picked, step_max, .. }) = (checked.public(), &checked.configured);
    let budget = settings.budget_key();
    let method = settings.values.iter().map(|(key, value)| (format!("method.{key}"), value.to_string()));
    let tolerance = settings.tolerance.map(|tolerance| ("run.tolerance".into(), format!("{tolerance:e}")));
    let all = [("method.name".to_owned(), format!("{:?}", settings.method))]
        .into_iter()
        .chain(method)
        .chain(step_max.map(|step_max| ("step_max".into(), rounded(step_max, 6))))
        .chain([(budget.into(), settings.rounds.to_string())])
        .chain(tolerance)
        .chain([
            ("run.seed".into(), public.run.seed.to_string()),
            ("run.lockstep".into(), public.run.lockstep.to_string()),
            ("run.timeout".into(), public.run.timeout.as_secs_f64().to_string()),
            ("run.startup_timeout".into(), public.run.startup_timeout.as_secs_f64().to_string()),
            ("run.recovery_timeout".into(), public.run.recovery_timeout.as_secs_f64().to_string()),
        ]);
    let line = |(key, value): (String, String)| {
        let is_picked = picked.contains(&key);
        match checked.is_live
            && (is_picked || key == "step_max")
            && value.contains(char::is_numeric)
            && key != budget
        {
            true => format!("{key} = {value}  (for now: the run picks it from the first readings)"),
            false => format!("{key} = {value}{}", if is_picked { "  (picked)" } else { "" }),
        }
    };
    all.map(line).collect()
}

/// Which it is, why, and how long it may take. `passed_over` says why the default is not `interior-point`.
fn method(JobSpec { choice, network, .. }: &JobSpec, name: &str, passed_over: Option<&str>) -> Vec<String> {
    let each = if choice.online.is_some() { " for each sample" } else { "" };
    let why = match passed_over {
        _ if choice.name.is_some() => format!("{name}, as the plan names it"),
        Some(reason) => format!("{name}; not interior-point, as {reason}"),
        None if name == "quasi-newton" => format!("{name}, the default for a smooth loss of a long vector"),
        None => format!("{name}, the default wherever it fits"),
    };
    let rounds = if passed_over.is_none() && choice.over_tree(network).is_ok() {
        match typical_rounds(network) {
            [.., few, many] if name == "quasi-newton" => {
                format!("expect {few} to {many} rounds{each}, depending on the data")
            }
            [smooth, other, ..] => {
                format!("expect about {other} rounds{each}, or {smooth} without inequalities and kinks")
            }
        }
    } else if let (Some(rounds), None) = (choice.rounds, choice.tolerance) {
        format!("expect {}{each}", counted(rounds, "round"))
    } else {
        format!("expect hundreds to thousands of rounds{each}, depending on the data")
    };
    vec![why, rounds]
}

/// The same without everyone's problem, which can still rule out a default.
fn likely_method(public: &PublicPlan, choice: &Choice) -> Vec<String> {
    let passed_over = choice.over_tree(&public.network).err();
    let mut lines = method(public, likely_name(public, choice), passed_over.as_deref());
    lines.extend(
        choice.name.is_none().then(|| "the run picks another if some agent's problem needs it".into()),
    );
    lines
}

fn likely_name<'a>(public: &PublicPlan, choice: &'a Choice) -> &'a str {
    choice.name.as_deref().unwrap_or(match choice.over_tree(&public.network) {
        Ok(()) => "interior-point",
        Err(_) => Spec::default_for(choice, public.network.is_directed()).name,
    })
}

fn routes(names: &[String], routes: &[String]) -> Vec<String> {
    let mut groups: IndexMap<&str, Vec<&str>> = IndexMap::new();
    routes.iter().zip(names).for_each(|(route, name)| groups.entry(route).or_default().push(name));
    let line = |(route, group): (&&str, &Vec<&str>)| match group.len() {
        count if count == names.len() => format!("every agent: {route}"),
        _ => format!("{}: {route}", name_agents(group, LISTED)),
    };
    groups.iter().map(line).collect()
}
