//! Where an owner leaves the numbers for a solve, and its agents their answers.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufReader, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::process::Stdio;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use proxmesh_formats::Part;
use proxmesh_methods::Verdict;
use proxmesh_model::Array;
use proxmesh_runtime::Answer;
use serde::{Deserialize, Serialize};

use crate::process::lock;
use crate::store::RunResult;
use crate::{Message, Update};

/// The longest that anybody waits here, before it sees whether its run is over.
const PATIENCE: Duration = Duration::from_millis(100);

/// One agent's part of a solve.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Request {
    /// Of all its parameters.
    pub values: BTreeMap<String, Array>,
    pub time_limit: Option<Duration>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Solved {
    pub answer: Answer,
    pub verdict: Verdict,
    pub rounds: u64,
}

/// From an agent, in the generation with this `run_id`.
#[derive(Serialize, Deserialize)]
pub(crate) enum Call {
    Parameters,
    /// So many solves have ended, as far as it knows.
    Next {
        run_id: String,
        solves: u64,
    },
    /// It cannot take the numbers. A party is told to `Wait` for others, as nobody else has begun the solve.
    Refuse(String),
    /// It has no reply.
    Answer {
        run_id: String,
        solved: Box<Solved>,
    },
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Reply {
    Parameters(BTreeSet<String>),
    Request(Request),
    Wait,
    Closed,
}

/// A solve counts only if all its answers are of one generation.
pub struct Desk {
    /// By agent.
    parameters: Vec<BTreeSet<String>>,
    /// Other owners have agents in the run too, so a solve that they have ended cannot be done again.
    is_party: bool,
    state: Mutex<State>,
    /// For the agents, and for the owner.
    changed: [Condvar; 2],
}

#[derive(Default)]
pub(super) struct State {
    /// By agent. Both are empty between solves.
    requests: Vec<Request>,
    pub solved: Vec<Option<Solved>>,
    /// The coordinator's, and its progress since the owner last looked.
    pub result: Option<RunResult>,
    pub updates: Vec<Update>,
    run_id: String,
    /// How many solves had ended when a party's agent took the request, and whether its end has passed that agent by.
    taken_at: Option<u64>,
    pub is_missed: bool,
    /// Why that agent cannot take the request.
    pub refusal: Option<String>,
    is_closed: bool,
    /// Why the run is over.
    pub end: Option<Message>,
}

impl Desk {
    pub(crate) fn new(parameters: Vec<BTreeSet<String>>, is_party: bool) -> Arc<Self> {
        Arc::new(Self { parameters, is_party, state: Mutex::default(), changed: Default::default() })
    }

    pub(crate) fn name_parameters(&self, parts: &mut [Part]) {
        parts.iter_mut().zip(&self.parameters).for_each(|(part, names)| part.parameters.clone_from(names));
    }

    /// Begins a solve, or with no request ends one.
    pub(super) fn ask(&self, requests: Vec<Request>) {
        let mut state = lock(&self.state);
        (state.solved, state.requests) = (requests.iter().map(|_| None).collect(), requests);
        (state.result, state.taken_at, state.is_missed) = (None, None, false);
        state.updates.clear();
        self.changed[0].notify_all();
    }

    pub(super) fn close(&self) {
        lock(&self.state).is_closed = true;
        self.changed[0].notify_all();
    }

    /// Changes what the owner sees.
    pub(super) fn tell(&self, change: impl FnOnce(&mut State)) {
        change(&mut lock(&self.state));
        self.changed[1].notify_all();
    }

    pub(crate) fn conclude(&self, result: RunResult) {
        self.tell(|state| {
            if result.run_id.as_ref() == Some(&state.run_id) {
                state.result = Some(result);
            }
        });
    }

    /// For the owner: waits a moment at most, until there is something new.
    pub(super) fn watch(&self) -> MutexGuard<'_, State> {
        let is_idle = |state: &mut State| {
            !self.is_done(state) && state.updates.is_empty() && state.end.is_none() && state.refusal.is_none()
        };
        self.changed[1]
            .wait_timeout_while(lock(&self.state), PATIENCE, is_idle)
            .unwrap_or_else(PoisonError::into_inner)
            .0
    }

