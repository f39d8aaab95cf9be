//! Heavy-ball with subgradient tracking: Zhou, Ma, Zou and Margellos, "Distributed Momentum Based Multi-Agent
//! Optimization with Different Constraint Sets".
//!
//! ```text
//! x(-1) = x(0) ;  s(0) = g(x(0))
//! x+ = P[(W x)_i - c(k) s + beta (x - x-)]
//! s+ = (W s)_i + g(x+) - g(x)
//! ```

use proxmesh_model::{Oracle, SolveError};

use crate::configure::Tuning;
use crate::{Kind, Method, Remark, Round, Seat, Setting, Settings, Spec, Step};

pub(super) const SPEC: Spec = Spec {
    name: "heavy-ball",
    keys: &[("step", Kind::Rule), ("momentum", Kind::Number)],
    step: Step::Falling,
    exchanges: 1,
    vectors: 2,
    needs: &[],
    tune,
    start,
    stop_rule: None,
};

struct HeavyBall {
    beta: f64,
    x: Vec<f64>,
    x_before: Vec<f64>,
    s: Vec<f64>,
    /// The subgradient that went into s. Subtracting this very one keeps sum s = sum g.
    g: Vec<f64>,
    scratch: Vec<f64>,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    tuning.pick("step", || Setting::Formula("1 / (k + 1)".into()));
    tuning.pick("momentum", || Setting::Number(0.3));
    let beta = tuning.settings().number("momentum");
    if tuning.facts.network.momentum_growth(beta) > 1.0 {
        tuning.warn("method.momentum", format!("a momentum of {beta} is unstable on this schedule"));
    }
    Ok(())
}

fn start(settings: &Settings, _: &Seat, oracle: &mut dyn Oracle) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    let mut g = vec![0.0; x.len()];
    oracle.subgradient(&x, &mut g)?;
    let beta = settings.number("momentum");
    Ok(Box::new(HeavyBall { beta, x_before: x.clone(), s: g.clone(), scratch: x.clone(), x, g }))
}

impl Method for HeavyBall {
    fn message(&self, _: &Round, _: usize, out: &mut Vec<f64>) {
        out.extend_from_slice(&self.x);
        out.extend_from_slice(&self.s);
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &[Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { beta, x, x_before, s, g, scratch } = self;
        round.mix(x, inbox, 0, scratch);
        for j in 0..x.len() {
            x_before[j] = scratch[j] - round.step * s[j] + *beta * (x[j] - x_before[j]);
        }
        std::mem::swap(x, x_before);
        oracle.project(x)?;

        round.mix(s, inbox, 1, scratch);
        for j in 0..x.len() {
            s[j] = scratch[j] - g[j];
        }
        oracle.subgradient(x, g)?;
        s.iter_mut().zip(g).for_each(|(s, g)| *s += *g);
        Ok(())
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }
}
