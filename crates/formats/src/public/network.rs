//! `[network]`.

use proxmesh_network::{Digraph, Graph, MAX_PERIOD, Network, NetworkError, Schedule, Weights};

use super::graph::{self, Edges};
use super::roster::{self, Roster};
use super::{graph_file, topology};
use crate::diagnostic::{Diagnostic, Result};
use crate::keys::network as keys;
use crate::tree::{Node, list, string};

const WEIGHTS: [(&str, Weights); 2] =
    [("metropolis", Weights::Metropolis), ("lazy-metropolis", Weights::LazyMetropolis)];

pub(super) struct Built {
    pub names: Vec<String>,
    pub network: Network,
    /// The same table without reference to a file.
    pub lines: Vec<String>,
}

/// `table` has a topology file's keys merged in already.
pub(super) fn read(table: &Node, seed: u64) -> Result<Built> {
    let is_directed = topology::is_directed(table)?;
    let matrices = table.get("weights").filter(|weights| weights.is_table()).map(matrices).transpose()?;
    let file = table.get("graph").filter(|graph| graph.get("file").is_some());
    let (names, file_graph) = match (file, table.get("agents"), &matrices) {
        (Some(file), agents, _) => {
            graph_file::read(file, agents, is_directed).map(|(names, graph)| (names, Some(graph)))?
        }
        (None, Some(agents), _) => (roster::read(agents)?, None),
        (None, None, Some(matrices)) => (roster::numbered(matrices[0].len()), None),
        (None, None, None) => {
            return Err(table.error("[network] needs `agents`: a number, or a list of names"));
        }
    };
    let lines = stand_alone(table, &names, file_graph.as_ref());

    let roster = Roster::new(&names);
    let graph = match file_graph {
        Some(graph) => Some(graph),
        None => table.optional("graph", |node| graph::read(node, &roster, is_directed, seed))?,
    };
    let schedule = table.optional("schedule", |node| schedule(node, &roster))?;
    let network = match matrices {
        Some(matrices) => {
            if let Some(node) = table.get("schedule")
                && (schedule != Some(Schedule::Static) || matrices.len() > 1)
            {
                return Err(node.error("weight matrices are used in turn, so they take no `schedule`"));
            }
            from_matrices(&matrices, names.len(), graph.as_ref(), is_directed)
        }
        None if is_directed => {
            table.optional("weights", check_uniform)?;
            let graph = graph.map(|edges| Digraph::from_edges(names.len(), &edges)).transpose();
            graph.and_then(|graph| Network::directed(names.len(), graph, schedule.unwrap_or_default(), seed))
        }
        None => {
            let weights = table.optional("weights", |node| node.word("weight rule", &WEIGHTS))?;
            let (schedule, weights) = (schedule.unwrap_or_default(), weights.unwrap_or_default());
            let graph = graph.map(|edges| Graph::from_edges(names.len(), &edges)).transpose();
            graph.and_then(|graph| Network::new(names.len(), graph, schedule, weights, seed))
        }
    };
    let network = network.map_err(|error| blame(table, &names, &error))?;
    Ok(Built { names, network, lines })
}

fn check_uniform(weights: &Node) -> Result<()> {
    if WEIGHTS.iter().any(|&(name, _)| weights.text().is_ok_and(|text| text == name)) {
        let refusal = weights.error("Metropolis weights need links that work both ways");
        return Err(refusal.note("on a directed network, leave `weights` out or give matrices"));
    }
    weights.word("weight rule", &[("uniform", ())])
}

fn schedule(node: &Node, roster: &Roster) -> Result<Schedule> {
    Ok(match node.kind("schedule", keys::SCHEDULES)? {
        "rotate" => Schedule::Rotate { period: period(node)? },
        "random" => Schedule::Random { probability: probability(node)?, period: period(node)? },
        "cycle" => cycle(node, roster)?,
        _ => Schedule::Static,
    })
}

fn period(schedule: &Node) -> Result<usize> {
    schedule.require("period", "the schedule")?.count(1..=MAX_PERIOD)
}

fn probability(schedule: &Node) -> Result<(f64, f64)> {
    let node = schedule.require("probability", "the schedule")?;
    match node.one_or_many() {
        [fixed] => Ok((fixed.number()?, fixed.number()?)),
        [low, high] => Ok((low.number()?, high.number()?)),
        _ => Err(node.expected("a number or [low, high]")),
    }
}

fn cycle(schedule: &Node, roster: &Roster) -> Result<Schedule> {
    let node = schedule.require("phases", "the schedule")?;
    let phases = node.each("a list of phases", |phase| graph::edges(phase, roster))?;
    if phases.is_empty() {
        return Err(node.expected("at least one phase"));
    }
    Ok(Schedule::Cycle { phases })
}

