//! Refuses a plan that is too large for this machine. Each need is a lower bound, so that what would run does.

mod forecast;
mod machine;

use proxmesh_plan::Public;

use crate::Refusal;
use crate::console::counted;
use Need::{Bytes, Count};
pub use forecast::Forecast;
use machine::{Machine, Room};

/// What is an agent's alone, of its process and of the kernel's accounts for it. The program's code is shared.
const PROCESS_BYTES: u64 = 600_000;
/// For each end of a connection: the kernel's socket, and the buffers.
const SOCKET_BYTES: u64 = 5_000;
const SIMULATED_AGENT_BYTES: u64 = 2_000;
/// The standard streams, a log, a listener, and what waits for sockets and signals.
const OTHER_DESCRIPTORS: u64 = 12;
const DEPLOY: &str = "spread the agents over machines with `proxmesh deploy`";

/// For `run`.
pub fn fit_processes(public: &Public) -> Result<(), Refusal> {
    let (machine, network) = (Machine::this(), &public.network);
    let (agents, links) = (network.agents() as u64, network.graph().edges().len() as u64);
    let degree = (0..network.agents()).map(|agent| network.neighbours(agent).len() as u64).max().unwrap_or(0);
    // An agent has two threads, and two connections to the coordinator.
    let (tasks, sockets) = (2 * agents + 1, 2 * (links + 2 * agents));
    let (vectors, largest) = vector_bytes(public).fold((0, 0), |(sum, most), own| (sum + own, own.max(most)));
    let memory = agents * PROCESS_BYTES + sockets * SOCKET_BYTES + vectors;
    let needs = [
        (Count(tasks, "processes and threads"), machine.tasks(tasks)),
        (
            Count(degree.max(2 * agents) + OTHER_DESCRIPTORS, "descriptors in one process"),
            machine.descriptors(),
        ),
        (Count(sockets + agents, "sockets"), machine.files()),
        // Each listens on a port. Only calls to different listeners can share one.
        (Count(3 * agents + 1, "ports"), machine.ports()),
        (Bytes(memory, "memory"), machine.memory()),
        (Bytes(largest, "memory in one process"), machine.new_address_space()),
    ];
    let shortages: Vec<String> = needs.into_iter().filter_map(|(need, room)| need.shortage(room?)).collect();
    if shortages.is_empty() {
        return Ok(());
    }
    let simulate = if fit_simulation(public).is_ok() { "use `proxmesh simulate`, or " } else { "" };
    Err(too_large(public, &shortages.join(", and "), &format!("{simulate}{DEPLOY}")))
}

/// For `simulate`.
pub fn fit_simulation(public: &Public) -> Result<(), Refusal> {
    let need = Bytes(vector_bytes(public).map(|own| own + SIMULATED_AGENT_BYTES).sum(), "memory");
    let shortage = Machine::this().own_memory().and_then(|room| need.shortage(room));
    shortage.map_or(Ok(()), |shortage| Err(too_large(public, &shortage, DEPLOY)))
}

/// By agent. Under any method it has a start, an iterate and an answer.
fn vector_bytes(public: &Public) -> impl Iterator<Item = u64> {
    (0..public.names.len()).map(|agent| {
        let setup = public.setup(agent);
        3 * 8
            * setup.variables.iter().chain(&setup.prices()).map(|each| each.shape.size() as u64).sum::<u64>()
    })
}

enum Need {
    Count(u64, &'static str),
    Bytes(u64, &'static str),
}

impl Need {
    fn shortage(&self, Room { left, limit }: Room) -> Option<String> {
        let megabytes = |bytes: u64| bytes / 1_000_000;
        match *self {
            Count(need, what) if need > left => {
                Some(format!("at least {need} {what}, where {limit} leaves {left}"))
            }
            Bytes(need, what) if need > left => Some(format!(
                "at least {} MB of {what}, where {limit} leaves {} MB",
                megabytes(need),
                megabytes(left)
            )),
            _ => None,
        }
    }
}

fn too_large(public: &Public, shortage: &str, advice: &str) -> Refusal {
    let (agents, links) =
        (counted(public.names.len(), "agent"), counted(public.network.graph().edges().len(), "link"));
    Refusal(format!(
        "the plan is too large for this machine: with {agents} and {links} it needs {shortage}; {advice}"
    ))
}
