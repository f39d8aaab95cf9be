//! Refuses a plan that is too large for this machine, before it exhausts a resource.

mod footprint;
mod forecast;

use proxmesh_formats::{Machine, Part, PublicPlan, Room};
use proxmesh_methods::Sketch;
use proxmesh_model::Problem;
use proxmesh_runtime::Welcome;

use crate::Refusal;
use crate::wording::counted;
pub use footprint::Solver;
use footprint::{Footprint, Rates};
pub use forecast::Forecast;

/// A capacity check. It is called without parts before any data is read, and with them before any problem is
/// compiled. If the plan may get `interior-point`, it is called once more when the solver is known.
pub type Fit = fn(&PublicPlan, &[Part], Option<&Solver>) -> Result<(), Refusal>;

/// The private memory of an agent's process, with the kernel's share. The program's code is shared.
const PROCESS_BYTES: u64 = 600_000;
/// For each end of a connection: the kernel's socket, and the buffers.
const SOCKET_BYTES: u64 = 5_000;
/// Less memory than this is not checked, as reading the limits takes a tenth of a small job's time.
const TRIFLE: u64 = 8_000_000;
/// The standard streams, a log, a listener, and what waits for sockets and signals.
const OTHER_DESCRIPTORS: u64 = 12;
const DEPLOY: &str = "spread the agents over machines with `proxmesh deploy`";
const ADMM: &str = "try `method.name = \"admm\"`, which sums no blocks, or ";
const BY_HAND: &str =
    "make the problems smaller, or start `proxmesh agent` for each on machines of their own";

/// For `run`.
pub fn fit_processes(public: &PublicPlan, parts: &[Part], solver: Option<&Solver>) -> Result<(), Refusal> {
    let (machine, network) = (Machine::this(), &public.network);
    let (agents, links) = (network.agents() as u64, network.graph().edges().len() as u64);
    let degree = (0..network.agents()).map(|agent| network.neighbours(agent).len() as u64).max().unwrap_or(0);
    // An agent has two threads, and two connections to the coordinator.
    let (tasks, sockets) = (2 * agents + 1, 2 * (links + 2 * agents));
    let footprint = Rates::of_method(public, solver).footprint(public, parts);
    let systems = solver.unwrap_or(&Solver::Other).footprint();
    let besides = systems.all_agents + agents * PROCESS_BYTES + sockets * SOCKET_BYTES;
    let memory = footprint.all_agents.saturating_add(besides);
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
            footprint.largest_agent.saturating_mul(2).saturating_add(systems.largest_agent),
            "memory in one process",
            machine.new_address_space(),
        ),
    ];
    let shortages: Vec<String> = shortages.into_iter().flatten().collect();
    if shortages.is_empty() {
        return fit_problems(public, parts, solver);
    }
    let fits_one = fit_simulation(public, parts, solver).is_ok();
    let simulate = if fits_one { "use `proxmesh simulate`, or " } else { "" };
    Err(too_large(public, &shortages.join(", and "), &format!("{}{simulate}{DEPLOY}", lighter(solver))))
}

/// For `simulate`.
pub fn fit_simulation(public: &PublicPlan, parts: &[Part], solver: Option<&Solver>) -> Result<(), Refusal> {
    let advice = format!("{}{DEPLOY}", lighter(solver));
    fit_this_process(Rates::of_method(public, solver), public, parts, solver, &advice)
}

/// For `solve` and `--verify`.
pub fn fit_central_solve(
    public: &PublicPlan,
    parts: &[Part],
    solver: Option<&Solver>,
) -> Result<(), Refusal> {
    let rates = if solver.is_some() { Rates::CHECK } else { Rates::SOLVE };
    fit_this_process(rates, public, parts, solver, "solve it centrally on a machine with more memory")
}

/// For whatever compiles everyone's problem, and solves none.
pub fn fit_problems(public: &PublicPlan, parts: &[Part], solver: Option<&Solver>) -> Result<(), Refusal> {
    if solver.is_some() { Ok(()) } else { fit_this_process(Rates::CHECK, public, parts, None, BY_HAND) }
}

/// For an `agent` that is started on its own, before its problem is compiled.
pub fn fit_agent(welcome: &Welcome, part: &Part) -> Result<(), Refusal> {
    let own = Rates::of(&welcome.method).bytes(
        &welcome.spec,
        welcome.neighbours.len(),
        welcome.holding.as_ref(),
        part.private(),
    );
    fit_own(Footprint::of([own]).in_one_process())
}

/// The same afterwards, if the run may get `interior-point`.
pub fn fit_agent_system(welcome: &Welcome, problem: &Problem) -> Result<(), Refusal> {
    let outline = welcome.place.as_ref().map(|place| {
        Sketch::outline(problem, place, welcome.spec.agents, problem.smooth_effort().saving() <= 0.0)
    });
    let solver = Solver::of_run(
        std::slice::from_ref(problem),
        outline.filter(|outline| outline.size().is_some()).as_slice(),
    );
    fit_own(solver.footprint().all_agents)
}

fn fit_own(need: u64) -> Result<(), Refusal> {
    lack_of_memory(need).map_or(Ok(()), |shortage| {
        Err(Refusal(format!("this agent's problem is too large for this machine: it needs {shortage}")))
    })
}

fn lack_of_memory(need: u64) -> Option<String> {
    if need < TRIFLE {
        return None;
    }
    Machine::this().own_memory()?.lack_of_bytes(need, "memory")
}

fn fit_this_process(
    rates: Rates,
    public: &PublicPlan,
    parts: &[Part],
    solver: Option<&Solver>,
    advice: &str,
) -> Result<(), Refusal> {
    let mut need = rates.footprint(public, parts).in_one_process();
    if let Some(solver) = solver {
        // The compiled problems are already allocated.
        let taken = Rates::CHECK.footprint(public, parts).all_agents;
        need = need.saturating_sub(taken).saturating_add(solver.footprint().all_agents);
    }
    lack_of_memory(need).map_or(Ok(()), |shortage| Err(too_large(public, &shortage, advice)))
}

/// The advice for Newton systems that do not fit.
fn lighter(solver: Option<&Solver>) -> &'static str {
    if matches!(solver, Some(Solver::Newton(_))) { ADMM } else { "" }
}

fn too_large(public: &PublicPlan, shortage: &str, advice: &str) -> Refusal {
    let (agents, links) =
        (counted(public.names.len(), "agent"), counted(public.network.graph().edges().len(), "link"));
    Refusal(format!(
        "the plan is too large for this machine: with {agents} and {links} it needs {shortage}; {advice}"
    ))
}
