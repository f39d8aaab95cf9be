//! Edge-activated ADMM, after Bastianello, Carli, Schenato and Todescato, with a penalty that is learnt.
//!
//! Edge e = (i, j) holds y, lam and a positive definite R; sg is +1 at i and -1 at j. An agent uses all its
//! edges, and only the active ones move:
//!
//! ```text
//! y   += a ((x_i + x_j) / 2 - y)
//! lam += a R (x_j - x_i) / 2
//! x_i  = argmin over X_i of f_i(x) + sum_e [ |x - y_e|_R^2 / 2 - sg lam_e' x ]
//! ```
//!
//! The agents first average their scales for a few rounds. An edge then opens when it is next active: its ends
//! swap scales, which give the first R.
//!
//! An accelerated run also adapts each edge's [stride](edge::Stride), and [leaps](leap) at the referee's word.

pub(super) mod coupled;
mod damping;
mod edge;
mod lanes;
mod leap;
mod penalty;
mod stop;
#[cfg(test)]
mod tests;

use proxmesh_model::{Metric, Oracle, SolveError};
use serde::{Deserialize, Serialize};

use crate::configure::Tuning;
use crate::reduce::{add_scaled, difference, dot, norm_inf};
use crate::{
    Advice, Balance, Boundary, Flow, Kind, Method, Need, Remark, Round, Seat, Setting, Settings, Spec, Step,
    Tally,
};
use damping::solve_damped;
use edge::{Edge, Stride};
use leap::Clock;
use penalty::Penalty;
use stop::Residuals;

pub(super) const SPEC: Spec = Spec {
    name: "admm",
    keys: &[
        ("penalty", Kind::Number),
        ("share_scales", Kind::Switch),
        ("learn", Kind::Switch),
        ("accelerate", Kind::Switch),
        ("relaxation", Kind::Number),
    ],
    step: Step::None,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[Need::Prox, Need::Borders],
    tune,
    start,
    stop_rule: Some(
        |settings| if settings.has_borders { coupled::stop_rule(settings) } else { stop::new(settings) },
    ),
};

/// Any fixed relaxation below 2 converges on a static graph. On one that changes, 1.48 can be unstable.
const STATIC_RELAXATION: f64 = 1.35;
const CHANGING_RELAXATION: f64 = 1.25;
const SAFE_RELAXATION: f64 = 1.3;

#[derive(Serialize, Deserialize)]
struct Admm {
    x: Vec<f64>,
    /// By slot. An agent alone has one edge, to itself, which makes this the proximal point method.
    ends: Vec<End>,
    is_alone: bool,
    /// The diagonal that this agent proposes for an edge's first penalty, once the warm-up is over.
    scales: Vec<f64>,
    warm_up: u64,
    relaxation: f64,
    lesson: Option<u64>,
    /// The referee suspects that the sets do not meet, in which case R would grow for ever.
    is_frozen: bool,
    /// The sum of the open edges' penalties.
    #[serde(skip)]
    metric: Option<Metric>,
    /// The last step was a shorter one, so its length says nothing of convergence.
    was_damped: bool,
    #[serde(default)]
    clock: Option<Clock>,
    /// The edges have leapt since x was found.
    #[serde(default)]
    is_stale: bool,
    #[serde(skip)]
    work: [Vec<f64>; 2],
}

/// This agent's end of an edge.
#[derive(Serialize, Deserialize)]
struct End {
    /// sg.
    sign: f64,
    /// None until it opens.
    edge: Option<Edge>,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let has_penalty = tuning.settings().values.contains_key("penalty");
    tuning.pick("share_scales", || Setting::Switch(!has_penalty));
    if tuning.settings().is_on("share_scales") && has_penalty {
        let message = "`penalty` takes the place of the shared scales; remove it, or `share_scales = true`";
        return Err(Remark::new("method.penalty", message));
    } else if !tuning.settings().is_on("share_scales") {
        tuning.pick("penalty", || Setting::Number(1.0));
    }
    tune_edges(tuning)
}

fn tune_edges(tuning: &mut Tuning) -> Result<(), Remark> {
    tuning.pick("learn", || Setting::Switch(true));
    let learns = tuning.settings().is_on("learn");
    tuning.pick("accelerate", || Setting::Switch(learns));
    let is_static = tuning.facts.network.is_static();
    tuning.pick("relaxation", || {
        Setting::Number(if is_static { STATIC_RELAXATION } else { CHANGING_RELAXATION })
    });
    for key in
        ["penalty", "price_penalty"].into_iter().filter(|&key| tuning.settings().values.contains_key(key))
    {
        if !(1e-100..=1e100).contains(&tuning.settings().number(key)) {
            return Err(Remark::new(
                &format!("method.{key}"),
                "the penalty must lie between 1e-100 and 1e100",
            ));
        }
    }
    let relaxation = tuning.settings().number("relaxation");
    if !(relaxation > 0.0 && relaxation < 2.0) {
        return Err(Remark::new("method.relaxation", "the relaxation must lie strictly between 0 and 2"));
    }
    if relaxation > SAFE_RELAXATION && !is_static {
        tuning.warn(
            "method.relaxation",
            format!("a relaxation above {SAFE_RELAXATION} can be unstable on a graph that changes"),
        );
    }
    Ok(())
}

