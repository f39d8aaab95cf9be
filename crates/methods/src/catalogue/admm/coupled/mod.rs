//! ADMM for plans with couplings, or with variables that only some agents hold.
//!
//! Each edge runs [ADMM](super) on the variables that both its ends hold, and again on the prices of the couplings
//! that both hold. The second is ADMM on the dual problem, with a price y, a flow z and a penalty P on each edge:
//!
//! ```text
//! y   += a ((lam_i + lam_j) / 2 - y)
//! z   += a P (lam_j - lam_i) / 2
//! c    = sum_e (P_e y_e + sg z_e) ;  D = sum_e P_e
//! x, u = argmin of f_i(x) + |c + u|^2_{D^-1} / 2 + the terms of the variables' edges
//!        over X_i, with g_i(x) == u or g_i(x) <= u
//! lam_i = D^-1 (c + u)
//! ```
//!
//! Only variables and prices are sent. The allowance u stays with its agent, as do its private variables.

mod first_penalty;
mod metric;
mod probe;
mod side;
mod stop;
mod verdicts;

use proxmesh_model::{Metric, Oracle, SolveError};
use serde::{Deserialize, Serialize};

use super::damping::solve_damped;
use super::edge::Edge;
use super::leap::Clock;
use crate::configure::Tuning;
use crate::reduce::{add_scaled, difference, dot, larger, norm_inf};
use crate::{
    Advice, Balance, Boundary, Holding, Kind, Method, Need, Remark, Round, Seat, Setting, Settings, Spec,
    Step, Tally,
};
use probe::Probe;
use side::{Pace, Side, Stage};
use stop::Figures;
pub(super) use stop::new as stop_rule;
use verdicts::Search;

pub(in crate::catalogue) const SPEC: Spec = Spec {
    name: "dual-admm",
    keys: &[
        ("penalty", Kind::Number),
        ("price_penalty", Kind::Number),
        ("learn", Kind::Switch),
        ("accelerate", Kind::Switch),
        ("relaxation", Kind::Number),
    ],
    step: Step::None,
    needs: &[Need::Prox, Need::Couplings, Need::Borders],
    tune,
    start,
    stop_rule: Some(stop::new),
    ..super::SPEC
};

/// Both were tuned on dispatch problems.
const RELAXATION: f64 = 1.2;
const LONGEST_DIAMETER: u64 = 20;
/// A scale this small beside the cost is none.
const ROUNDING: f64 = 1e-12;

#[derive(Serialize, Deserialize)]
struct Coupled {
    holding: Holding,
    /// x, and then u.
    point: Vec<f64>,
    /// The point minimises the cost less this slope, over the set.
    slope: Vec<f64>,
    variables: Side,
    prices: Side,
    pace: Pace,
    #[serde(skip)]
    metric: Option<Metric>,
    /// The point is not the solution for the present edges and sample.
    is_stale: bool,
    /// The last step was a shorter one, so its length says nothing of convergence.
    was_damped: bool,
    search: Search,
    probe: Option<Probe>,
    #[serde(skip)]
    work: [Vec<f64>; 4],
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    first_penalty::pick(tuning);
    tuning.pick("relaxation", || Setting::Number(RELAXATION));
    super::tune_edges(tuning)
}

pub(super) fn start(
    settings: &Settings,
    seat: &Seat,
    oracle: &mut dyn Oracle,
) -> Result<Box<dyn Method>, SolveError> {
    let point = oracle.start()?;
    let holding = seat.holding.clone().filter(|holding| holding.fits(point.len(), seat.neighbours.len()));
    let holding =
        holding.ok_or_else(|| SolveError::Inaccurate("the problem does not fit the plan".into()))?;
    let (n, m) = (holding.variables, holding.prices());
    let (scales, stage) = first_scales(settings, seat, oracle, &point, n);
    let penalties = first_penalty::of(settings, &holding);
    let mut method = Coupled {
        variables: Side::new((seat, &holding, 0..n), point[..n].to_vec(), &scales, stage),
        prices: Side::new((seat, &holding, n..n + m), vec![0.0; m], &penalties, Stage::Open),
        pace: Pace {
            relaxation: settings.number("relaxation"),
            lesson: super::lesson(&capped(settings)),
            patience: settings.window * settings.diameter.min(LONGEST_DIAMETER),
            is_frozen: false,
            clock: Clock::new(settings),
        },
        holding,
        slope: vec![0.0; point.len()],
        point,
        metric: None,
        is_stale: true,
        was_damped: false,
        search: Search::default(),
        probe: None,
        work: Default::default(),
    };
    // The first messages rest on a solve. Round 1 meets a failure again, and reports it.
    _ = method.minimise(oracle);
    Ok(Box::new(method))
}

