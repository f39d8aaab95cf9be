//! A run whose nodes and termination are made anew from their saved state at every boundary keeps every bit.

use std::collections::{BTreeMap, BTreeSet};

use proxmesh_methods::{
    Choice, Flow, Holders, Inexact, Online, Setting, Settings, Spec, Status, Termination,
};
use proxmesh_model::{Array, Definition, Loader, SampleError, Saver, Shape, Start, State, Unreadable};
use proxmesh_network::{Digraph, Network, Schedule};

use crate::harness::{Mesh, choice, definitions, formed, problems, ring, set_up, vector};

const AGENTS: usize = 3;
const SMOOTH: &str = "(1 + i) * sum_squares(x - [i, 1 - i]) + sum(logistic(x))";

/// A class of problem, for every method that takes it.
#[derive(Clone)]
struct Case {
    name: &'static str,
    choice: Choice,
    network: Network,
    holders: Holders,
    agents: Vec<Definition>,
}

impl Case {
    fn new(name: &'static str, rounds: u64, cost: &str, constraints: &[&str]) -> Self {
        Self {
            name,
            choice: choice("", &[], rounds, Some(1e-7)),
            network: ring(AGENTS, 1),
            holders: Holders::default(),
            agents: definitions(AGENTS, 2, cost, constraints),
        }
    }

    fn each(mut self, change: impl FnMut(&mut Definition)) -> Self {
        self.agents.iter_mut().for_each(change);
        self
    }

