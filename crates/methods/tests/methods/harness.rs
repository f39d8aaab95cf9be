//! Runs a method in memory, on the runtime's agents.

use proxmesh_methods::{
    Call, Choice, Configured, Facts, Form, Holders, Progress, Remark, Setting, Settings, Sketch, Status,
    Termination, Verdict, configure,
};
use proxmesh_model::{Definition, Optimum, Problem, Shape, Variable, solve_central};
use proxmesh_network::{Graph, Network, Schedule, Weights};
use proxmesh_runtime::{JobSpec, Stepped};

pub fn vector(name: &str, size: usize) -> Variable {
    Variable { name: name.into(), shape: Shape::Vector(size) }
}

/// Agents who share a vector `x`, and whose formulas differ only through `i`.
pub fn definitions(agents: usize, size: usize, cost: &str, constraints: &[&str]) -> Vec<Definition> {
    let definition = |agent| Definition {
        agent,
        agents,
        shared: vec![vector("x", size)],
        minimize: Some(cost.into()),
        subject_to: constraints.iter().map(|&text| text.into()).collect(),
        ..Definition::default()
    };
    (0..agents).map(definition).collect()
}

/// A ring whose edges are used in `period` groups.
pub fn ring(agents: usize, period: usize) -> Network {
    let schedule = if period == 1 { Schedule::Static } else { Schedule::Rotate { period } };
    Network::new(agents, Some(Graph::ring(agents).unwrap()), schedule, Weights::Metropolis, 0).unwrap()
}

/// A value is a switch or a number if it reads as one, and else a formula.
pub fn choice(name: &str, values: &[(&str, &str)], rounds: u64, tolerance: Option<f64>) -> Choice {
    let setting = |text: &str| match (text.parse(), text.parse()) {
        (Ok(on), _) => Setting::Switch(on),
        (_, Ok(number)) => Setting::Number(number),
        _ => Setting::Formula(text.into()),
    };
    let values = values.iter().map(|&(key, text)| (key.into(), setting(text))).collect();
    Choice { name: Some(name.into()), values, rounds: Some(rounds), tolerance, ..Choice::default() }
}

pub fn names(agents: usize) -> Vec<String> {
    (0..agents).map(|agent| format!("a{agent}")).collect()
}

pub fn problems(definitions: &[Definition]) -> Vec<Problem> {
    definitions.iter().map(|definition| Problem::compile(definition.clone()).unwrap()).collect()
}

pub fn central(definitions: &[Definition]) -> Optimum {
    solve_central(&problems(definitions)).unwrap()
}

/// The agents are named `a0`, `a1` and so on.
pub fn set_up(choice: &Choice, network: &Network, problems: &mut [Problem]) -> Result<Configured, Remark> {
    let sketches: Vec<Sketch> =
        problems.iter_mut().map(|problem| Sketch::of(problem, choice.form, choice.wants_figures())).collect();
    configure(
        choice,
        &Facts { form: choice.form, network, names: &names(problems.len()), sketches: &sketches },
    )
}

/// With the form that a plan of these would have.
pub fn formed(choice: &Choice, agents: &[Definition], holders: &Holders) -> Choice {
    let form = match agents {
        [first, ..] if !first.aggregates.is_empty() => Form::Aggregative,
        _ if agents.iter().any(|agent| !agent.couplings.is_empty()) => Form::Coupled,
        _ if holders.is_uniform() => Form::Consensus,
        _ => Form::Borders,
    };
    Choice { form, ..choice.clone() }
}

/// How a run ended.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub verdict: Verdict,
    /// What `interior-point` would have been asked to settle first, and in which round.
    pub suspected: Option<(Status, u64)>,
    pub rounds: u64,
    pub objective: f64,
    pub disagreement: f64,
    pub iterates: Vec<Vec<f64>>,
}

impl Outcome {
    /// The first suspicion and its round, or else the verdict and its round.
    pub fn first_word(&self) -> (Status, u64) {
        self.suspected.unwrap_or((self.verdict.status, self.rounds))
    }
}

/// Panics on a refusal or a fault.
pub fn run(choice: &Choice, network: &Network, definitions: &[Definition]) -> Outcome {
    Mesh::new(choice, network, definitions).finish()
}

/// All agents, between two rounds.
pub struct Mesh {
    pub nodes: Vec<Stepped>,
    pub settings: Settings,
    job: JobSpec,
    round: u64,
    suspected: Option<(Status, u64)>,
}

impl Mesh {
    pub fn new(choice: &Choice, network: &Network, definitions: &[Definition]) -> Self {
        Self::with_holders(choice, network, definitions, &Holders::default())
    }

    pub fn with_holders(
        choice: &Choice,
        network: &Network,
        definitions: &[Definition],
        holders: &Holders,
    ) -> Self {
        let (choice, mut problems) = (&formed(choice, definitions, holders), problems(definitions));
        let settings = set_up(choice, network, &mut problems).unwrap().settings;
        let job = JobSpec {
            names: names(problems.len()),
            network: network.clone(),
            variables: Vec::new(),
            holders: holders.clone(),
            choice: choice.clone(),
            run: Default::default(),
            certificate: Default::default(),
        };
        let node = |(agent, problem)| Stepped::new(&job, agent, &settings, problem);
        let nodes = problems.into_iter().enumerate().map(node).collect();
        Self { nodes, settings, job, round: 0, suspected: None }
    }

    /// Runs one round, and returns each agent's inbox of the last exchange.
    pub fn step(&mut self) -> Vec<Vec<Vec<f64>>> {
        self.round += 1;
        Stepped::round(&mut self.nodes, &self.job.network, self.round - 1)
    }

    pub fn iterates(&self) -> Vec<Vec<f64>> {
        self.nodes.iter().map(|node| node.iterate().to_vec()).collect()
    }

    /// Runs until the coordinator gives a verdict.
    pub fn finish(&mut self) -> Outcome {
        let mut termination = Termination::new(&self.settings);
        loop {
            let (check, broadcast) = (termination.next_check(), termination.broadcast());
            self.nodes.iter_mut().for_each(|node| node.receive_broadcast(&broadcast));
            while self.round < check {
                self.step();
            }
            let progress @ Progress { round: rounds, objective, disagreement, .. } = self.progress();
            if let Some(verdict) = self.check(&mut termination, progress) {
                let (suspected, iterates) = (self.suspected, self.iterates());
                return Outcome { verdict, suspected, rounds, objective, disagreement, iterates };
            }
        }
    }

    /// Gives the proofs that the coordinator asks for, and never hands over.
    pub fn check(&mut self, termination: &mut Termination, progress: Progress) -> Option<Verdict> {
        let names = self.job.labels();
        let mut call = termination.check(progress, names);
        if let Call::Prove(claim) = call {
            call =
                termination.judge(claim, Stepped::finding(&mut self.nodes, &self.job.network, claim), names);
        }
        if let Call::Settle(suspicion) = call {
            self.suspected = self.suspected.or(suspicion.status.map(|status| (status, self.round)));
            call = termination.unsettled(&suspicion, "there is no tree", names);
        }
        if let Call::End(verdict) = call { Some(verdict) } else { None }
    }

    pub fn progress(&mut self) -> Progress {
        Stepped::progress(&mut self.nodes, &self.job.network, self.round)
    }
}
