//! `[couplings]`, and the `agents` that hold a variable or a coupling.

use std::collections::BTreeSet;

use proxmesh_linalg::MAX_ENTRIES;
use proxmesh_methods::Holders;
use proxmesh_model::{Coupling, Variable};
use proxmesh_network::Network;

use super::Roster;
use crate::diagnostic::Result;
use crate::keys::VARIABLE;
use crate::keys::public::{HOLDERS, RELATION};
use crate::tree::Node;
use crate::variables::{name, shape};
use crate::wording::quoted;

/// `variables` are those of the table `[variables]`, already read.
pub(super) fn read(
    tables: &Node,
    variables: &[Variable],
    names: &[String],
    network: &Network,
) -> Result<Holders> {
    let entries = |table| Ok(tables.optional(table, Node::table)?.unwrap_or_default());
    let (shared, coupled) = (entries("variables")?, entries("couplings")?);
    let taken: BTreeSet<&str> = shared.iter().map(Node::key).collect();
    let mut size: usize = variables.iter().map(|variable| variable.shape.size()).sum();
    let mut couplings = Vec::new();
    for node in coupled {
        let coupling = coupling(node)?;
        size += coupling.price.shape.size();
        if taken.contains(node.key()) {
            let name = quoted(node.key());
            return Err(
                node.key_error(format!("the name {name} is given twice: to a variable and to a coupling"))
            );
        } else if size > MAX_ENTRIES {
            return Err(node.error(format!("variables and couplings may have {MAX_ENTRIES} entries in all")));
        }
        couplings.push(coupling);
    }
    if let Some(first) = coupled.first().filter(|_| tables.get("aggregates").is_some()) {
        return Err(first.key_error("couplings cannot go with [aggregates]: no method takes both"));
    }
    let roster = Roster::new(names);
    let of_block =
        |block: &Node| block.optional("agents", |list| connected(block.key(), list, &roster, names, network));
    // Every agent tracks every aggregate.
    let aggregates = tables.get("aggregates").map_or(&[][..], Node::entries);
    let holders = shared.iter().chain(aggregates).chain(coupled).map(of_block).collect::<Result<Vec<_>>>()?;
    Ok(Holders::new(variables.to_vec(), couplings, &holders, names.len()))
}

fn coupling(node: &Node) -> Result<Coupling> {
    if !node.is_table() {
        return Err(node.expected("a table such as { size = 1, relation = \"==\" }"));
    }
    node.only("a coupling", &[VARIABLE, RELATION, HOLDERS])?;
    let relation = node.require("relation", "a coupling")?;
    if relation.text()? == ">=" {
        return Err(relation.error("a coupling is `==` or `<=`: for `>=`, negate every contribution"));
    }
    Ok(Coupling {
        price: Variable { name: name(node)?, shape: shape(node.require("size", "a coupling")?)? },
        is_equality: relation.word("relation", &[("==", true), ("<=", false)])?,
    })
}

/// Refuses holders that cannot reach one another through holders alone.
fn connected(
    block: &str,
    list: &Node,
    roster: &Roster,
    names: &[String],
    network: &Network,
) -> Result<Vec<usize>> {
    let mut unreached = BTreeSet::new();
    for item in list.list("a list of agents")? {
        let agent = roster.agent(item)?;
        if !unreached.insert(agent) {
            return Err(item.error(format!("agent {} is listed twice", quoted(&names[agent]))));
        }
    }
    let all: Vec<usize> = unreached.iter().copied().collect();
    let first = unreached.pop_first().ok_or_else(|| list.expected("at least one agent"))?;
    let mut frontier = vec![first];
    while let Some(agent) = frontier.pop() {
        frontier.extend(network.neighbours(agent).iter().filter(|&neighbour| unreached.remove(neighbour)));
    }
    let Some(&cut_off) = unreached.first() else { return Ok(all) };
    let message = format!(
        "the agents that hold {} are not connected among themselves: no path of holders leads from {} to {}",
        quoted(block),
        quoted(&names[first]),
        quoted(&names[cut_off])
    );
    Err(list
        .error(message)
        .note("add an edge between them, or list the agents in between, which then relay it"))
}
