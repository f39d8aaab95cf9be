//! Whatever is typed gets an answer or an error that points into it, and never a panic.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use proxmesh_model::{Problem, ScalarFormula};

use crate::{WIDTH, definition, subgradient};

const TOKENS: &str =
    "x X s c A i 0 1 -1 2.5 1e400 θ + - * / @ ** % ( ) [ ] , : .T . = <= == ' sum( max( axis= é¤";
const LEAVES: &str =
    "x X s c A P 0 1 -1 2 0.5 inf [] x[0:0] X[0:0] X[:,0:0] X[0:1] eye(3) eye(0) eye(3)[0:0] eye(1)";
const FORMS: &str = "#+# #-# #*# #/# #@# #**# #%# -# #.T #[#] #[#:#] #[::#] #[#,#] #[:,#] [#] [#,#] sum(#) \
    sum(#,#) mean(#,#) min(#,axis=#) norm(#,#,#) norm2(#) norm1(#) log_sum_exp(#) multiply(#,#) hstack([#,#]) \
    vstack([#,#]) diff(#,#,#) cumsum(#) cumsum(#,#) abs(#) log(#) huber(#,#) kl_div(#,#) maximum(#,#) \
    quad_form(#,#) diag(#) eye(#) ones((#,#))";

fn words(list: &'static str) -> impl Strategy<Value = &'static str> {
    select(list.split_whitespace().collect::<Vec<_>>())
}

/// Well-formed formulas, rich in empty, sparse and infinite arrays.
fn formulas() -> impl Strategy<Value = String> {
    words(LEAVES).prop_map(String::from).prop_recursive(3, 12, 2, |inner| {
        (words(FORMS), [inner.clone(), inner.clone(), inner]).prop_map(|(form, parts)| {
            parts.iter().fold(form.to_owned(), |text, part| text.replacen('#', &format!("({part})"), 1))
        })
    })
}

fn survive(cost: &str, constraint: &str) {
    match Problem::compile(definition(cost, &[constraint])) {
        Ok(mut problem) => {
            let point = [0.5; WIDTH];
            let (value, flat) = (problem.value(&point).unwrap(), problem.program().unwrap());
            let flat = flat.evaluate(&point, &mut Vec::new());
            assert!(
                value == flat || (value - flat).abs() <= 1e-9 * value.abs().max(1.0),
                "{value} and {flat}"
            );
            assert!(subgradient(&mut problem, &point).iter().flatten().all(|slope| slope.is_finite()));
        }
        Err(error) => {
            assert!(error.span.is_none_or(|span| cost.get(span.clone()).or(constraint.get(span)).is_some()))
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_tokens(tokens in prop::collection::vec(words(TOKENS), 0..9)) {
        let text = tokens.concat();
        survive(&text, "0 <= 1");
        survive("0", &text);
        prop_assert!(ScalarFormula::parse(&text, &["s"]).map_or(true, |formula| formula.uses("s") == text.contains('s')));
    }

    #[test]
    fn any_formula(text in formulas()) {
        survive(&format!("sum({text})"), "0 <= 1");
        survive("0", &format!("{text} <= 1"));
    }
}