/// The rounds in which the agents average their scales.
fn warm_up(settings: &Settings) -> u64 {
    let rounds = ((settings.window + 1) * settings.diameter.min(10)).div_ceil(2);
    if settings.is_on("share_scales") { rounds } else { 0 }
}

/// The fewest rounds from one lesson of an edge to its next; none if the penalty is fixed.
fn lesson(settings: &Settings) -> Option<u64> {
    settings.is_on("learn").then(|| (settings.window + 1) * (2 * settings.diameter).max(7) / 4)
}

/// The rounds in which a learnt penalty would speed up any drift; none if it is fixed.
fn wait(settings: &Settings) -> Option<u64> {
    settings.is_on("learn").then(|| 50 * (settings.window + 1) * settings.diameter.max(5))
}

/// The cost's curvature in each variable. A cost without any has its slope over the size of x instead.
fn scales(oracle: &mut dyn Oracle, x: &[f64]) -> Vec<f64> {
    let (mut scales, mut g) = (oracle.scales(x), vec![0.0; x.len()]);
    if norm_inf(&scales) == 0.0 && oracle.subgradient(x, &mut g).is_ok() {
        let slope = (dot(&g, &g) / g.len() as f64).sqrt();
        scales.fill(if slope.is_finite() { slope / norm_inf(x).max(1.0) } else { 0.0 });
    }
    scales
}

/// Fills in the scales that nobody had, and shares them out among the edges.
fn deal_scales(scales: &mut [f64], edges: usize) {
    let is_usable = |h: f64| (1e-100..=1e100).contains(&h);
    let logs: Vec<f64> = scales.iter().filter(|&&h| is_usable(h)).map(|&h| libm::log(h)).collect();
    let typical = libm::exp(logs.iter().sum::<f64>() / logs.len().max(1) as f64);
    let degree = edges as f64;
    scales.iter_mut().for_each(|h| *h = if is_usable(*h) { *h } else { typical } / degree);
}

fn start(settings: &Settings, seat: &Seat, oracle: &mut dyn Oracle) -> Result<Box<dyn Method>, SolveError> {
    if settings.has_borders {
        return coupled::start(settings, seat, oracle);
    }
    Ok(Box::new(Admm::new(settings, seat, oracle)?))
}

impl Admm {
    fn new(settings: &Settings, seat: &Seat, oracle: &mut dyn Oracle) -> Result<Self, SolveError> {
        let x = oracle.start()?;
        let is_alone = seat.neighbours.is_empty();
        let others = if is_alone { &[seat.agent][..] } else { &seat.neighbours };
        let end = |&other: &usize| End { sign: if seat.agent <= other { 1.0 } else { -1.0 }, edge: None };
        let is_shared = settings.is_on("share_scales");
        let mut admm = Self {
            ends: others.iter().map(end).collect(),
            is_alone,
            scales: if is_shared { scales(oracle, &x) } else { vec![settings.number("penalty"); x.len()] },
            warm_up: warm_up(settings),
            relaxation: settings.number("relaxation"),
            lesson: lesson(settings),
            is_frozen: false,
            metric: None,
            was_damped: false,
            clock: Clock::new(settings),
            is_stale: false,
            work: Default::default(),
            x,
        };
        if is_shared && admm.warm_up == 0 {
            deal_scales(&mut admm.scales, admm.ends.len());
        }
        Ok(admm)
    }

    /// What goes over an edge: the scales until it is open, and then the iterate.
    fn offer(&self, slot: usize) -> &[f64] {
        if self.ends[slot].edge.is_some() { &self.x } else { &self.scales }
    }

