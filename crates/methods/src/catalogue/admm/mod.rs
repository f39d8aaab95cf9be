//! Edge-activated ADMM, after Bastianello, Carli, Schenato and Todescato, with a penalty that is learnt.
//!
//! Edge e = (i, j) holds y, lam and a positive definite R for the variables that both its ends hold; sg is +1 at i
//! and -1 at j. For the couplings that both hold it runs the same iteration on the dual problem, with a price y, a
//! flow z and a penalty P. An agent uses all its edges, and only the active ones move:
//!
//! ```text
//! y   += a ((x_i + x_j) / 2 - y)          y += a ((p_i + p_j) / 2 - y)
//! lam += a R (x_j - x_i) / 2              z += a P (p_j - p_i) / 2
//!
//! c    = sum_e (P_e y_e + sg z_e) ;  D = sum_e P_e
//! x, u = argmin of f_i(x) + sum_e [ |x - y_e|_R^2 / 2 - sg lam_e' x ] + |c + u|^2_{D^-1} / 2
//!        over X_i, with g_i(x) == u or g_i(x) <= u
//! p_i  = D^-1 (c + u)
//! ```
//!
//! Consensus is the case without prices, in which everyone holds every variable. Only variables and prices are sent.
//! The allowance u stays with its agent, as do its private variables.
//!
//! A run that starts from an earlier one adds that run's multipliers to sum_e sg lam_e and sum_e sg z_e. They sum to
//! zero over the network, so they change no optimum, and they need not be split among the edges.
//!
//! An accelerated run also adapts each edge's [relaxation](edge::Relaxation), and takes the [Anderson
//! steps](anderson) that the coordinator broadcasts.

mod anderson;
mod edge;
mod lanes;
mod metric;
mod penalty;
mod side;
mod stop;
#[cfg(test)]
mod tests;
mod tuning;

use proxmesh_model::{Earlier, Metric, Oracle, SolveError};
use serde::{Deserialize, Serialize};

use crate::{
    Balance, Boundary, Broadcast, Flow, Form, Holding, Method, Need, Neighbourhood, Round, Settings, Spec,
    Step, StopResiduals,
};
pub(crate) use anderson::AndersonStep;
use anderson::Clock;
use edge::Edge;
use proxmesh_linalg::{add_scaled, larger, norm_inf};
use side::{Pace, Side, Stage};
pub(crate) use stop::Residuals;

pub(super) const SPEC: Spec = Spec {
    name: "admm",
    keys: tuning::KEYS,
    step: Step::None,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[Need::Prox, Need::DiagonalProx, Need::Forms(&[Form::Consensus, Form::Borders])],
    tune: tuning::without_couplings,
    start: |settings, neighbourhood, oracle| Ok(Box::new(Admm::new(settings, neighbourhood, oracle)?)),
    stop_rule: Some(stop::new),
};

pub(super) const WITH_COUPLINGS: Spec = Spec {
    name: "dual-admm",
    keys: tuning::KEYS_WITH_COUPLINGS,
    needs: &[Need::Prox, Need::DiagonalProx, Need::Forms(&[Form::Coupled])],
    tune: tuning::with_couplings,
    ..SPEC
};

#[derive(Serialize, Deserialize)]
struct Admm {
    holding: Holding,
    /// x, and then u.
    point: Vec<f64>,
    variables: Side,
    prices: Side,
    pace: Pace,
    /// The edges or the sample have changed since `point` was solved for.
    is_stale: bool,
    /// The last step was damped, so its length says nothing about convergence.
    was_damped: bool,
    #[serde(skip)]
    metric: Option<Metric>,
    #[serde(skip)]
    work: [Vec<f64>; 3],
}

