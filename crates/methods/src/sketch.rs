//! The few scalars about an agent's problem from which automatic settings are picked.

use proxmesh_interior::Size;
use proxmesh_linalg::{difference, norm2};
use proxmesh_model::{CompositeOutline, Effort, Oracle, Problem, Profile};
use serde::{Deserialize, Serialize};

use crate::scale::rounded;
use crate::{Figures, Form, Place, alone};

/// The search for the reach stretches its stride by this factor, at most [`STRIDES`] times.
const STRETCH: f64 = 3.0;
const STRIDES: usize = 24;
/// A longer stride must add this share to the fall in cost.
const WORTHWHILE: f64 = 0.05;

/// All that the coordinator learns of one problem before round 1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sketch {
    /// Without its figures.
    pub(crate) profile: Profile,
    /// In a whole sketch: the problem has a start, and a subgradient there if one was sought.
    pub can_start: bool,
    /// It has a subgradient at its start, or no start at all.
    pub(crate) has_slope: bool,
    /// These are no part of the message, as the coordinator gets only those of all agents merged.
    #[serde(skip)]
    pub figures: Option<Box<Figures>>,
    /// In an outline, unless the problem is too large for `interior-point`.
    pub(crate) size: Option<Size>,
    /// The size was not sought, as that takes long and `quasi-newton` may suit this problem better.
    pub(crate) is_unsized: bool,
    /// Its streams have had no values, so it has no size yet.
    pub(crate) awaits_data: bool,
    /// In an outline, if the problem has the form for `quasi-newton`. Its effort has two digits.
    pub(crate) composite: Option<CompositeOutline>,
}

impl Sketch {
    pub fn has_scenarios(&self) -> bool {
        self.profile.has_scenarios
    }

    /// Only the outline of a problem that `interior-point` can take has a size.
    pub fn size(&self) -> Option<Size> {
        self.size
    }

    /// All that the methods over the tree need. It leaves the oracle fresh.
    pub fn outline(oracle: &Problem, place: &Place, agents: usize, wants_size: bool) -> Self {
        let ((profile, nodes), mut composite) = (oracle.outline(), oracle.composite_outline());
        let profile = profile.without_figures();
        if let Some(CompositeOutline { effort, .. }) = &mut composite {
            *effort = Effort { gradient: rounded(effort.gradient), hessian: rounded(effort.hessian) };
            if !wants_size && !oracle.awaits_data() && effort.is_heavy() {
                return Self { profile, composite, is_unsized: true, ..Self::default() };
            }
        }
        let problem = || {
            let (problem, _) =
                oracle.explicit().ok().filter(|_| place.fits(usize::MAX))?.at(place.branch.held());
            (problem.held.len() == problem.program.shared).then_some(problem)
        };
        Self {
            profile,
            composite,
            awaits_data: oracle.awaits_data(),
            size: Size::of(&place.branch, agents, nodes, problem),
            ..Self::default()
        }
    }

    /// For a mixing method, every driver calls this once on a fresh oracle, and then hands that oracle to its
    /// [`Node`](crate::Node). Unless [figures are wanted](crate::Choice::wants_figures), it says only whether they exist.
    pub fn of(oracle: &mut Problem, form: Form, wants_figures: bool) -> Self {
        let profile = if wants_figures { oracle.profile() } else { oracle.flags() };
        let mut sketch = Self { profile: profile.without_figures(), ..Self::default() };
        let (mut figures, mut slope, mut far) = (Figures::new(&profile, None, None, 1.0), None, None);
        // A failure is not reported here: the method runs into it again when it starts, and reports it then.
        let Ok(start) = oracle.start() else {
            return Self { has_slope: true, figures: Some(figures.into()), ..sketch };
        };
        let spread = match form {
            Form::Borders | Form::Coupled => {
                let sizes = oracle.coupling_sizes(&start).into_iter().flatten();
                let sizes = Vec::from_iter(sizes.map(|(name, sizes)| (name, (sizes.map(rounded), 1.0))));
                figures.first_couplings = sizes.first().map(|first| first.1).unwrap_or_default();
                figures.couplings.extend(sizes);
                return Self { can_start: true, figures: Some(figures.into()), ..sketch };
            }
            Form::Consensus if wants_figures => rounded(spread(&oracle.scales(&start))),
            Form::Consensus | Form::Aggregative => 1.0,
        };
        let mut g = vec![0.0; start.len()];
        if alone::subgradient(oracle, &start, &mut g).is_ok() && g.iter().all(|entry| entry.is_finite()) {
            let norm = if wants_figures { norm2(&g) } else { 0.0 };
            (slope, sketch.has_slope, sketch.can_start) = (Some(rounded(norm)), true, true);
            if norm.is_normal() {
                g.iter_mut().for_each(|entry| *entry /= -norm);
                far = reach(oracle, &start, &g).map(rounded);
            }
        }
        Self { figures: Some(Figures::new(&profile, slope, far, spread).into()), ..sketch }
    }
}

/// A coarse search along the projected ray from `start`. `None` if the cost never falls, or never stops falling.
fn reach(oracle: &mut Problem, start: &[f64], downhill: &[f64]) -> Option<f64> {
    let level = alone::value(oracle, start).ok()?;
    let mut x = start.to_vec();
    // The fall in cost after a stride, and the distance gone.
    let mut try_stride = |stride: f64| {
        x.iter_mut().zip(start).zip(downhill).for_each(|((x, start), way)| *x = start + stride * way);
        let value = oracle.project(&mut x).and_then(|()| alone::value(oracle, &x)).ok()?;
        let distance = norm2(&difference(&x, start));
        Some((if value < level { level - value } else { 0.0 }, distance))
    };

    let (mut stride, mut best) = (1.0, try_stride(1.0)?);
    if best.1 == 0.0 {
        return None;
    }
    let longer = try_stride(STRETCH)?;
    let is_longer_better = longer.0 > best.0 * (1.0 + WORTHWHILE);
    if is_longer_better {
        (stride, best) = (STRETCH, longer);
    }
    for _ in 0..STRIDES {
        stride = if is_longer_better { stride * STRETCH } else { stride / STRETCH };
        let next = try_stride(stride)?;
        let enough = if is_longer_better { 1.0 + WORTHWHILE } else { 1.0 - WORTHWHILE };
        if next.0 < best.0 * enough {
            return Some(best.1);
        }
        best = next;
    }
    None
}

fn spread(scales: &[f64]) -> f64 {
    let curved = scales.iter().copied().filter(|&scale| scale > 0.0);
    (curved.clone().fold(0.0, f64::max) / curved.fold(f64::INFINITY, f64::min)).clamp(1.0, f64::MAX / 2.0)
}
