//! Formulas that are very long or very deep, and what the fuzzer has found.

use std::fs;

use proxmesh_model::{Definition, Metric, Oracle, Problem};

use crate::{WIDTH, at, definition, fuzzed, problem, refusal, subgradient};

/// On a thread with the least stack that Rust gives by default.
fn on_a_small_stack(work: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
}

fn chain_of_lets(length: usize, first: &str) -> Definition {
    let mut definition = definition(&format!("square(a{length})"), &[]);
    definition.lets.extend((0..length).map(|n| (format!("a{}", n + 1), format!("a{n} + 1").into())));
    definition.lets.insert("a0".into(), first.into());
    definition
}

#[test]
fn the_deepest_formula_and_long_flat_ones_fit_a_small_stack() {
    on_a_small_stack(|| {
        let point = at([-2.0, 0.0, 0.0]);
        let deepest = format!("{}x{}", "sum(abs(".repeat(31), "))".repeat(31));
        assert_eq!(problem(&deepest, &[]).value(&point), Ok(2.0));
        let mut flat = problem(
            &("0".to_owned() + &" + abs(x[0])".repeat(10_000)),
            &[&("s".to_owned() + &" <= s".repeat(10_000))],
        );
        assert_eq!(
            (flat.value(&point), subgradient(&mut flat, &point).unwrap()[1]),
            (Ok(20_000.0), -10_000.0)
        );
        assert_eq!(Problem::compile(chain_of_lets(20_000, "s")).unwrap().value(&point), Ok(4e8));
    });
}

#[test]
fn the_terms_of_a_sum_add_up_and_cancel_in_any_order() {
    // This is square(s) + 3 x[0] - x[2].
    let mut problem = problem("x[1] + square(s) - x[2] + x[0] - (x[1] - 2 * x[0]) + X[0, 0] - X[0, 0]", &[]);
    let mut point = [0.0; WIDTH];
    problem.prox(&Metric::Scalar(1.0), None, &mut point).unwrap();
    assert_eq!(point, at([-3.0, 0.0, 1.0]));
}

#[test]
fn a_long_cycle_of_lets_has_a_short_message() {
    let expected = "`a0` is defined by itself, in the cycle a0 -> a99 -> a98 -> a97 -> a96 -> a95 -> a94 -> a93 -> ... -> a0";
    assert_eq!(refusal(chain_of_lets(99, "a99")).message, expected);
}

#[test]
fn what_comes_from_a_paper_or_a_locale_is_named() {
    for (cost, advice) in [
        ("s – 1", "write `-`"),
        ("s − 1", "write `-`"),
        ("2 × s", "write `*`"),
        ("s ÷ 2", "write `/`"),
        ("‖x‖", "write `norm2(x)`"),
        ("norm(X, “fro”)", "typographic quote"),
        ("s +\u{200b} 1", "invisible"),
        ("0,5 * s", "decimal point"),
    ] {
        let message = refusal(definition(cost, &[])).message;
        assert!(message.contains(advice), "{cost}: {message}");
    }
    assert_eq!(problem("s\u{a0}+\u{202f}1", &[]).value(&at([0.0; 3])), Ok(1.0));
}

#[test]
fn seeded_choices_in_the_grammar_compile_or_are_refused() {
    let choices = |seed: u64| proxmesh_linalg::fingerprint(seed.to_string().repeat(9)).to_le_bytes();
    let compiled =
        (0..500).filter(|&seed| fuzzed::compile(&fuzzed::spell(&choices(seed)[..5])).is_ok()).count();
    assert!((20..480).contains(&compiled), "{compiled}");
}

#[test]
fn the_seeds_of_the_fuzzer_compile_and_no_cut_of_them_panics() {
    for name in ["classifier", "online", "private"] {
        let seed = fs::read_to_string(format!("../../fuzz/seeds/formula/{name}")).unwrap();
        assert_eq!(fuzzed::compile(&seed), Ok(()));
        (0..seed.len()).for_each(|cut| _ = fuzzed::compile(&[&seed[..cut], &seed[cut + 1..]].concat()));
    }
}