impl Admm {
    fn new(
        settings: &Settings,
        neighbourhood: &Neighbourhood,
        oracle: &mut dyn Oracle,
    ) -> Result<Self, SolveError> {
        let (point, slots) = (oracle.start()?, neighbourhood.neighbours.len());
        let holding = neighbourhood.holding.clone().unwrap_or_else(|| Holding::whole(point.len(), slots));
        if !holding.fits(point.len(), slots) {
            return Err(SolveError::Inaccurate("the problem does not fit the plan".into()));
        }
        let (n, m) = (holding.variables, holding.prices());
        let (scales, stage) = tuning::first_scales(settings, oracle, &point, n, slots);
        let penalties = tuning::first_price_penalties(settings, &holding);
        let Earlier { mut prices, multipliers, .. } =
            oracle.exact().earlier.as_deref().cloned().unwrap_or_default();
        prices.resize(m, 0.0);
        Ok(Self {
            variables: Side::new((neighbourhood, &holding, 0..n), point[..n].to_vec(), &scales, stage)
                .carrying(multipliers.iter().take(n).copied()),
            prices: Side::new((neighbourhood, &holding, n..n + m), prices, &penalties, Stage::Open)
                .carrying(multipliers.iter().skip(n).take(m).map(|allowance| -allowance)),
            pace: tuning::pace(settings)?,
            holding,
            point,
            is_stale: true,
            was_damped: false,
            metric: None,
            work: Default::default(),
        })
    }

    /// Solves for the step from the last x and prices, not for the point, to avoid cancellation in a small step.
    fn minimise(&mut self, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        self.is_stale = false;
        let Self { variables, prices, point, .. } = self;
        let (n, m) = (variables.value.len(), prices.value.len());
        if n + m == 0 {
            return Ok(());
        }
        for room in &mut self.work {
            room.clear();
            room.resize(n + m, 0.0);
        }
        let [centre, pull, step] = &mut self.work;
        // The allowance at which the prices would stay as they are is D p - c.
        centre[..n].copy_from_slice(&variables.value);
        prices.add_pull(&mut centre[n..]);
        centre[n..].iter_mut().for_each(|entry| *entry = -*entry);
        variables.add_pull(pull);
        add_scaled(-1.0, &prices.value, &mut pull[n..]);

        let metric =
            self.metric.get_or_insert_with(|| metric::joint((variables.metric(), n), (prices.metric(), m)));
        metric::solve_damped(metric, &mut self.was_damped, |metric| {
            step.copy_from_slice(centre);
            oracle.prox(metric, Some(pull), step)?;
            point.copy_from_slice(step);
            variables.value.copy_from_slice(&point[..n]);
            if m > 0 {
                centre.iter_mut().zip(&*point).for_each(|(offset, point)| *offset = point - *offset);
                metric.apply(centre, step);
                add_scaled(1.0, &step[n..], &mut prices.value);
            }
            Ok(())
        })
    }

    fn edges(&mut self) -> impl Iterator<Item = &mut Edge> {
        self.variables.edges().chain(self.prices.edges())
    }

    /// This agent's shares of the network's stationarity residual and coupling residuals.
    fn imbalance(&self, boundary: &Boundary) -> Vec<f64> {
        let n = self.holding.variables;
        let mut residuals = [&vec![0.0; n], &self.point[n..]].concat();
        self.variables.add_drift(boundary, &mut residuals);
        self.prices.add_flow(&mut residuals[n..]);
        self.variables.add_rounding(&mut residuals);
        self.prices.add_rounding(&mut residuals[n..]);
        residuals
    }
}

impl Method for Admm {
    fn prepare(&mut self, _: &Round, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        if self.is_stale { self.minimise(oracle) } else { Ok(()) }
    }

    fn message(&mut self, _: &Round, slot: usize, out: &mut Vec<f64>) {
        self.variables.offer(slot, out);
        self.prices.offer(slot, out);
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { variables, prices, pace, .. } = self;
        let lone = [variables.activate_lone(round.k, *pace), prices.activate_lone(round.k, *pace)];
        let (mut has_moved, mut has_learnt) = (lone != [None; 2], lone.contains(&Some(true)));
        for slot in round.links.iter().map(|link| link.slot) {
            let (x, p) = inbox[slot].split_at(variables.common(slot));
            has_moved |= !inbox[slot].is_empty();
            has_learnt |= variables.activate(round.k, slot, Some(x), *pace)
                | prices.activate(round.k, slot, Some(p), *pace);
        }
        if has_learnt {
            variables.pass_scales_on();
            self.metric = None;
        }
        if self.pace.clock.as_mut().is_some_and(Clock::tick) {
            self.edges().for_each(Edge::note);
        }
        if has_moved { self.minimise(oracle) } else { Ok(()) }
    }