fn capped(settings: &Settings) -> Settings {
    Settings { diameter: settings.diameter.min(LONGEST_DIAMETER), ..settings.clone() }
}

/// The diagonal that this agent proposes for its n variables, and how their edges start. Unless it is given, it is
/// the cost's scale, shared out among the edges.
fn first_scales(
    settings: &Settings,
    seat: &Seat,
    oracle: &mut dyn Oracle,
    point: &[f64],
    n: usize,
) -> (Vec<f64>, Stage) {
    if n == 0 || settings.values.contains_key("penalty") {
        return (vec![settings.number("penalty"); n], Stage::Open);
    }
    let mut scales = super::scales(oracle, point);
    scales.truncate(n);
    // With private variables a slope comes from a solve, and so a level cost has a rounding error for one.
    let cost = oracle.value(point).ok().filter(|cost| cost.is_finite()).unwrap_or(0.0);
    if norm_inf(&scales) <= ROUNDING * cost.abs().max(1.0) {
        return (vec![1.0 / seat.neighbours.len().max(1) as f64; n], Stage::Blank);
    }
    super::deal_scales(&mut scales, seat.neighbours.len().max(1));
    (scales, Stage::Closed)
}

impl Coupled {
    /// Solves for the step from the last x and the last prices, which keeps its digits when the step is small.
    fn minimise(&mut self, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        let Self { variables, prices, .. } = self;
        let (n, m) = (variables.value.len(), prices.value.len());
        if n + m == 0 {
            self.is_stale = false;
            return Ok(());
        }
        for room in &mut self.work {
            room.clear();
            room.resize(n + m, 0.0);
        }
        let [centre, pull, point, step] = &mut self.work;
        // The allowance at which the prices would stay as they are is D lam - c.
        centre[..n].copy_from_slice(&variables.value);
        prices.add_flow(&mut centre[n..]);
        prices.add_tension(&mut centre[n..]);
        centre[n..].iter_mut().for_each(|entry| *entry = -*entry);
        variables.add_flow(pull);
        variables.add_tension(pull);
        add_scaled(-1.0, &prices.value, &mut pull[n..]);

        let metric =
            self.metric.get_or_insert_with(|| metric::joint((variables.metric(), n), (prices.metric(), m)));
        let solve = |metric: &Metric| {
            point.copy_from_slice(centre);
            oracle.prox(metric, Some(pull), point)?;
            centre.iter_mut().zip(&*point).for_each(|(offset, point)| *offset = point - *offset);
            metric.apply(centre, step);
            Ok(())
        };
        solve_damped(metric, &mut self.was_damped, solve)?;
        variables.value.copy_from_slice(&point[..n]);
        add_scaled(1.0, &step[n..], &mut prices.value);
        self.point.clone_from(point);
        self.slope.clone_from(pull);
        add_scaled(-1.0, step, &mut self.slope);
        self.is_stale = false;
        Ok(())
    }

    /// How much a second solve, under a plain metric, improves on the last. That is nothing unless lopsided
    /// penalties have kept the local solver from seeing the cost.
    fn oversight(&mut self, oracle: &mut dyn Oracle) -> Result<f64, SolveError> {
        if self.point.is_empty() {
            return Ok(0.0);
        }
        let (cost, size) = (oracle.value(&self.point)?, norm_inf(&self.point).max(1.0));
        let (metric, mut second) = (Metric::Scalar(cost.abs().max(1.0) / (size * size)), self.point.clone());
        let better =
            oracle.prox(&metric, Some(&self.slope), &mut second).and_then(|()| oracle.value(&second));
        let gain =
            better.map_or(0.0, |better| cost - better + dot(&self.slope, &difference(&second, &self.point)));
        // The oracle keeps the private variables of its last solve only.
        self.minimise(oracle)?;
        Ok(gain.max(0.0))
    }

    fn edges(&mut self) -> impl Iterator<Item = &mut Edge> {
        self.variables.edges().chain(self.prices.edges())
    }

    /// The residuals of the couplings, which add up to the sums of the allowances.
    fn residuals(&self) -> Vec<f64> {
        let mut residuals = self.prices.flow();
        add_scaled(1.0, &self.point[self.holding.variables..], &mut residuals);
        residuals
    }
}

impl Method for Coupled {
    fn prepare(&mut self, _: &Round, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        if self.is_stale { self.minimise(oracle) } else { Ok(()) }
    }

