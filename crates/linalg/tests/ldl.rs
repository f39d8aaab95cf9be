//! Partial factorisations against nalgebra's dense inverse.

use nalgebra::{DMatrix, DVector};
use proxmesh_linalg::{DoubleDouble, Entry, Ldl, Real, Symbolic, TooLarge};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

fn is_positive(node: usize) -> bool {
    !node.is_multiple_of(3)
}

/// Diagonally dominant, with entries that repeat.
fn random(size: usize, edges: usize, random: &mut ChaCha8Rng) -> (Vec<Entry>, Vec<f64>) {
    let (mut entries, mut values, mut sums) = (Vec::new(), Vec::new(), vec![1.0; size]);
    for _ in 0..edges {
        let [i, j] = [0; 2].map(|_| random.next_u32() % size as u32);
        let value = f64::from(random.next_u32()) / 2e9 - 1.0;
        [i, j].iter().for_each(|&node| sums[node as usize] += value.abs());
        entries.push((i, j));
        values.push(value);
    }
    entries.extend((0..size as u32).map(|i| (i, i)));
    values.extend(sums.iter().enumerate().map(|(i, sum)| if is_positive(i) { *sum } else { -sum }));
    (entries, values)
}

fn dense(size: usize, entries: impl Iterator<Item = (Entry, f64)>) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(size, size);
    for ((i, j), value) in entries {
        matrix[(i as usize, j as usize)] += value;
        matrix[(j as usize, i as usize)] += if i == j { 0.0 } else { value };
    }
    matrix
}

fn agrees_with_the_inverse<T: Real>(seed: u64) {
    let mut draws = ChaCha8Rng::seed_from_u64(seed);
    let size = [1, 7, 40, 230][seed as usize % 4];
    let (entries, values) = random(size, size * [1, 2, 30][seed as usize % 3], &mut draws);
    let kept: Vec<usize> = (0..size).rev().filter(|_| u64::from(draws.next_u32() % 4) < seed % 5).collect();
    let mut ldl = Ldl::<T>::new(Symbolic::new(size, &entries, &kept, usize::MAX).unwrap(), is_positive);
    ldl.factor(values.iter().map(|_| T::from(1.0)));
    ldl.factor(values.iter().map(|&value| T::from(value)));

    let rhs = DVector::from_fn(size, |i, _| 1.0 + i as f64);
    let exact = dense(size, entries.into_iter().zip(values)).try_inverse().unwrap() * &rhs;
    let block = ldl.complement().flatten().map(|entry| entry.rounded());
    let block = dense(kept.len(), ldl.symbolic().complement().zip(block));
    let [mut y, twice] = ldl.forward(|node| [rhs[node], 2.0 * rhs[node]].map(T::from));
    assert!(y.iter().zip(twice).all(|(y, twice)| 2.0 * y.rounded() == twice.rounded()));
    let reduced = DVector::from_iterator(kept.len(), y[ldl.eliminated()..].iter().map(|y| y.rounded()));
    let solved = block.try_inverse().unwrap() * &reduced;
    let inner = ldl.inner(&y, &y).rounded() + reduced.dot(&solved);
    assert!((inner - rhs.dot(&exact)).abs() <= 1e-12 * rhs.norm_squared(), "seed {seed}");

    y[ldl.eliminated()..].iter_mut().zip(&solved).for_each(|(y, &x)| *y = T::from(x));
    let mut x = DVector::zeros(size);
    ldl.backward(&mut y, |node, entry| x[node] = entry.rounded());
    assert!((x - &exact).amax() <= 1e-12 * exact.amax(), "seed {seed}");
}

#[test]
fn a_solve_through_the_schur_complement_is_the_dense_one() {
    (0..60).for_each(agrees_with_the_inverse::<f64>);
    (0..20).for_each(agrees_with_the_inverse::<DoubleDouble>);
}

#[test]
fn double_double_keeps_a_pivot_that_a_double_loses() {
    // [1, 1; 1, 1 + 2^-70] x = (0, 1)
    let entries = [(0, 0), (1, 0), (1, 1), (1, 1)];
    let mut ldl = Ldl::new(Symbolic::new(2, &entries, &[], 9).unwrap(), |_| true);
    ldl.factor([1.0, 1.0, 1.0, 0.5_f64.powi(70)].into_iter().map(DoubleDouble::from));
    let mut x = [0.0, 1.0].map(DoubleDouble::from);
    ldl.solve(&mut Default::default(), &mut x);
    assert!((x[1].rounded() / 2_f64.powi(70) - 1.0).abs() < 1e-9);
}

#[test]
fn a_chain_with_kept_nodes_apart_leaves_a_sparse_block_and_a_hub_is_refused() {
    let chain: Vec<Entry> = (0..2000).map(|i| (i, i + 1)).collect();
    let kept: Vec<usize> = (0..=2000).step_by(2).collect();
    assert_eq!(Symbolic::new(2001, &chain, &kept, 10_000).unwrap().complement().count(), 1001 + 1000);
    let hub: Vec<Entry> = (0..=2000).map(|i| (1, i)).collect();
    assert_eq!(Symbolic::new(2001, &hub, &kept, 10_000).err(), Some(TooLarge));
}
