//! The live page of a coordinator, and the words that `proxmesh status` shares with it.

mod board;
mod view;

use proxmesh_runtime::{Activity, AgentView};

pub use board::Board;
pub use view::render;

pub fn is_holding_up(agent: &AgentView) -> bool {
    let is_missing = matches!(agent.state, Activity::Absent | Activity::Silent);
    is_missing || (agent.state == Activity::Working && agent.seconds >= 0.1)
}

pub fn state(agent: &AgentView) -> String {
    match (agent.state, &agent.peer) {
        (Activity::Absent, _) => "not joined".into(),
        (Activity::Silent, _) => "silent".into(),
        (Activity::Working, _) => "working".into(),
        (_, Some(peer)) => format!("waiting for agent {peer}"),
        (_, None) => "waiting for the coordinator".into(),
    }
}
