//! The method against problems whose answers are known by construction.

mod planted;
mod tree;

use proxmesh_interior::{Branch, Outcome, Problem, Size, Solution};
use proxmesh_program::{Affine, Program};

use planted::{Kind, Planted, Units};
use tree::{Run, pooled};

const KINDS: [Kind; 3] = [Kind::Optimum, Kind::Conflict, Kind::Ray];
/// Where the cost is curved, its tolerance leaves the variables and multipliers the square root of that.
const NEAR: f64 = 1e-3;

fn variables(solution: &Solution) -> Vec<f64> {
    [&solution.shared[..], &solution.private].concat()
}

#[track_caller]
fn assert_near(found: &[f64], known: &[f64], distance: f64, seed: u64) {
    assert_eq!(found.len(), known.len());
    let is_near = found.iter().zip(known).all(|(found, known)| (found - known).abs() <= distance);
    assert!(is_near, "seed {seed}: {found:?} is not {known:?}");
}

#[test]
fn the_optimum_its_multipliers_and_its_bound_are_the_planted_ones() {
    for seed in 0..60 {
        let planted = Planted::new(seed, Kind::Optimum);
        let run = Run::of(&planted, &Units::plain(&planted));
        assert_eq!(run.progress().outcome, Some(Outcome::Converged), "seed {seed}");
        let (optimum, bound) = (planted.optimum(), run.progress().bound.unwrap());
        assert!((run.cost() - optimum).abs() <= 1e-6 * optimum.abs(), "seed {seed}");
        assert!((0.0..=2e-6).contains(&((optimum - bound) / optimum.abs() + 1e-12)), "seed {seed}");
        for (solution, agent) in run.solutions().zip(&planted.agents) {
            assert_near(&variables(solution), &agent.optimum, NEAR, seed);
            assert_near(solution.multipliers.as_ref().unwrap(), &agent.multipliers(), NEAR, seed);
            assert_eq!(solution.shared, run.solutions().next().unwrap().shared, "seed {seed}");
        }
    }
}

#[test]
fn a_conflict_names_its_two_constraints_and_no_others() {
    for seed in 0..40 {
        let planted = Planted::new(seed, Kind::Conflict);
        let run = Run::of(&planted, &Units::plain(&planted));
        assert_eq!(run.progress().outcome, Some(Outcome::Infeasible), "seed {seed}");
        let named: Vec<_> = run.solutions().map(|solution| solution.conflict.clone()).collect();
        let mut expected = vec![None; named.len()];
        (expected[0], expected[named.len() - 1]) = (Some(vec![0]), Some(vec![0]));
        assert_eq!(named, expected, "seed {seed}");
    }
}

#[test]
fn every_tree_takes_the_same_steps_and_ends_where_one_solver_does() {
    for seed in 0..40 {
        let (planted, mut path) = (Planted::new(seed, Kind::Optimum), Planted::new(seed, Kind::Optimum));
        (1..path.agents.len()).for_each(|agent| path.agents[agent].parent = agent - 1);
        let units = Units::plain(&planted);
        let mut runs = [Run::new(&planted, &units), Run::new(&path, &units)];
        while runs[0].progress().outcome.is_none() {
            runs.iter_mut().for_each(Run::advance);
            for (one, other) in runs[0].solutions().zip(runs[1].solutions()) {
                assert_near(&variables(one), &variables(other), 1e-8, seed);
            }
        }
        for (apart, together) in runs[0].solutions().zip(&pooled(&planted, &units).solutions) {
            assert_near(&variables(apart), &variables(together), NEAR, seed);
        }
    }
}

#[test]
fn other_units_change_no_verdict_and_hardly_any_iteration_count() {
    let mut totals = [0_u64; 2];
    for (seed, kind) in (0..150).zip(KINDS.into_iter().cycle()) {
        let planted = Planted::new(seed, kind);
        let units = Units::random(&planted, seed);
        let (plain, odd) = (Run::of(&planted, &Units::plain(&planted)), Run::of(&planted, &units));
        assert_eq!(
            [plain.progress().outcome, odd.progress().outcome],
            [Some(kind.outcome()); 2],
            "seed {seed}"
        );
        let counts = [&plain, &odd].map(|run| run.progress().iterations);
        // How soon a ray stands out from what grows beside it is down to the last bits of the scaling.
        let is_alike = counts[0].abs_diff(counts[1]) <= 2 + counts[0] / 4;
        assert!(is_alike || kind == Kind::Ray, "seed {seed}: {counts:?}");
        totals = [totals[0] + counts[0], totals[1] + counts[1]];
        if kind == Kind::Optimum {
            let shared = odd.solutions().next().unwrap().shared.iter().zip(&units.variables[0]);
            let shared: Vec<f64> = shared.map(|(x, unit)| x * unit).collect();
            assert_near(&shared, &planted.agents[0].optimum[..shared.len()], NEAR, seed);
        }
    }
    assert!(20 * totals[0].abs_diff(totals[1]) <= totals[0], "{totals:?}");
}

#[test]
fn a_solve_that_is_restored_after_every_iteration_ends_with_the_same_bits() {
    for (seed, kind) in (0..15).zip(KINDS.into_iter().cycle()) {
        let planted = Planted::new(seed, kind);
        let units = Units::random(&planted, seed);
        let (whole, mut broken) = (Run::of(&planted, &units), Run::new(&planted, &units));
        while broken.progress().outcome.is_none() {
            broken.advance();
            broken = broken.restored(&planted, &units);
        }
        assert_eq!(broken.progress(), whole.progress(), "seed {seed}");
        assert!(broken.solutions().eq(whole.solutions()), "seed {seed}");
    }
}

#[test]
fn a_private_part_that_fills_in_is_too_large_however_small_its_block() {
    const SIZE: usize = 60_000;
    let size = |partners: fn(usize) -> [usize; 4]| {
        let rows = (0..SIZE).map(|i| (partners(i).map(|j| (j % SIZE, 1.0)), -1.0));
        let program = Program {
            shared: 0,
            private: SIZE,
            layers: Vec::new(),
            cost: Affine::from_rows(SIZE, [([(0, 1.0)], 0.0)]),
            inequalities: Affine::from_rows(SIZE, rows),
            equalities: Affine::from_rows(SIZE, [([(0, 1.0)], 0.0)]),
        };
        let nodes = program.nodes();
        Size::of(&Branch::default(), 2, nodes, || {
            Some(Problem { program, black_box: None, held: Vec::new() })
        })
    };
    assert!(size(|i| [i, i + 1, i + 2, i + 3]).is_some_and(|size| size.factor < 2e6));
    assert_eq!(size(|i| [i, 7 * i + 1, 131 * i + 5, 1_009 * i + 11]), None);
}