/// At least one, and the first has a row.
fn matrices(weights: &Node) -> Result<Vec<Vec<Vec<f64>>>> {
    const FORM: &str = "a list of matrices, each a list of rows such as [[0.5, 0.5], [0.5, 0.5]]";
    weights.only("`weights`", &[keys::WEIGHTS])?;
    let node = weights.require("matrices", "a table of weights")?;
    let matrices = node.each(FORM, |matrix| matrix.each(FORM, |row| row.each(FORM, Node::number)))?;
    if matrices.first().is_none_or(Vec::is_empty) {
        return Err(node.error("`matrices` needs at least one matrix, with a row for each agent"));
    }
    Ok(matrices)
}

/// Like the phases of a cycle, matrices may use only the edges of a graph that is given too.
fn from_matrices(
    matrices: &[Vec<Vec<f64>>],
    agents: usize,
    graph: Option<&Edges>,
    is_directed: bool,
) -> std::result::Result<Network, NetworkError> {
    if matrices[0].len() != agents {
        return Err(NetworkError::MatrixSize { matrix: 0, rows: matrices[0].len(), agents });
    }
    let network =
        if is_directed { Network::from_directed_matrices } else { Network::from_matrices }(matrices)?;
    let is_foreign = |edge: &&(usize, usize)| graph.is_some_and(|graph| graph.binary_search(edge).is_err());
    match network.digraph().map_or(network.graph().edges(), Digraph::edges).iter().find(is_foreign) {
        Some(&(from, to)) if is_directed => {
            let phase = matrices.iter().position(|w| w[to][from] > 0.0).unwrap_or(0);
            Err(NetworkError::ArrowNotInGraph { phase, from, to })
        }
        Some(&(first, second)) => {
            let uses = |w: &Vec<Vec<f64>>| w[first][second] > 0.0 || w[second][first] > 0.0;
            Err(NetworkError::EdgeNotInGraph {
                phase: matrices.iter().position(uses).unwrap_or(0),
                first,
                second,
            })
        }
        None => Ok(network),
    }
}

/// Points at the value that an error is about.
fn blame(table: &Node, names: &[String], error: &NetworkError) -> Diagnostic {
    use NetworkError::*;
    let inner = |outer, key| table.get(outer).and_then(|node| node.get(key));
    fn item(list: Option<&Node>, index: usize) -> Option<&Node> {
        list?.one_or_many().get(index)
    }
    // What lists the edges of each round, if anything does.
    let rounds = inner("weights", "matrices").or(inner("schedule", "phases"));
    let guilty = match *error {
        Period { .. } => inner("schedule", "period").or(rounds),
        Probability { .. } | ProbabilityRange { .. } => inner("schedule", "probability"),
        EdgeNotInGraph { phase: index, .. }
        | ArrowNotInGraph { phase: index, .. }
        | MatrixSize { matrix: index, .. }
        | ColumnSum { matrix: index, .. } => item(rounds, index),
        NotSquare { matrix, row, .. }
        | RowSum { matrix, row, .. }
        | NotStochastic { row: (matrix, row, _), .. } => item(item(rounds, matrix), row),
        BadWeight { matrix, row, column, .. } | BadOneWayWeight { matrix, row, column, .. } => {
            item(item(item(rounds, matrix), row), column)
        }
        _ => rounds.or(table.get("graph")),
    };
    let diagnostic = guilty.unwrap_or(table).error(error.to_string());
    match *error {
        Disconnected { first, second }
        | EdgeNotInGraph { first, second, .. }
        | NoPath { from: first, to: second }
        | ArrowNotInGraph { from: first, to: second, .. }
            if !roster::is_numbered(names) =>
        {
            diagnostic.note(format!(
                "agent {first} is `{}`, and agent {second} is `{}`",
                names[first], names[second]
            ))
        }
        _ => diagnostic,
    }
}

fn stand_alone(table: &Node, names: &[String], file_graph: Option<&Edges>) -> Vec<String> {
    let agents = match roster::is_numbered(names) {
        true => names.len().to_string(),
        false => list(names.iter().map(|name| string(name))),
    };
    let others =
        table.entries().iter().filter(|entry| entry.key() != "agents").map(|entry| match file_graph {
            Some(graph) if entry.key() == "graph" => {
                format!("graph = {{ edges = {} }}", list(graph.iter().map(|(i, j)| format!("[{i}, {j}]"))))
            }
            _ => entry.to_entry(),
        });
    [format!("agents = {agents}")].into_iter().chain(others).collect()
}
