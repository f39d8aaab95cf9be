//! Couplings and borders: against the recursion in matrix form, and against the central optimum.

use nalgebra::{DMatrix, DVector};
use proxmesh_methods::{Choice, Holders, Status};
use proxmesh_model::{Coupling, Definition, Shape, Variable};
use proxmesh_network::{Graph, Network, Schedule, Weights};

use crate::harness::{Mesh, central, choice, ring, vector};

fn coupling(name: &str, size: usize, is_equality: bool) -> Coupling {
    Coupling { price: vector(name, size), is_equality }
}

/// Each agent has a private `p` of two entries, and contributes to those of the couplings that it holds.
fn agents(
    count: usize,
    holders: &Holders,
    cost: &str,
    set: &[&str],
    terms: &[(&str, &str)],
) -> Vec<Definition> {
    let definition = |agent| {
        let couplings = holders.couplings_of(agent);
        let own = terms.iter().filter(|(name, _)| couplings.iter().any(|held| held.price.name == *name));
        Definition {
            agent,
            agents: count,
            shared: holders.variables_of(agent),
            private: vec![vector("p", 2)],
            minimize: Some(cost.into()),
            subject_to: set.iter().map(|&text| text.into()).collect(),
            contributes: own.map(|&(name, term)| (name.into(), term.into())).collect(),
            couplings,
            ..Definition::default()
        }
    };
    (0..count).map(definition).collect()
}

fn automatic() -> Choice {
    choice("dual-admm", &[], 20_000, Some(1e-7))
}

#[test]
fn dual_admm_follows_its_recursion() {
    const RHO: f64 = 0.7;
    for is_equality in [true, false] {
        let (n, network) = (5, ring(5, 2));
        let holders = Holders::new(Vec::new(), vec![coupling("c", 1, is_equality)], &[None], n);
        let definitions = agents(n, &holders, "(1 + i) * sum_squares(p)", &[], &[("c", "3 * i - 4 - p[0]")]);
        let values = [("price_penalty", "0.7"), ("learn", "false"), ("relaxation", "1")];
        let mut mesh =
            Mesh::with_holders(&choice("dual-admm", &values, 60, None), &network, &definitions, &holders);

        let edges = network.graph().edges();
        let incidence =
            DMatrix::from_fn(n, edges.len(), |i, e| f64::from(edges[e].0 == i) - f64::from(edges[e].1 == i));
        let (mut y, mut z) = (DVector::zeros(edges.len()), DVector::zeros(edges.len()));
        let mut has_clipped = false;
        for k in 0..60 {
            // With f = a p^2 and g = d - p, the price (c + g) / D has p = lam / (2 a).
            let c: DVector<f64> = RHO * incidence.abs() * &y + &incidence * &z;
            let lam = DVector::from_fn(n, |i, _| {
                let free = (c[i] + 3.0 * i as f64 - 4.0) / (2.0 * RHO + 0.5 / (1.0 + i as f64));
                if is_equality { free } else { free.max(0.0) }
            });
            has_clipped |= lam.min() == 0.0;
            // The first solve is part of the first round.
            for (node, lam) in mesh.nodes.iter().zip(&lam).filter(|_| k > 0) {
                assert!((node.held()[1][0] - lam).abs() < 1e-9, "round {k}: {:?} for {lam}", node.held());
            }
            let (mean, apart) = (incidence.abs().tr_mul(&lam) / 2.0, incidence.tr_mul(&lam) / 2.0);
            let mixing = network.mixing(k);
            for (e, &(i, j)) in edges.iter().enumerate() {
                if mixing.row(i).iter().any(|link| network.neighbours(i)[link.slot] == j) {
                    (y[e], z[e]) = (mean[e], z[e] - RHO * apart[e]);
                }
            }
            mesh.step();
        }
        assert_eq!(has_clipped, !is_equality);
    }
}

/// A variable for all, a border of agents 1 and 2, a balance of all, and a limit on agents 2 to 4.
pub fn everything() -> (Holders, Vec<Definition>) {
    let variables = vec![Variable { name: "s".into(), shape: Shape::Scalar }, vector("b", 3)];
    let couplings = vec![coupling("balance", 2, true), coupling("limit", 1, false)];
    let holders = Holders::new(variables, couplings, &[None, Some(vec![1, 2]), None, Some(vec![2, 3, 4])], 6);
    let terms = [("balance", "[1, 2] - p + s / 4"), ("limit", "sum_squares(p) - 2")];
    let mut definitions = agents(6, &holders, "square(s - i) + (6 - i) * sum(p)", &["0 <= p <= 6"], &terms);
    definitions[1].subject_to.push("b[0:2] == p".into());
    definitions[2].minimize = Some("sum_squares(b - 3) + norm1(p - s)".into());
    (holders, definitions)
}

#[test]
fn all_forms_together_reach_the_central_optimum() {
    let (holders, definitions) = everything();
    let optimum = central(&definitions);
    let lottery = Schedule::Random { probability: (0.4, 0.4), period: 3 };
    let random = Network::new(6, Some(Graph::ring(6).unwrap()), lottery, Weights::Metropolis, 1).unwrap();
    for network in [ring(6, 1), ring(6, 3), random] {
        let mut mesh = Mesh::with_holders(&automatic(), &network, &definitions, &holders);
        let outcome = mesh.finish();
        assert_eq!((outcome.verdict.status, &*mesh.settings.method), (Status::Converged, "dual-admm"));
        assert!((outcome.objective - optimum.objective).abs() <= 1e-6 * optimum.objective.abs());
        for (agent, node) in mesh.nodes.iter().enumerate() {
            let (held, best) = (node.held().concat(), optimum.held(agent).concat());
            assert!(held.iter().zip(&best).all(|(a, b)| (a - b).abs() < 1e-3), "{held:?} for {best:?}");
        }
    }
}

#[test]
fn a_message_holds_what_both_ends_hold_and_no_more() {
    let (holders, definitions) = everything();
    let mut mesh = Mesh::with_holders(&automatic(), &ring(6, 1), &definitions, &holders);
    (0..3).for_each(|_| drop(mesh.step()));
    let sent = mesh.nodes[2].held().concat();
    let inboxes = mesh.step();
    let lengths: Vec<Vec<usize>> = inboxes.iter().map(|inbox| inbox.iter().map(Vec::len).collect()).collect();
    assert_eq!(lengths, [[3, 3], [3, 6], [6, 4], [4, 4], [4, 3], [3, 3]]);
    assert_eq!(inboxes[1][1], sent[..6]);
    assert_eq!(inboxes[3][0], [&sent[..1], &sent[4..]].concat());
}

#[test]
fn problems_without_an_optimum_say_which_kind() {
    for (is_equality, period) in [(true, 1), (false, 1), (true, 3)] {
        let holders = Holders::new(Vec::new(), vec![coupling("c", 2, is_equality)], &[None], 6);
        let status = |cost, set: &[&str], term| {
            let definitions = agents(6, &holders, cost, set, &[("c", term)]);
            Mesh::with_holders(&automatic(), &ring(6, period), &definitions, &holders).finish().first_word().0
        };
        let capacity = ["0 <= p <= 1 + i"];
        assert_eq!(status("(1 + i) * sum(p)", &capacity, "[2, 3.51] - p"), Status::Infeasible);
        assert_eq!(status("(1 + i) * sum(p)", &capacity, "[2, 3.49] - p"), Status::Converged);
        assert_eq!(status("(1 + i) * sum(p)", &[], "1 - p"), Status::Unbounded);
    }
}