    fn message(&self, _: &Round, slot: usize, out: &mut Vec<f64>) {
        self.variables.offer(slot, out);
        self.prices.offer(slot, out);
        out.extend(self.probe.iter().flat_map(|probe| probe.offer(self.prices.entries(slot))));
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &[Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { variables, prices, pace, .. } = self;
        let lone = [variables.activate_lone(round.k, *pace), prices.activate_lone(round.k, *pace)];
        let (mut has_moved, mut has_learnt) = (lone != [None; 2], lone.contains(&Some(true)));
        for slot in round.links.iter().map(|link| link.slot) {
            let (x, rest) = inbox[slot].split_at(variables.entries(slot).len());
            let (lam, v) = rest.split_at(prices.entries(slot).len());
            has_moved |= !inbox[slot].is_empty();
            has_learnt |= variables.activate(round.k, slot, Some(x), *pace)
                | prices.activate(round.k, slot, Some(lam), *pace);
            self.probe.iter_mut().for_each(|probe| probe.hear(slot, prices.entries(slot), v));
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

    fn begin_sample(&mut self, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        self.pace.clock.iter_mut().for_each(Clock::begin_sample);
        self.edges().for_each(Edge::forget);
        self.minimise(oracle)
    }

    fn advise(&mut self, advice: &Advice) {
        self.search = Search::from(advice);
        self.pace.is_frozen = !self.search.may_adapt();
        if let Some(leap) = self.search.leap {
            self.is_stale |= self.edges().fold(false, |has_moved, edge| edge.leap(&leap) | has_moved);
        }
        if self.search.radius.is_none() {
            self.probe = None;
        } else if self.search.is_new {
            let is_apart = (0..self.prices.slots()).map(|slot| self.prices.entries(slot).is_empty());
            self.probe =
                Some(Probe::new(self.variables.flow(), self.prices.value.clone(), is_apart.collect()));
        }
    }

    fn tally(&mut self, _: &Boundary, oracle: &mut dyn Oracle) -> Result<Tally, SolveError> {
        // This solves again, and lopsided penalties can then move the iterate. The figures must be of the one that
        // stays, and its variables must be near those that were measured.
        let measured = self.variables.value.clone();
        let oversight = if self.search.is_close { self.oversight(oracle)? } else { 0.0 };
        let mut slopes = vec![0.0; self.variables.value.len()];
        self.variables.add_tension(&mut slopes);
        let (x, lam) = (&self.variables.value, &self.prices.value);
        let (apart, dissent) = (self.variables.deviation(), self.prices.deviation());
        let residuals = self.residuals();
        let left_over: f64 = x.iter().zip(&slopes).map(|(x, slope)| x.abs().max(1.0) * slope.abs()).sum();
        let unpaid: f64 = lam.iter().zip(&residuals).map(|(lam, residual)| (lam * residual).abs()).sum();
        let gap = apart.cost + dissent.cost + left_over + unpaid + oversight;
        let mut figures = Figures {
            gap: if self.was_damped { f64::NAN } else { gap },
            step_squared: apart.squared + dissent.squared,
            apart: apart.total + norm_inf(&difference(x, &measured)),
            residual: norm_inf(&residuals),
            variable: norm_inf(x),
            price: norm_inf(lam),
            multiplier: larger(norm_inf(lam), norm_inf(&self.variables.flow())),
            dissent: dissent.total,
            ..Figures::default()
        };
        let (contributions, mut first, mut least) = (oracle.contributions(&self.point)?, 0, f64::INFINITY);
        for &(_, size) in &self.holding.couplings {
            let of_coupling = |all: &[f64]| all.get(first..first + size).map_or(f64::NAN, norm_inf);
            let contribution = of_coupling(&contributions);
            figures.own_residual =
                larger(figures.own_residual, of_coupling(&residuals) / contribution.max(1.0));
            (first, least) = (first + size, least.min(contribution));
        }
        figures.contribution = if self.holding.has_every_coupling && first > 0 { least } else { 0.0 };

        let support =
            self.probe.as_ref().zip(self.search.radius).and_then(|(probe, r)| probe.support(r, oracle));
        figures.unsettled = f64::from(support.is_none());
        [figures.support, figures.length] = support.unwrap_or_default();
        if let Some([scale, slack]) = self.search.ray.filter(|_| !self.point.is_empty()) {
            let heading: Vec<f64> = self.point.iter().map(|entry| entry / scale).collect();
            figures.slope = oracle.slope_at_infinity(&heading, slack).unwrap_or(f64::INFINITY);
        }
        self.edges().for_each(|edge| edge.add_overlaps(&mut figures.overlaps));
        Ok(figures.into())
    }

    fn balance(&mut self) -> Option<Balance> {
        let (n, mut balance) = (self.holding.variables, Balance::zero(self.point.len()));
        self.variables.add_flow_sizes(&mut balance.sizes);
        self.prices.add_flow_sizes(&mut balance.sizes[n..]);
        self.variables.add_tension(&mut balance.residuals);
        balance.residuals[n..].copy_from_slice(&self.residuals());
        Some(balance)
    }

    fn multiplier(&self, out: &mut [f64]) -> bool {
        out.fill(0.0);
        self.variables.add_flow(out);
        true
    }
}
