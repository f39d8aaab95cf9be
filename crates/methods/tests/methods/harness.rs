//! Runs a method in memory, as the real drivers do.

use proxmesh_methods::{
    Boundary, Call, Choice, Configured, Facts, Finding, Holders, Names, Neighbourhood, Node, Progress,
    Reduction, Remark, Round, Setting, Settings, Sketch, Status, Termination, Verdict, configure,
};
use proxmesh_model::{Definition, Optimum, Problem, Shape, Variable, solve_central};
use proxmesh_network::{Graph, Network, Schedule, Weights};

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
    let sketches: Vec<Sketch> = problems.iter_mut().map(Sketch::of).collect();
    configure(choice, &Facts { network, names: &names(problems.len()), sketches: &sketches })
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
    pub nodes: Vec<Node>,
    pub settings: Settings,
    network: Network,
    holders: Holders,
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
        let mut problems = problems(definitions);
        let settings = set_up(choice, network, &mut problems).unwrap().settings;
        let node = |(agent, problem)| {
            let neighbours = network.neighbours(agent).to_vec();
            let holding = holders.of(agent, &neighbours);
            let neighbourhood =
                Neighbourhood { agent, agents: network.agents(), neighbours, holding, place: None };
            Node::new(&settings, &neighbourhood, problem).unwrap()
        };
        let nodes = problems.into_iter().enumerate().map(node).collect();
        Self {
            nodes,
            settings,
            network: network.clone(),
            holders: holders.clone(),
            round: 0,
            suspected: None,
        }
    }

    /// Runs one round, and returns each agent's inbox of the last exchange.
    pub fn step(&mut self) -> Vec<Vec<Vec<f64>>> {
        let Self { nodes, network, round: k, .. } = self;
        let mixing = network.mixing(*k);
        let mut inboxes = Vec::new();
        for phase in 0..nodes[0].spec().exchanges {
            inboxes = (0..nodes.len()).map(|i| vec![Vec::new(); network.neighbours(i).len()]).collect();
            let round = |node: &Node, i| Round {
                k: *k,
                phase,
                step: node.step(*k),
                own: mixing.own(i),
                links: mixing.row(i),
                sends: mixing.column(i),
            };
            for (i, node) in nodes.iter_mut().enumerate() {
                let round = round(node, i);
                node.prepare(&round).unwrap();
                for link in round.sends {
                    let j = network.neighbours(i)[link.slot];
                    let back = network.neighbours(j).binary_search(&i).unwrap();
                    inboxes[j][back] = node.message_for_all(&round).concat();
                    node.message(&round, link.slot, &mut inboxes[j][back]);
                }
            }
            for (i, node) in nodes.iter_mut().enumerate() {
                node.update(&round(node, i), &inboxes[i]).unwrap();
            }
        }
        *k += 1;
        inboxes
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
        let agents = names(self.nodes.len());
        let names = Names { agents: &agents, holders: &self.holders };
        let mut call = termination.check(progress, names);
        if let Call::Prove(claim) = call {
            let findings = self.nodes.iter_mut().map(|node| node.prove(claim).unwrap());
            call = termination.judge(claim, findings.fold(Finding::default(), Finding::merged), names);
        }
        if let Call::Settle(suspicion) = call {
            self.suspected = self.suspected.or(suspicion.status.map(|status| (status, self.round)));
            call = termination.unsettled(&suspicion, "there is no tree", names);
        }
        if let Call::End(verdict) = call { Some(verdict) } else { None }
    }

    pub fn progress(&mut self) -> Progress {
        let held: Vec<Vec<f64>> = self.nodes.iter().map(|node| node.held().concat()).collect();
        let (mut objective, mut disagreement, mut reduction) = (0.0, 0.0_f64, None::<Reduction>);
        for (i, node) in self.nodes.iter_mut().enumerate() {
            let seen = |of: usize, by: usize| {
                let around = self.network.neighbours(of);
                let Some(holding) = self.holders.of(of, around) else { return held[of].clone() };
                holding.common(around.partition_point(|&other| other < by)).map(|j| held[of][j]).collect()
            };
            let mut speakers = self.network.neighbours(i).to_vec();
            speakers.retain(|&j| self.network.sends(j, i));
            let pairs: Vec<[Vec<f64>; 2]> = speakers.iter().map(|&j| [seen(i, j), seen(j, i)]).collect();
            for (own, theirs) in pairs.iter().flat_map(|[own, theirs]| own.iter().zip(theirs)) {
                disagreement = disagreement.max((own - theirs).abs());
            }
            let neighbours: Vec<&[f64]> = pairs.iter().map(|[_, theirs]| &theirs[..]).collect();
            objective += node.cost().unwrap();
            let own = node.reduction(&Boundary { neighbours: &neighbours, speakers: &speakers });
            match &mut reduction {
                Some(reduction) => reduction.merge(&own),
                None => reduction = Some(own),
            }
        }
        Progress { round: self.round, objective, disagreement, reduction: reduction.unwrap() }
    }
}
