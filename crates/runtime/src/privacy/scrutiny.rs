//! An agent that has the public plan holds every order against it. Each error says what differs.

use proxmesh_methods::{Flow, Settings, Spec};

use super::Maskings;
use crate::coordinator::rows_of;
use crate::protocol::{Epoch, Order};
use crate::{JobSpec, Welcome};

pub(crate) struct Scrutiny<'a> {
    job: &'a JobSpec,
    agent: usize,
    maskings: Maskings,
    /// It can then go on only with the method of its own checkpoint.
    is_resumed: bool,
}

impl<'a> Scrutiny<'a> {
    pub fn new(job: &'a JobSpec, name: &str, welcome: &Welcome) -> Result<Self, String> {
        let agent = job.names.iter().position(|known| known == name).ok_or("it has no agent of this name")?;
        let (own, maskings) = (Welcome::new(job, agent, welcome.generation), Maskings::new(job));
        let names =
            |welcome: &Welcome| Vec::from_iter(welcome.neighbours.iter().map(|(_, name)| name.clone()));
        same("the number of agents", &welcome.spec.agents, &own.spec.agents)?;
        same("the neighbours", &names(welcome), &names(&own))?;
        same("`run.mask`", &welcome.masking.is_some(), &job.run.mask)?;
        same("`run.seed`", &welcome.spec.seed, &own.spec.seed)?;
        same("[online]", &welcome.spec.online, &own.spec.online)?;
        let masking = job.run.mask.then(|| maskings.of(agent, &job.names));
        let differences = [
            (
                "variables, couplings or order of the agents",
                welcome.spec != own.spec || welcome.holding != own.holding,
            ),
            (
                "links",
                (&welcome.neighbours, &welcome.speakers, &welcome.listeners)
                    != (&own.neighbours, &own.speakers, &own.listeners),
            ),
            (
                "place in the tree",
                welcome.place.as_ref().is_some_and(|place| Some(place) != maskings.places.get(agent)),
            ),
            ("questions about its problem", welcome.wants_figures != own.wants_figures),
            ("partners for masks", welcome.masking != masking),
        ];
        match differences.iter().find(|(_, differs)| *differs) {
            Some((what, _)) => Err(format!("the coordinator gives this agent other {what}")),
            None => Ok(Self { job, agent, maskings, is_resumed: welcome.has_checkpoint() }),
        }
    }

    pub fn check(&self, order: &Order) -> Result<(), String> {
        match order {
            Order::Start(settings) => self.check_settings(settings),
            Order::Settle if self.job.choice.forbids_handover => {
                Err("it has `run.handover = false`, and the coordinator orders one".into())
            }
            Order::Outline(place) if Some(place) != self.maskings.places.get(self.agent) => {
                Err("the coordinator gives this agent another place in the tree".into())
            }
            Order::Epoch(Epoch { first, end, rows, timetable: None, .. }) => {
                // Should the rows be fewer, the agent would repeat them.
                let due = rows_of(&self.job.network, self.agent, *first..*end).take(rows.len() + 1);
                if due.eq(rows.iter().cloned()) {
                    Ok(())
                } else {
                    Err(format!("the coordinator gives other edges or weights from round {first} on"))
                }
            }
            _ => Ok(()),
        }
    }

    /// What the plan leaves open is the coordinator's to pick.
    fn check_settings(&self, settings: &Settings) -> Result<(), String> {
        let JobSpec { choice, network, .. } = self.job;
        let method = &settings.method;
        match (&choice.name, Spec::named(method).map(|spec| spec.flow), choice.over_tree(network)) {
            (Some(name), ..) => same("the method", method, name)?,
            // Whether some other agent's problem really needs that cannot be checked.
            (None, Some(Flow::Mixing), Ok(())) if !self.is_resumed => {
                return Err(format!(
                    "the coordinator orders `{method}`, which sends iterates; if the problems need it, name it in every copy of the plan"
                ));
            }
            _ => {}
        }
        for (key, value) in &choice.values {
            let ordered = settings.values.get(key);
            if !ordered.is_some_and(|ordered| value.is_settled_as(ordered)) {
                let ordered = ordered.map_or("none".into(), ToString::to_string);
                return Err(format!("it has {value} as `method.{key}`, and the coordinator has {ordered}"));
            }
        }
        choice
            .rounds
            .iter()
            .try_for_each(|rounds| same(&format!("`{}`", settings.budget_key()), &settings.rounds, rounds))?;
        choice.tolerance.iter().try_for_each(|tolerance| {
            same("`run.tolerance`", &settings.tolerance.unwrap_or(0.0), tolerance)
        })?;
        same("[noise]", &settings.inexact, &choice.inexact)
    }
}

fn same<T: PartialEq + std::fmt::Debug>(what: &str, ordered: &T, planned: &T) -> Result<(), String> {
    if ordered == planned {
        Ok(())
    } else {
        Err(format!("it has {planned:?} as {what}, and the coordinator has {ordered:?}"))
    }
}