    fn and(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    /// With data `d` for each sample, and a state `last`.
    fn online(self, next: &str) -> Self {
        self.and(|case| case.choice.online = Some(Online { samples: Some(5), interval: None })).each(
            |agent| {
                agent.is_online = true;
                agent.data.insert("d".into(), Array::scalar(0.5));
                agent.changing.insert("d".into());
                let initial = Start::Formula("[d, i]".into());
                agent.state.insert("last".into(), State { initial, next: next.into() });
            },
        )
    }

    fn mesh(&self) -> Mesh {
        Mesh::with_holders(&self.choice, &self.network, &self.agents, &self.holders)
    }

    /// All that can be seen of the run. Debug output tells every float from every other.
    fn trail(&self, is_disturbed: bool) -> Vec<String> {
        let mut mesh = self.mesh();
        let mut termination = Termination::new(&mesh.settings);
        let boundary = |mesh: &mut Mesh, termination: &mut Termination| {
            if is_disturbed {
                let bytes = save(mesh, termination);
                (mesh.nodes, *termination) = (self.mesh().nodes, Termination::new(&mesh.settings));
                load(&bytes, mesh, termination).unwrap();
            }
        };
        let (mut trail, mut t, mut k) = (Vec::new(), 0, 0);
        loop {
            boundary(&mut mesh, &mut termination);
            let (check, broadcast) = (termination.next_check(), termination.broadcast());
            mesh.nodes.iter_mut().for_each(|node| node.receive_broadcast(&broadcast));
            while k < check {
                mesh.step();
                k += 1;
                if k % 13 == 1 {
                    boundary(&mut mesh, &mut termination);
                }
            }
            let progress = mesh.progress();
            let verdict = mesh.check(&mut termination, progress.clone());
            trail.push(format!("{broadcast:?} {progress:?} {verdict:?}"));
            for node in &mut mesh.nodes {
                let private = node.private();
                trail.push(format!("{:?} {private:?} {:?}", node.iterate(), node.average()));
            }
            let Some(verdict) = verdict else { continue };
            t += 1;
            if self.choice.online.is_none_or(|online| online.samples == Some(t)) {
                return trail;
            }
            boundary(&mut mesh, &mut termination);
            // Sample 2 empties a set that depends on `d`, and sample 3 brings no data.
            let d = Array::scalar(if t == 2 { -9.0 } else { t as f64 / 7.0 });
            let data = BTreeMap::from_iter((t != 3).then_some(("d".to_owned(), d)));
            for node in &mut mesh.nodes {
                assert!(matches!(node.set_sample(t, &data), Ok(()) | Err(SampleError::EmptySet)));
                node.begin_sample(verdict.status == Status::Infeasible).unwrap();
            }
            termination.begin_sample();
        }
    }
}

fn save(mesh: &Mesh, termination: &Termination) -> Vec<u8> {
    let mut saver = Saver::default();
    mesh.nodes.iter().for_each(|node| node.save(&mut saver));
    termination.save(&mut saver);
    saver.into_bytes()
}

fn load(bytes: &[u8], mesh: &mut Mesh, termination: &mut Termination) -> Result<(), Unreadable> {
    let mut loader = Loader::new(bytes);
    mesh.nodes.iter_mut().try_for_each(|node| node.load(&mut loader))?;
    termination.load(&mut loader)
}

fn cases() -> Vec<Case> {
    let private = |agent: &mut Definition| agent.private = vec![vector("p", 2)];
    let aggregates = |agent: &mut Definition| {
        (agent.private, agent.aggregates) = (std::mem::take(&mut agent.shared), vec![vector("s", 2)]);
        agent.contributes.insert("s".into(), "(1 + i) * x".into());
    };
    let scenarios = |agent: &mut Definition| {
        let rows = proxmesh_linalg::noise(1, agent.agent, 0, 0, 600);
        agent.data.insert("A".into(), Array::Dense(Shape::Matrix(300, 2), rows));
        agent.scenarios.push("A".into());
    };
    let smooth = |name| Case::new(name, 110, SMOOTH, &[]);
    let noise = |name, inexact| smooth(name).and(|case| case.choice.inexact = inexact);
    let coupled = |name, rounds| {
        Case::new(name, rounds, "0", &[]).and(|case| {
            (case.holders, case.agents) = crate::coupled::everything();
            case.network = ring(6, 1);
        })
    };
    let one_way = Network::directed(AGENTS, Digraph::ring(AGENTS).ok(), Schedule::Static, 0).unwrap();
    let tied = "sum_squares(x - i) + sum(exp(p)) + norm1(p - x)";
    let moving = "(2 + sin(t)) * sum_squares(x - d * i) + sum_squares(x - last)";
    vec![
        smooth("smooth"),
        smooth("changing graph").and(|case| case.network = ring(AGENTS, 2)),
        smooth("directed").and(|case| case.network = one_way),
        smooth("restarts").and(|case| {
            case.choice.values.insert("step".into(), Setting::Number(3.0));
            case.choice.values.insert("restart".into(), Setting::Switch(true));
        }),
        noise("noisy links", Inexact { link: 0.01, state: 0.01, quantize: 1e-3, ..Inexact::default() }),
        noise("noisy gradients", Inexact { gradient: 0.01, two_point: 1e-3, ..Inexact::default() }),
        Case::new(
            "kinks",
            60,
            &format!("{SMOOTH} + norm1(x - x[0] / 3)"),
            &["sum(exp(x)) <= 2", "x[0] >= x[1]"],
        ),
        Case::new("private", 60, tied, &["sum(p) >= 1 + i"]).each(private),
        Case::new(
            "conic",
            20,
            "sum_squares(x - i) + norm(x - 1, 3) + max(abs(x))",
            &["norm(x, 1.5) + max(x) <= 1"],
        ),
        Case::new("scenarios", 30, "sum_squares(x - [3, i])", &["A @ x <= 1"]).each(scenarios),
        Case::new("infeasible", 160, "sum_squares(x)", &["2 * i <= x <= 2 * i + 1"]),
        Case::new("unbounded", 110, "x[0] + square(x[1] - i)", &[]),
        Case::new("online", 4, moving, &[]).online("x"),
        Case::new("online sets", 4, &format!("{moving} + {tied}"), &["sum(exp(x)) <= 3 + d", "x >= -1"])
            .each(private)
            .online("last / 2 + p"),
        Case::new("aggregates", 110, "sum_squares(x - i) + sum_squares(x - s)", &["sum(exp(x)) <= 3"])
            .each(aggregates),
        Case::new("online aggregates", 4, &format!("{moving} + sum_squares(x - s)"), &["x <= 1 + d"])
            .each(aggregates)
            .online("x - s"),
        coupled("couplings and borders", 80),
        coupled("online couplings", 4)
            .each(|agent| agent.subject_to.push("s <= 9 + d + last[0]".into()))
            .online("p"),
    ]
}

#[test]
fn every_method_goes_on_with_the_same_bits() {
    // The runtime's simulated faults try those that work over the tree.
    let mixing = Vec::from_iter(Spec::all().iter().filter(|spec| spec.flow == Flow::Mixing));
    let mut untried = BTreeSet::from_iter(mixing.iter().map(|spec| spec.name));
    for mut case in cases() {
        let mut refusals = Vec::new();
        for spec in &mixing {
            case.choice.name = Some(spec.name.into());
            if let Err(refusal) = set_up(
                &formed(&case.choice, &case.agents, &case.holders),
                &case.network,
                &mut problems(&case.agents),
            ) {
                refusals.push(refusal);
                continue;
            }
            let (disturbed, clean) = (case.trail(true), case.trail(false));
            let first_difference = disturbed.iter().zip(&clean).find(|(a, b)| a != b);
            assert!(disturbed == clean, "{}, {}: {first_difference:#?}", spec.name, case.name);
            untried.remove(spec.name);
        }
        assert!(refusals.len() < mixing.len(), "no method takes the case {}: {refusals:#?}", case.name);
    }
    assert!(untried.is_empty(), "add a case that {untried:?} can run");
}

#[test]
fn the_budget_and_the_tolerance_of_the_loading_side_win() {
    for name in ["admm", "gradient-tracking"] {
        let mut mesh = Case::new("", 10, SMOOTH, &[]).and(|case| case.choice.name = Some(name.into())).mesh();
        let mut termination = Termination::new(&mesh.settings);
        let mut k = 0;
        let mut finish = |mesh: &mut Mesh, termination: &mut Termination| loop {
            // With Anderson steps from the start, ADMM would stand exactly still, and so meet any tolerance.
            mesh.nodes
                .iter_mut()
                .filter(|_| k >= 400)
                .for_each(|node| node.receive_broadcast(&termination.broadcast()));
            (k..termination.next_check()).for_each(|_| drop(mesh.step()));
            k = termination.next_check();
            let progress = mesh.progress();
            if let Some(verdict) = mesh.check(termination, progress) {
                break (verdict.status, k);
            }
        };
        assert_eq!(finish(&mut mesh, &mut termination), (Status::NotConverged, 10));
        for (rounds, tolerance, status) in
            [(400, 1e-300, Status::NotConverged), (9000, 1e-4, Status::Converged)]
        {
            let bytes = save(&mesh, &termination);
            termination =
                Termination::new(&Settings { rounds, tolerance: Some(tolerance), ..mesh.settings.clone() });
            load(&bytes, &mut mesh, &mut termination).unwrap();
            let (found, k) = finish(&mut mesh, &mut termination);
            assert!(
                found == status && (k == rounds) == (status == Status::NotConverged),
                "{name}: {found} at {k}"
            );
        }
    }
}

#[test]
fn the_state_of_another_method_or_size_is_refused() {
    let mesh = |name, size| {
        Mesh::new(
            &choice(name, &[], 9, None),
            &ring(AGENTS, 1),
            &definitions(AGENTS, size, "sum_squares(x)", &[]),
        )
    };
    let saved = mesh("admm", 2);
    let bytes = save(&saved, &Termination::new(&saved.settings));
    for mut other in [mesh("admm", 3), mesh("dpgm", 2)] {
        let mut termination = Termination::new(&other.settings);
        assert_eq!(load(&bytes, &mut other, &mut termination), Err(Unreadable));
    }
}
