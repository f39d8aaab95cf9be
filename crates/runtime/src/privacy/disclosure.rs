//! What leaves an agent, who sees it, and how many would have to collude to learn more. It follows from the public plan.

use std::collections::BTreeSet;

use proxmesh_methods::{Flow, Spec};
use proxmesh_network::name_agents;
use proxmesh_sums::most_partners;

use super::Maskings;
use crate::JobSpec;

/// How many agents, variables or couplings are named on one line.
const LISTED: usize = 6;

/// In a few lines, for this agent, or else for any agent.
pub fn disclosure(job: &JobSpec, method: &str, agent: Option<usize>) -> Vec<String> {
    let (names, network) = (&job.names, &job.network);
    let who = agent.map_or("an agent".into(), |agent| format!("agent {}", names[agent]));
    let mut lines = vec![format!("no formula, row of data or private variable leaves {who}")];
    let is_tree = Spec::named(method).is_some_and(|spec| spec.flow == Flow::Tree);
    if names.len() > 1 && is_tree {
        let parent = match agent.map(|agent| network.tree().parent(agent)) {
            Some(Some(parent)) => format!("agent {}", names[parent]),
            _ => "a parent in the tree".into(),
        };
        lines.push(match job.run.mask {
            true => format!("curvatures, gradients and costs are masked; {parent} sees the order of magnitude of the largest, and the bounds reached"),
            false => format!("as `run.mask` is false, {parent} sees each subtree's curvature, gradient and cost, such as a Gram matrix"),
        });
        lines.extend(job.run.mask.then(|| of_blocks(job, agent)).into_iter().flatten());
    } else if names.len() > 1 {
        let listeners = agent
            .map(|agent| network.neighbours(agent).iter().filter(move |&&other| network.sends(agent, other)));
        let listeners = listeners
            .map_or("its neighbours".into(), |all| name_agents(all.map(|&other| &names[other]), LISTED));
        lines.push(format!("{method} sends iterates to {listeners}, and masks cannot help: one who hears them can work out gradients"));
    }
    if names.len() > 1 && method != "interior-point" && !job.choice.forbids_handover && !network.is_directed()
    {
        lines.push("interior-point may take over, and one agent then sees the total curvature; `run.handover = false` forbids that".into());
    }
    if names.len() > 1 && is_tree && job.choice.name.is_none() {
        lines.push("if some problem needs a method that sends iterates, the run gets one, unless an agent with --plan refuses it".into());
    }
    lines.push(match (job.run.mask, names.len()) {
        (false, _) | (_, 1) => "the coordinator sees its cost and norms, and the kind and size of its problem".into(),
        (true, agents) => {
            let partners = most_partners(agents).min(agents - 1);
            format!("the coordinator sees totals, and the kind and size of its problem; with {partners} of the other agents it could see its cost")
        }
    });
    lines
}

/// What the totals of the variables and couplings give away.
fn of_blocks(job: &JobSpec, agent: Option<usize>) -> Vec<String> {
    let (Maskings { carriers, .. }, holders, agents) = (Maskings::new(job), &job.holders, job.names.len());
    let held = Vec::from_iter((0..agents).map(|agent| holders.blocks(agent)));
    let holds = |agent: usize, block: usize| held[agent].binary_search(&block).is_ok();
    let of_block = |block: usize| carriers[block].iter().copied().filter(move |&other| holds(other, block));
    let blocks = agent.map_or_else(|| (0..carriers.len()).collect(), |agent| held[agent].clone());
    let list = |blocks: &[usize]| {
        let names = Vec::from_iter(
            blocks.iter().take(LISTED).map(|&block| format!("`{}`", holders.block_name(block))),
        )
        .join(", ");
        if blocks.len() > LISTED { format!("{names} and {} more", blocks.len() - LISTED) } else { names }
    };
    let (few, many): (Vec<usize>, Vec<usize>) =
        blocks.iter().partition(|&&block| of_block(block).count() <= 2);
    let mut lines = Vec::new();
    if let Some(least) = many.iter().map(|&block| of_block(block).count() - 1).min() {
        let least = least.min(most_partners(agents));
        lines.push(format!(
            "for {}, one agent sees the total over the holders; it takes {least} together to learn more",
            list(&many)
        ));
    }
    let pairs = Vec::from_iter(few.into_iter().filter(|&block| of_block(block).count() == 2));
    if !pairs.is_empty() {
        let others = BTreeSet::from_iter(
            pairs.iter().flat_map(|&block| of_block(block)).filter(|&other| Some(other) != agent),
        );
        let others = if agent.is_some() {
            name_agents(others.iter().map(|&other| &job.names[other]), LISTED)
        } else {
            "one of them".into()
        };
        lines.push(format!(
            "for {} there are only two holders, so masks cannot help: {others} can subtract from the total",
            list(&pairs)
        ));
    }
    let has_own_terms =
        |own: usize| held[own].windows(2).any(|pair| !of_block(pair[0]).eq(of_block(pair[1])));
    if agent.map_or_else(|| (0..agents).any(has_own_terms), has_own_terms) {
        lines.push("the curvature between two variables is a total over only those who hold both, which may be one agent".into());
    }
    let passed =
        Vec::from_iter(blocks.into_iter().filter(|&block| of_block(block).count() < carriers[block].len()));
    if !passed.is_empty() {
        lines.push(format!(
            "agents on the tree's paths between the holders see the values of {}",
            list(&passed)
        ));
    }
    lines
}