    pub(super) fn ends_within(&self, time: Duration) -> bool {
        let waited = self.changed[1].wait_timeout_while(lock(&self.state), time, |state| state.end.is_none());
        waited.unwrap_or_else(PoisonError::into_inner).0.end.is_some()
    }

    pub(super) fn is_done(&self, state: &State) -> bool {
        state.is_missed
            || (self.is_party || state.result.is_some()) && state.solved.iter().all(Option::is_some)
    }

    pub(crate) fn answer(&self, agent: usize, call: Call) -> Option<Reply> {
        let mut state = lock(&self.state);
        match call {
            Call::Parameters => Some(Reply::Parameters(self.parameters[agent].clone())),
            Call::Next { run_id, solves } => {
                if state.run_id != run_id && self.is_party {
                    state.is_missed = state.taken_at.is_some_and(|at| at < solves) && !self.is_done(&state);
                } else if state.run_id != run_id {
                    state.solved.fill_with(|| None);
                    state.result = None;
                }
                state.run_id = run_id;
                let is_asked =
                    |state: &State| !state.is_missed && matches!(state.solved.get(agent), Some(None));
                let waited = self.changed[0]
                    .wait_timeout_while(state, PATIENCE, |state| !is_asked(state) && !state.is_closed);
                let mut state = waited.unwrap_or_else(PoisonError::into_inner).0;
                Some(match is_asked(&state) {
                    _ if state.is_closed => Reply::Closed,
                    true => {
                        state.taken_at = Some(solves);
                        Reply::Request(state.requests[agent].clone())
                    }
                    false => Reply::Wait,
                })
            }
            Call::Refuse(_) if !self.is_party => Some(Reply::Closed),
            Call::Refuse(cause) => {
                (state.refusal, state.solved, state.taken_at) = (Some(cause), Vec::new(), None);
                self.changed[1].notify_all();
                Some(Reply::Wait)
            }
            Call::Answer { run_id, solved } => {
                if run_id == state.run_id && agent < state.solved.len() {
                    state.solved[agent] = Some(*solved);
                }
                if self.is_done(&state) {
                    self.changed[1].notify_all();
                }
                None
            }
        }
    }

    /// The standard input for one start of an agent's process. It is served until it is closed.
    pub(crate) fn serve(self: &Arc<Self>, agent: usize) -> io::Result<Stdio> {
        let ((ours, theirs), desk) = (UnixStream::pair()?, Arc::clone(self));
        std::thread::Builder::new().name("desk".into()).spawn(move || -> io::Result<()> {
            let mut calls = BufReader::new(&ours);
            loop {
                let call = ciborium::from_reader(&mut calls).map_err(io::Error::other)?;
                desk.answer(agent, call).iter().try_for_each(|reply| send(&ours, reply))?;
            }
        })?;
        Ok(OwnedFd::from(theirs).into())
    }
}

/// An agent's way to its desk.
#[derive(Clone)]
pub struct Line(Option<(Arc<Desk>, usize)>);

impl Line {
    /// Over standard input.
    pub const TO_LAUNCHER: Self = Self(None);

    pub(crate) fn to(desk: &Arc<Desk>, agent: usize) -> Self {
        Self(Some((Arc::clone(desk), agent)))
    }

    /// A launcher that has gone has closed its desk.
    pub(crate) fn call(&self, call: Call) -> Option<Reply> {
        if let Some((desk, agent)) = &self.0 {
            return desk.answer(*agent, call);
        }
        let socket = io::stdin().as_fd().try_clone_to_owned().map(UnixStream::from);
        let is_sent = socket.and_then(|socket| send(&socket, &call)).is_ok();
        let receive = || is_sent.then(|| ciborium::from_reader(io::stdin().lock()).ok()).flatten();
        (!matches!(call, Call::Answer { .. })).then(|| receive().unwrap_or(Reply::Closed))
    }

    pub(crate) fn parameters(&self) -> BTreeSet<String> {
        if let Some(Reply::Parameters(names)) = self.call(Call::Parameters) { names } else { BTreeSet::new() }
    }
}

/// In CBOR, which unlike JSON has infinities.
fn send(mut socket: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    let mut bytes = Vec::new();
    ciborium::into_writer(message, &mut bytes).map_err(io::Error::other)?;
    socket.write_all(&bytes)
}