    /// Moves an active edge in round k. An agent alone hears nothing but itself.
    fn activate(&mut self, k: u64, slot: usize, theirs: Option<&[f64]>) {
        let End { sign, edge } = &mut self.ends[slot];
        let theirs = theirs.unwrap_or(if edge.is_some() { &self.x } else { &self.scales });
        let Some(edge) = edge else {
            let diagonal = self.scales.iter().zip(theirs).map(|(own, theirs)| (own + theirs) / 2.0);
            *edge = Some(Edge::new(Penalty::new(diagonal.collect()), &self.x));
            self.metric = None;
            return;
        };
        let both = if *sign > 0.0 { [&self.x[..], theirs] } else { [theirs, &self.x[..]] };
        let stride =
            Stride { relaxation: self.relaxation, is_adaptive: self.clock.is_some() && !self.is_frozen };
        edge.meet(k, both, stride, &mut self.work[0]);
        if self.lesson.is_some_and(|rounds| edge.learn(k, rounds, self.is_frozen)) {
            self.metric = None;
        }
    }

    /// Solves for the step from the last x, which keeps its digits when the step is small.
    fn minimise(&mut self, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        self.is_stale = false;
        let [offset, pull] = &mut self.work;
        pull.clear();
        pull.resize(self.x.len(), 0.0);
        for (sign, edge) in open(&self.ends) {
            add_scaled(sign, &edge.lam, pull);
            offset.clear();
            offset.extend(edge.y.iter().zip(&self.x).map(|(y, x)| y - x));
            edge.penalty.add_times(offset, pull);
        }
        let penalties = open(&self.ends).map(|(_, edge)| &edge.penalty);
        let metric = self.metric.get_or_insert_with(|| Penalty::sum(pull.len(), penalties));
        solve_damped(metric, &mut self.was_damped, |metric| oracle.prox(metric, Some(pull), &mut self.x))
    }
}

fn open(ends: &[End]) -> impl Iterator<Item = (f64, &Edge)> {
    ends.iter().filter_map(|end| Some((end.sign, end.edge.as_ref()?)))
}

fn open_mut(ends: &mut [End]) -> impl Iterator<Item = &mut Edge> {
    ends.iter_mut().filter_map(|end| end.edge.as_mut())
}

impl Method for Admm {
    fn prepare(&mut self, _: &Round, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        if self.is_stale { self.minimise(oracle) } else { Ok(()) }
    }

    fn message(&self, _: &Round, slot: usize, out: &mut Vec<f64>) {
        out.extend_from_slice(self.offer(slot));
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &[Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let ends_period = self.clock.as_mut().is_some_and(Clock::tick);
        if round.k < self.warm_up {
            self.work[0].clone_from(&self.scales);
            round.mix(&self.work[0], inbox, 0, &mut self.scales);
            if round.k + 1 == self.warm_up {
                deal_scales(&mut self.scales, self.ends.len());
            }
            return Ok(());
        }
        if self.is_alone {
            self.activate(round.k, 0, None);
        }
        for link in round.links {
            self.activate(round.k, link.slot, Some(&inbox[link.slot]));
        }
        if ends_period {
            open_mut(&mut self.ends).for_each(Edge::note);
        }
        if self.is_alone || !round.links.is_empty() { self.minimise(oracle) } else { Ok(()) }
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }

    fn begin_sample(&mut self, _: &mut dyn Oracle) -> Result<(), SolveError> {
        self.clock.iter_mut().for_each(Clock::begin_sample);
        for edge in open_mut(&mut self.ends) {
            if edge.begin_sample() {
                self.metric = None;
            }
        }
        Ok(())
    }

    fn advise(&mut self, advice: &Advice) {
        let leap;
        (self.is_frozen, leap) = stop::read(advice);
        if let Some(leap) = leap {
            open_mut(&mut self.ends).for_each(|edge| self.is_stale |= edge.leap(&leap));
        }
    }

    fn tally(&mut self, boundary: &Boundary, _: &mut dyn Oracle) -> Result<Tally, SolveError> {
        let mut residuals = Residuals::default();
        for (slot, End { sign, edge }) in self.ends.iter().enumerate() {
            let theirs = boundary.neighbours.get(slot).copied().unwrap_or(&self.x);
            edge.iter().for_each(|edge| residuals.add(edge, *sign, &self.x, theirs));
        }
        if self.was_damped {
            residuals.disown();
        }
        Ok(residuals.into())
    }

    fn balance(&mut self) -> Option<Balance> {
        let mut balance = Balance::zero(self.x.len());
        for (_, edge) in open(&self.ends) {
            balance.sizes.iter_mut().zip(&edge.lam).for_each(|(size, lam)| *size += lam.abs());
            edge.penalty.add_times(&difference(&edge.y, &self.x), &mut balance.residuals);
        }
        Some(balance)
    }

    fn multiplier(&self, out: &mut [f64]) -> bool {
        out.fill(0.0);
        open(&self.ends).for_each(|(sign, edge)| add_scaled(sign, &edge.lam, out));
        true
    }
}
