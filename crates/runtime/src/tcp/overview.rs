//! What a coordinator tells of a run that is under way.

use std::io;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::net::TcpStream;

use super::failure_detector::FailureDetector;
use super::heartbeat::refresh;
use super::link::Link;
use crate::coordinator::Coordinator;
use crate::protocol::{Doing, Hello};
use crate::{Identity, Security, TraceRow, Usage};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Overview {
    /// At the end of the last epoch.
    pub last: Option<TraceRow>,
    /// Why the agents are joining again, if they are.
    pub recovering: Option<String>,
    /// The round of the agent that is furthest behind, among those that are heard.
    pub round: u64,
    pub agents: Vec<AgentView>,
    /// The links that pass through the coordinator.
    pub relayed: Vec<[String; 2]>,
}

/// An agent as of its last heartbeat. Times are in seconds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AgentView {
    pub name: String,
    pub state: Activity,
    /// The neighbour that it waits for.
    pub peer: Option<String>,
    /// For how long it has been in that state.
    pub seconds: f64,
    /// Since it joined: how long it has worked, and for which neighbour it has waited longest and how long.
    pub worked: f64,
    pub slowest_link: Option<(String, f64)>,
    pub usage: Usage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Activity {
    Absent,
    Silent,
    /// Computing, or reading its stream.
    Working,
    /// For a neighbour, or else at the barrier.
    Waiting,
}

impl Overview {
    pub(super) fn new(
        names: &[String],
        detector: &FailureDetector,
        coordinator: &Coordinator,
        last: Option<TraceRow>,
        recovering: Option<String>,
    ) -> Self {
        let name = |agent: usize| names.get(agent).cloned();
        let is_silent = |age: Duration| age > 2 * refresh(names.len());
        let absence = detector.age();
        let view = |(agent, own): (usize, &String)| {
            let heard = detector.last_heard(agent);
            let (heartbeat, age) = heard.unwrap_or((Default::default(), absence));
            let (state, peer, time) = match heartbeat.doing {
                _ if heard.is_none() => (Activity::Absent, None, age),
                _ if is_silent(age) => (Activity::Silent, None, age),
                Doing::Working => (Activity::Working, None, heartbeat.since),
                Doing::AwaitingOrder => (Activity::Waiting, None, heartbeat.since),
                Doing::AwaitingPeer(peer) | Doing::Sending(peer) => {
                    (Activity::Waiting, name(peer), heartbeat.since)
                }
            };
            let slowest_link =
                heartbeat.slowest.and_then(|(peer, time)| Some((name(peer)?, time.as_secs_f64())));
            let (seconds, worked) = (time.as_secs_f64(), heartbeat.worked.as_secs_f64());
            AgentView {
                name: own.clone(),
                state,
                peer,
                seconds,
                worked,
                slowest_link,
                usage: coordinator.usage()[agent],
            }
        };
        let heartbeats = (0..names.len())
            .filter_map(|agent| detector.last_heard(agent))
            .filter(|&(_, age)| !is_silent(age));
        let round = heartbeats.map(|(heartbeat, _)| heartbeat.round).min().unwrap_or(0);
        let relayed =
            coordinator.relayed().iter().map(|ends| ends.map(|agent| names[agent].clone())).collect();
        Self { last, recovering, round, relayed, agents: names.iter().enumerate().map(view).collect() }
    }

    /// Asks the coordinator at `address`, which was started with the label `run`.
    pub async fn fetch(
        address: &str,
        run: &str,
        security: &Security,
        patience: Duration,
    ) -> io::Result<Self> {
        let hello = |_: &TcpStream| Ok(Hello::Status { run: run.into() });
        let fetch = async {
            let mut link = Link::dial(address, security, &Identity::Coordinator, patience, hello).await?;
            link.receive_within(patience).await
        };
        fetch.await.map_err(|error| io::Error::other(error.to_string()))
    }
}
