//! Refuses a plan that is too large for this machine, before it takes what is lacking.

mod footprint;
mod forecast;

use proxmesh_plan::{Machine, Part, Public, Room, Setup};
use proxmesh_runtime::Brief;

use crate::Refusal;
use crate::console::counted;
use footprint::{Footprint, Rates};
pub use forecast::Forecast;

/// Is asked without parts before any data is read, and with them before any problem is compiled.
pub type Fit = fn(&Public, &[Part]) -> Result<(), Refusal>;

/// What is an agent's alone, of its process and of the kernel's accounts for it. The program's code is shared.
const PROCESS_BYTES: u64 = 600_000;
/// For each end of a connection: the kernel's socket, and the buffers.
const SOCKET_BYTES: u64 = 5_000;
/// The standard streams, a log, a listener, and what waits for sockets and signals.
const OTHER_DESCRIPTORS: u64 = 12;
const DEPLOY: &str = "spread the agents over machines with `proxmesh deploy`";
const BY_HAND: &str =
    "make the problems smaller, or start `proxmesh agent` for each on machines of their own";

/// For `run`.
pub fn fit_processes(public: &Public, parts: &[Part]) -> Result<(), Refusal> {
    let (machine, network) = (Machine::this(), &public.network);
    let (agents, links) = (network.agents() as u64, network.graph().edges().len() as u64);
    let degree = (0..network.agents()).map(|agent| network.neighbours(agent).len() as u64).max().unwrap_or(0);
    // An agent has two threads, and two connections to the coordinator.
    let (tasks, sockets) = (2 * agents + 1, 2 * (links + 2 * agents));
    let footprint = Rates::of_method(public).footprint(public, parts);
    let memory = footprint.all_agents.saturating_add(agents * PROCESS_BYTES + sockets * SOCKET_BYTES);
    let count = |need, what, room: Option<Room>| room?.lack(need, what);
    let bytes = |need, what, room: Option<Room>| room?.lack_of_bytes(need, what);
    let shortages = [
        count(tasks, "processes and threads", machine.tasks(tasks)),
        count(
            degree.max(2 * agents) + OTHER_DESCRIPTORS,
            "descriptors in one process",
            machine.descriptors(),
        ),
        count(sockets + agents, "sockets", machine.files()),
        // Each listens on a port. Only calls to different listeners can share one.
        count(3 * agents + 1, "ports", machine.ports()),
        bytes(memory, "memory", machine.memory()),
        bytes(
            footprint.largest_agent.saturating_mul(2),
            "memory in one process",
            machine.new_address_space(),
        ),
    ];
    let shortages: Vec<String> = shortages.into_iter().flatten().collect();
    if shortages.is_empty() {
        return fit_problems(public, parts);
    }
    let simulate = if fit_simulation(public, parts).is_ok() { "use `proxmesh simulate`, or " } else { "" };
    Err(too_large(public, &shortages.join(", and "), &format!("{simulate}{DEPLOY}")))
}

/// For `simulate`.
pub fn fit_simulation(public: &Public, parts: &[Part]) -> Result<(), Refusal> {
    fit_this_process(Rates::of_method(public), public, parts, DEPLOY)
}

/// For `solve` and `--verify`.
pub fn fit_central_solve(public: &Public, parts: &[Part]) -> Result<(), Refusal> {
    fit_this_process(Rates::SOLVE, public, parts, "solve it centrally on a machine with more memory")
}

/// For whatever compiles everyone's problem.
pub fn fit_problems(public: &Public, parts: &[Part]) -> Result<(), Refusal> {
    fit_this_process(Rates::CHECK, public, parts, BY_HAND)
}

/// For an `agent` that is started on its own.
pub fn fit_agent(brief: &Brief, setup: &Setup, part: &Part) -> Result<(), Refusal> {
    let own =
        Rates::of(&brief.method).bytes(setup, brief.neighbours.len(), brief.holding.as_ref(), part.private());
    let shortage = lack_of_memory(&Footprint { all_agents: own, largest_agent: own });
    shortage.map_or(Ok(()), |shortage| {
        Err(Refusal(format!("this agent's problem is too large for this machine: it needs {shortage}")))
    })
}

fn lack_of_memory(footprint: &Footprint) -> Option<String> {
    Machine::this().own_memory()?.lack_of_bytes(footprint.in_one_process(), "memory")
}

fn fit_this_process(rates: Rates, public: &Public, parts: &[Part], advice: &str) -> Result<(), Refusal> {
    let shortage = lack_of_memory(&rates.footprint(public, parts));
    shortage.map_or(Ok(()), |shortage| Err(too_large(public, &shortage, advice)))
}

fn too_large(public: &Public, shortage: &str, advice: &str) -> Refusal {
    let (agents, links) =
        (counted(public.names.len(), "agent"), counted(public.network.graph().edges().len(), "link"));
    Refusal(format!(
        "the plan is too large for this machine: with {agents} and {links} it needs {shortage}; {advice}"
    ))
}
