//! A start from the result of an earlier run.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;
use proxmesh_formats::{Part, PublicPlan};
use proxmesh_linalg::difference;
use proxmesh_model::{Earlier, Variable};
use proxmesh_runtime::AgentSpec;

use crate::store::{AgentResult, Folder, Owner, RunResult, Values, flat, mean, named, read_json};
use crate::{Refusal, refuse};

/// The agents' parts of the result in an output folder.
pub fn read_earlier(folder: &Path) -> Result<Vec<AgentResult>> {
    let folder = Folder::at(folder);
    folder.refuse_if_newer(Owner::Run(""))?;
    let result = read_json::<RunResult>(&folder.result());
    Ok(result.map_err(|error| Refusal(format!("{error:#}")))?.agents)
}

/// Agents, variables and couplings are matched by name. A new variable keeps its own start.
pub(crate) fn start_from(earlier: &[AgentResult], public: &PublicPlan, parts: &mut [Part]) -> Result<()> {
    let specs = Vec::from_iter((0..parts.len()).map(|agent| public.agent_spec(agent)));
    let by_name = HashMap::<_, _>::from_iter(earlier.iter().map(|agent| (&agent.name, agent)));
    let prices = Vec::from_iter(public.holders.couplings().iter().map(|coupling| coupling.price.clone()));
    let all = [&public.variables[..], &prices].concat();
    let points = earlier.iter().flat_map(|agent| [&agent.variables, &agent.prices]);
    let mut is_known = false;
    for (Variable { name, shape }, point) in
        points.clone().flat_map(|point| all.iter().map(move |each| (each, point)))
    {
        let count = point.get(name).map(|value| value.numbers().count());
        if count.is_some_and(|count| count != shape.size()) {
            refuse!("`{name}` had another size in the run to start from");
        }
        is_known |= count.is_some();
    }
    if !is_known {
        refuse!("the run to start from has no value for any variable or coupling of this plan");
    }

    let (solution, none) = (mean(&all, points), Values::new());
    let own = |spec: &AgentSpec| {
        let given = by_name.get(&spec.name).and_then(|agent| agent.proof.multipliers.as_ref());
        let held = [&spec.variables[..], &spec.prices()].concat();
        named(&held, &numbers(&held, given.unwrap_or(&none)))
    };
    let is_carried = earlier.iter().any(|agent| agent.proof.multipliers.is_some());
    let multipliers = Vec::from_iter(specs.iter().filter(|_| is_carried).map(own));
    // Without this, multipliers that do not sum to zero would move the optimum.
    let excess = mean(&all, multipliers.iter());
    for (agent, (spec, part)) in specs.iter().zip(parts).enumerate() {
        let held = [&spec.variables[..], &spec.prices()].concat();
        let decided = by_name.get(&spec.name).map_or(&none, |agent| &agent.variables);
        let [(steered, values), _] =
            spec.form.steered_first((&spec.variables[..], &solution), (part.private(), decided));
        let balanced = |own: &Values| difference(&numbers(&held, own), &numbers(&held, &excess));
        let start = Earlier {
            variables: known(steered, values),
            prices: numbers(&spec.prices(), &solution),
            multipliers: multipliers.get(agent).map(balanced).unwrap_or_default(),
        };
        part.earlier = Some(start.into());
    }
    Ok(())
}

/// End to end, without all that is missing or not finite.
fn known(variables: &[Variable], values: &Values) -> Vec<Option<f64>> {
    let of = |variable| {
        let entries = flat(std::slice::from_ref(variable), values).map(|x| x.is_finite().then_some(x));
        entries.chain(std::iter::repeat(None)).take(variable.shape.size())
    };
    variables.iter().flat_map(of).collect()
}

fn numbers(variables: &[Variable], values: &Values) -> Vec<f64> {
    known(variables, values).into_iter().map(Option::unwrap_or_default).collect()
}
