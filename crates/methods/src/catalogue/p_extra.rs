//! P-EXTRA: Shi, Ling, Wu and Yin, "A proximal gradient algorithm for decentralized composite optimization",
//! with the whole cost in the prox.
//!
//! ```text
//! y(1) = (W x)_i ;  then  y+ = y + (W x)_i - (x- + (W x-)_i) / 2
//! x+ = prox(alpha, y+)
//! ```
//!
//! The recursion is kept in its summed form, y+ = (W x)_i + u and u+ = u + ((W x)_i - x) / 2 from u = 0. A
//! gradient step, as in PG-EXTRA, then only adds -alpha g(x) to y+.

use proxmesh_model::{Metric, Oracle, SolveError};

use crate::configure::Tuning;
use crate::scale::rounded;
use crate::settling::{self, Gauge};
use crate::{Boundary, Kind, Method, Need, Remark, Round, Seat, Setting, Settings, Spec, Step, Tally};

pub(super) const SPEC: Spec = Spec {
    name: "p-extra",
    keys: &[("step", Kind::Rule)],
    step: Step::Fixed,
    exchanges: 1,
    vectors: 1,
    needs: &[Need::Prox, Need::FixedGraph, Need::SymmetricWeights],
    tune,
    start,
    stop_rule: Some(settling::stop_rule),
};

struct PExtra {
    x: Vec<f64>,
    y: Vec<f64>,
    u: Vec<f64>,
    /// (y+ - x+) / alpha: the subgradient that the prox finds.
    v: Vec<f64>,
    /// (x - x+) / alpha. As sum u = 0, sum s = sum v.
    s: Vec<f64>,
    gauge: Gauge,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    tuning.pick("step", || Setting::Number(rounded(facts.prox_step())));
    Ok(())
}

fn start(_: &Settings, _: &Seat, oracle: &mut dyn Oracle) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    let zeros = || vec![0.0; x.len()];
    Ok(Box::new(PExtra { y: zeros(), u: zeros(), v: zeros(), s: zeros(), gauge: Gauge::new(&x), x }))
}

impl Method for PExtra {
    fn message(&self, _: &Round, _: usize, out: &mut Vec<f64>) {
        out.extend_from_slice(&self.x);
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &[Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let (Self { x, y, u, v, s, gauge }, alpha) = (self, round.step);
        round.mix(x, inbox, 0, y);
        for j in 0..x.len() {
            (y[j], u[j]) = (y[j] + u[j], u[j] + (y[j] - x[j]) / 2.0);
        }
        s.copy_from_slice(x);
        x.copy_from_slice(y);
        oracle.prox(&Metric::Scalar(1.0 / alpha), None, x)?;
        for j in 0..x.len() {
            v[j] = (y[j] - x[j]) / alpha;
            s[j] = (s[j] - x[j]) / alpha;
        }
        gauge.note(alpha, v);
        Ok(())
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }

    fn tally(&mut self, _: &Boundary, _: &mut dyn Oracle) -> Result<Tally, SolveError> {
        Ok(self.gauge.tally(&self.x, &self.v, &self.s))
    }
}
