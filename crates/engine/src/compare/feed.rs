//! Feeds the agents of an online trial, and hands their steps over in memory.

use std::sync::mpsc::{Receiver, Sender, channel};

use anyhow::Result;
use proxmesh_formats::Part;
use proxmesh_model::SampleError;
use proxmesh_runtime::{AgentSpec, Answer, Apply, Fed, Feed, Mark};
use tempfile::TempDir;

use crate::checked::Checked;
use crate::online::{AgentFeed, Outputs, Reading, Sources};
use crate::store::Folder;
use crate::verification::Step;

/// The receiving ends of all agents' feeds.
pub struct Steps {
    agents: Vec<Receiver<Step>>,
    /// The steps of the next sample that have arrived so far.
    gathered: Vec<Step>,
    /// Where the readers of streams write their decisions.
    _scratch: Option<TempDir>,
}

struct Tap {
    part: Part,
    spec: AgentSpec,
    /// For an agent with streams: the feed of an ordinary run, so that they are read in the same way.
    reader: Option<Box<dyn Feed>>,
    /// What the present sample was given.
    data: Reading,
    steps: Sender<Step>,
}

/// A feed for each agent, and their receiving ends. An offline plan has no feeds.
pub fn feeds(checked: &Checked) -> Result<(Vec<Box<dyn Feed>>, Steps)> {
    let (public, scratch) = (checked.public(), checked.is_live.then(TempDir::new).transpose()?);
    let (mut feeds, mut agents, mut sources) = (Vec::<Box<dyn Feed>>::new(), Vec::new(), Sources::whole());
    for (agent, part) in checked.parts.iter().enumerate().filter(|_| public.choice.online.is_some()) {
        let (spec, (steps, receiver)) = (public.agent_spec(agent), channel());
        let reader = match scratch.as_ref().filter(|_| part.is_live()) {
            Some(scratch) => {
                AgentFeed::of(part, spec.clone(), &Folder::at(scratch.path()), Outputs::Batch, &mut sources)?
            }
            None => None,
        };
        feeds.push(Box::new(Tap { part: part.clone(), spec, reader, data: Reading::new(), steps }));
        agents.push(receiver);
    }
    Ok((feeds, Steps { agents, gathered: Vec::new(), _scratch: scratch }))
}

impl Steps {
    /// Everyone's step of the next sample, once all have decided.
    pub fn take(&mut self) -> Option<Vec<Step>> {
        for agent in &self.agents[self.gathered.len()..] {
            self.gathered.push(agent.try_recv().ok()?);
        }
        Some(std::mem::take(&mut self.gathered)).filter(|steps| !steps.is_empty())
    }
}

impl Feed for Tap {
    fn is_live(&self) -> bool {
        self.reader.is_some()
    }

    fn advance(&mut self, t: u64, apply: Apply) -> Fed {
        if let Some(reader) = &mut self.reader {
            return reader.advance(t, &mut |data| {
                self.data.clone_from(data);
                apply(data)
            });
        }
        self.data = self.part.draws(&self.spec, t);
        match apply(&self.data) {
            Err(SampleError::Bad(error)) => Fed::Bad(format!("its problem is not valid at t = {t}: {error}")),
            _ => Fed::Ready { is_silent: false },
        }
    }

    fn record(&mut self, t: u64, decision: &Answer, _: Mark) -> Result<(), String> {
        // Without streams a problem is compiled with its first sample, and is never advanced to it.
        if t == 0 && !self.is_live() {
            self.data = self.part.draws(&self.spec, 0);
        }
        let step = Step { data: std::mem::take(&mut self.data), decision: decision.clone() };
        self.steps.send(step).map_err(|error| error.to_string())
    }
}
