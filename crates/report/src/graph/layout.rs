//! Where the agents of a graph stand.

use std::collections::VecDeque;
use std::f64::consts::{PI, TAU};

use proxmesh_network::Graph;

/// Springs between all pairs cost the square of this.
const MOST_SPRUNG: usize = 1024;
const PASSES: i32 = 24;

type Place = (f64, f64);

/// A ring, a line and their like read best on a circle, and so does a graph that is too dense to untangle.
pub(super) fn is_round(graph: &Graph) -> bool {
    let n = graph.agents();
    let is_chain = (1..n).all(|agent| graph.neighbours(agent).binary_search(&(agent - 1)).is_ok());
    is_chain || graph.edges().len() > 4 * n || n > MOST_SPRUNG
}

/// Places about the origin that fill a box of this half width and half height.
pub(super) fn places(graph: &Graph, half: Place) -> Vec<Place> {
    let n = graph.agents();
    let turn = |agent: usize| TAU * agent as f64 / n as f64;
    let mut places: Vec<Place> = (0..n).map(|agent| (turn(agent).sin(), -turn(agent).cos())).collect();
    if !is_round(graph) {
        relax(&mut places, graph);
        let turned = |degrees: i32| -> Vec<Place> {
            let (sin, cos) = (f64::from(degrees) * PI / 180.0).sin_cos();
            places.iter().map(|(x, y)| (x * cos - y * sin, x * sin + y * cos)).collect()
        };
        let best = (0..180).map(turned).max_by(|a, b| frame(a, half).1.total_cmp(&frame(b, half).1));
        places = best.unwrap_or_default();
    }
    let (middle, scale) = frame(&places, half);
    places.iter().map(|(x, y)| ((x - middle.0) * scale, (y - middle.1) * scale)).collect()
}

/// The middle of the places, and the scale at which they fill the box.
fn frame(places: &[Place], half: Place) -> (Place, f64) {
    let side = |part: fn(&Place) -> f64| {
        let parts = || places.iter().map(part);
        let (low, high) = (parts().fold(f64::MAX, f64::min), parts().fold(f64::MIN, f64::max));
        (low.midpoint(high), ((high - low) / 2.0).max(1e-9))
    };
    let (x, y) = (side(|place| place.0), side(|place| place.1));
    ((x.0, y.0), (half.0 / x.1).min(half.1 / y.1))
}

/// Stochastic descent on the stress (Zheng, Pawar and Goodman, 2018): pair after pair moves towards being as far
/// apart as it is in hops, by steps that shrink.
fn relax(places: &mut [Place], graph: &Graph) {
    let n = places.len();
    let hops: Vec<Vec<u16>> = (0..n).map(|agent| hops_from(graph, agent)).collect();
    let longest = f64::from(hops.iter().flatten().copied().max().unwrap_or(1));
    let mut pairs: Vec<(u16, u16, u16)> = (0..n)
        .flat_map(|i| (0..i).map(move |j| (i, j)))
        .map(|(i, j)| (i as u16, j as u16, hops[i][j]))
        .collect();
    // Any fixed order will do that has nothing to do with the graph.
    pairs.sort_by_cached_key(|&(i, j, _)| {
        let mixed = (u64::from(i) << 16 | u64::from(j)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ mixed >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    });
    for pass in 0..PASSES {
        let step = longest.powi(2) * (0.01 / longest.powi(2)).powf(f64::from(pass) / f64::from(PASSES - 1));
        for &(i, j, hops) in &pairs {
            let (i, j, wanted) = (usize::from(i), usize::from(j), f64::from(hops));
            let (dx, dy) = (places[i].0 - places[j].0, places[i].1 - places[j].1);
            let apart = (dx * dx + dy * dy).sqrt().max(1e-9);
            let share = (step / (wanted * wanted)).min(1.0) * (apart - wanted) / (2.0 * apart);
            places[i] = (places[i].0 - share * dx, places[i].1 - share * dy);
            places[j] = (places[j].0 + share * dx, places[j].1 + share * dy);
        }
    }
}

/// The graph of a network is connected.
fn hops_from(graph: &Graph, start: usize) -> Vec<u16> {
    let mut hops = vec![u16::MAX; graph.agents()];
    hops[start] = 0;
    let mut queue = VecDeque::from([start]);
    while let Some(agent) = queue.pop_front() {
        for &neighbour in graph.neighbours(agent) {
            if hops[neighbour] == u16::MAX {
                hops[neighbour] = hops[agent] + 1;
                queue.push_back(neighbour);
            }
        }
    }
    hops
}