    fn iterate(&self) -> &[f64] {
        &self.point
    }

    fn prices(&self) -> &[f64] {
        &self.prices.value
    }

    fn begin_sample(&mut self, _: &mut dyn Oracle) -> Result<(), SolveError> {
        self.pace.clock.iter_mut().for_each(Clock::begin_sample);
        if self.edges().fold(false, |has_changed, edge| edge.begin_sample() | has_changed) {
            self.metric = None;
        }
        self.is_stale = true;
        Ok(())
    }

    fn receive_broadcast(&mut self, broadcast: &Broadcast) {
        // If the sets do not intersect, an adapting R would grow without bound.
        self.pace.is_frozen = broadcast.looks_apart;
        if let Some(anderson_step) = broadcast
            .anderson_step
            .filter(|anderson_step| anderson_step.is_moderate() && !broadcast.looks_apart)
        {
            self.is_stale |=
                self.edges().fold(false, |has_moved, edge| edge.anderson_step(&anderson_step) | has_moved);
        }
    }

    fn residuals(&mut self, boundary: &Boundary) -> Option<StopResiduals> {
        let (x, p, all) = (&self.variables.value, &self.prices.value, self.imbalance(boundary));
        let ((slopes, missed), mut allowances) = (all.split_at(x.len()), &self.point[x.len()..]);
        let (apart, dissent) = (self.variables.deviation(), self.prices.deviation());
        let left_over: f64 = x.iter().zip(slopes).map(|(x, slope)| x.abs().max(1.0) * slope.abs()).sum();
        let unpaid: f64 = p.iter().zip(missed).map(|(p, missed)| (p * missed).abs()).sum();
        let mut residuals = Residuals {
            gap: if self.was_damped { f64::NAN } else { apart.cost + dissent.cost + unpaid },
            left_over,
            reach_squared: apart.reach_squared,
            strain: apart.strain,
            step_squared: apart.squared + dissent.squared,
            drift: slopes.iter().map(|slope| slope.abs()).sum::<f64>() * apart.most,
            apart: apart.total,
            missed: norm_inf(missed),
            variable: norm_inf(x),
            price: norm_inf(p),
            most_apart: apart.most,
            dissent: dissent.total,
            is_carried: self.variables.is_carrying() || self.prices.is_carrying(),
            ..Residuals::default()
        };
        let (mut missed, mut least) = (missed, f64::INFINITY);
        for &(_, size) in &self.holding.couplings {
            let [allowance, miss] =
                [&mut allowances, &mut missed].map(|rest| rest.split_off(..size).map_or(f64::NAN, norm_inf));
            residuals.own_missed = larger(residuals.own_missed, miss / allowance.max(1.0));
            least = least.min(allowance);
        }
        residuals.allowance = if self.holding.has_every_coupling && least.is_finite() { least } else { 0.0 };
        self.variables.add_overlaps(&mut residuals.overlaps);
        self.prices.add_overlaps(&mut residuals.overlaps);
        Some(StopResiduals::Admm(residuals.into()))
    }

    fn balance(&mut self, boundary: &Boundary) -> Option<Balance> {
        let n = self.holding.variables;
        let mut partners = [&vec![0.0; n], &self.point[n..]].concat();
        self.variables.add_pull(&mut partners);
        Some(Balance { partners, residuals: self.imbalance(boundary) })
    }

    fn multiplier(&self, out: &mut [f64]) -> bool {
        out.fill(0.0);
        self.variables.add_flow(out);
        true
    }
}
