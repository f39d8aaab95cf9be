//! The memory that a plan takes at its peak, as measured on costs of a few terms, with about a fifth to spare.

use proxmesh_formats::{Part, PublicPlan};
use proxmesh_methods::{Holding, Sketch, Spec};
use proxmesh_model::{Problem, Variable};
use proxmesh_runtime::{AgentSpec, JobSpec};

/// The bytes for each thing that an agent has.
#[derive(Clone, Copy)]
pub struct Rates {
    agent: u64,
    /// Of a shared variable or a price, and of a private variable.
    entry: u64,
    private_entry: u64,
    /// For its end of a link, and for each entry that both ends hold.
    link: u64,
    link_entry: u64,
    /// Extra for each of a link's first `TRACED_ENTRIES`, of which an epoch keeps many iterates for the trace.
    traced_entry: u64,
}

const TRACED_ENTRIES: u64 = 1_500;

/// The bytes of a Newton system: for each of the problem's nodes and coefficients, and each number of its block
/// and of its factor.
const NODE: u64 = 550;
const TERM: u64 = 100;
const BLOCK_ENTRY: f64 = 120.0;
const FACTOR_ENTRY: f64 = 16.0;
/// The bytes for each entry at the root of `quasi-newton`, and the most that its further pairs take where data is plenty.
const ROOT_ENTRY: u64 = 400;
const PAIRS_ENTRY: u64 = 1_700;
/// Those of its largest message, at any other agent.
const SUMS_ENTRY: u64 = 128;

/// What is known only once the problems are compiled.
pub enum Solver {
    /// A method over the tree, with the bytes of each agent's Newton system.
    Newton(Vec<u64>),
    /// The method that a plan gets in its place.
    Other,
}

pub struct Footprint {
    pub all_agents: u64,
    pub largest_agent: u64,
}

impl Solver {
    pub fn of_run(problems: &[Problem], outlines: &[Sketch]) -> Self {
        let system = |(problem, outline): (_, &Sketch)| {
            let numbers = outline.size().map(|size| BLOCK_ENTRY * size.block + FACTOR_ENTRY * size.factor);
            system(problem) + numbers.unwrap_or(0.0) as u64
        };
        Self::Newton(problems.iter().zip(outlines).map(system).collect())
    }

    /// For `quasi-newton`, whose root is counted as the first agent.
    pub fn gradients(problems: &[Problem], public: &PublicPlan) -> Self {
        let entries: u64 = public.variables.iter().map(|variable| variable.shape.size() as u64).sum();
        let terms: u64 = problems.iter().map(|problem| problem.extent().1 as u64).sum();
        let others = problems.iter().skip(1).map(|_| SUMS_ENTRY * entries);
        Self::Newton(
            [ROOT_ENTRY * entries + (4 * terms).min(PAIRS_ENTRY * entries)]
                .into_iter()
                .chain(others)
                .collect(),
        )
    }

    /// A pooled solve sends no blocks.
    pub fn central(problems: &[Problem]) -> Self {
        Self::Newton(problems.iter().map(system).collect())
    }

    /// Beyond what the rates count.
    pub fn footprint(&self) -> Footprint {
        match self {
            Self::Newton(systems) => Footprint::of(systems.iter().copied()),
            Self::Other => Footprint::of([]),
        }
    }
}

fn system(problem: &Problem) -> u64 {
    let (nodes, terms) = problem.extent();
    NODE * nodes as u64 + TERM * terms as u64
}

impl Rates {
    /// To compile a problem.
    pub const CHECK: Self =
        Self { agent: 7_000, entry: 110, private_entry: 450, link: 0, link_entry: 0, traced_entry: 0 };
    /// To solve all of them as one.
    pub const SOLVE: Self = Self { agent: 20_000, entry: 700, private_entry: 700, ..Self::CHECK };
    const RUN: Self =
        Self { agent: 26_000, entry: 130, private_entry: 700, link: 900, link_entry: 50, traced_entry: 450 };
    /// Each end of a link learns a penalty, and keeps a history for Anderson steps.
    const ADMM: Self = Self { entry: 220, link: 1_800, link_entry: 600, ..Self::RUN };
    /// Without the Newton systems. No method takes less, so these are used until the default method is known.
    const TREE: Self = Self { private_entry: 450, link: 600, link_entry: 0, traced_entry: 0, ..Self::RUN };

    /// To take part in the rounds.
    pub fn of_method(JobSpec { choice, network, .. }: &JobSpec, solver: Option<&Solver>) -> Self {
        if choice.over_tree(network).is_ok() && !matches!(solver, Some(Solver::Other)) {
            return Self::TREE;
        }
        Self::of(choice.name.as_deref().unwrap_or(Spec::default_for(choice, network.is_directed()).name))
    }

    pub fn of(method: &str) -> Self {
        match method {
            "admm" | "dual-admm" => Self::ADMM,
            "interior-point" | "quasi-newton" => Self::TREE,
            _ => Self::RUN,
        }
    }

    /// Private variables count only once there are `parts`.
    pub fn footprint(self, public: &PublicPlan, parts: &[Part]) -> Footprint {
        Footprint::of((0..public.names.len()).map(|agent| {
            let (spec, neighbours) = (public.agent_spec(agent), public.network.neighbours(agent));
            let holding =
                (!public.holders.is_uniform()).then(|| public.holders.of(agent, neighbours)).flatten();
            let private = parts.get(agent).map_or(&[][..], Part::private);
            self.bytes(&spec, neighbours.len(), holding.as_ref(), private)
        }))
    }

    /// Of one agent.
    pub fn bytes(
        self,
        spec: &AgentSpec,
        degree: usize,
        holding: Option<&Holding>,
        private: &[Variable],
    ) -> u64 {
        let size =
            |variables: &[Variable]| variables.iter().map(|each| each.shape.size() as u64).sum::<u64>();
        let entries = size(&spec.variables) + size(&spec.prices());
        let link = |common: u64| {
            self.link + self.link_entry * common + self.traced_entry * common.min(TRACED_ENTRIES)
        };
        let links = match holding {
            Some(holding) => (0..degree).map(|slot| link(holding.common(slot).count() as u64)).sum(),
            None => degree as u64 * link(entries),
        };
        self.agent + self.entry * entries + self.private_entry * size(private) + links
    }
}

impl Footprint {
    pub fn of(agents: impl IntoIterator<Item = u64>) -> Self {
        let add = |(sum, most): (u64, u64), own: u64| (own.saturating_add(sum), own.max(most));
        let (all_agents, largest_agent) = agents.into_iter().fold((0, 0), add);
        Self { all_agents, largest_agent }
    }

    /// An agent takes twice its memory while it is compiled or saved. This allows for one such agent per core.
    pub fn in_one_process(&self) -> u64 {
        let at_once = std::thread::available_parallelism().map_or(1, usize::from).max(2) as u64;
        self.all_agents.saturating_add(self.all_agents.min(self.largest_agent.saturating_mul(at_once)))
    }
}
