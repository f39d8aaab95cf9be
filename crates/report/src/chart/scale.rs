//! The range of an axis, and its ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use super::Kind;
use crate::text::{fitted, number, scientific, width};

/// Values are held within this, so that the distance between two is finite.
const HUGE: f64 = 1e300;
/// The widest label of a named axis, in units of the font's size.
const WIDEST_NAME: f64 = 10.0;

/// An axis as plotters sees it: linear in places, which on a log axis are logarithms.
#[derive(Clone, Debug)]
pub(super) struct Scale {
    pub start: f64,
    pub end: f64,
    pub ticks: Vec<(f64, String)>,
    is_log: bool,
    /// The place of exact zeros on a log axis.
    zero: Option<f64>,
}

/// How long an axis is, in units of the font's size.
#[derive(Clone, Copy)]
pub(super) enum Room {
    Across(f64),
    Upright(f64),
}

impl Room {
    fn fits(self, ticks: &[(f64, String)], span: f64) -> bool {
        let (Self::Across(length) | Self::Upright(length)) = self;
        ticks.windows(2).all(|pair| {
            let needed = match self {
                Self::Across(_) => (width(&pair[0].1) + width(&pair[1].1)) / 2.0 + 1.2,
                Self::Upright(_) => 1.25,
            };
            (pair[1].0 - pair[0].0) / span * length >= needed
        })
    }
}

impl Scale {
    pub fn new(kind: &Kind, values: &[f64], room: Room) -> Self {
        let finite = || values.iter().filter(|value| value.is_finite()).map(|value| value.clamp(-HUGE, HUGE));
        let extent = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
        match kind {
            Kind::Named(names) => Self::named(names, room),
            Kind::Log => {
                let positive = finite().filter(|&value| value > 0.0).map(f64::log10);
                let (low, high) = positive.fold((HUGE, -HUGE), extent);
                let has_zero = matches!(room, Room::Upright(_)) && finite().any(|value| value == 0.0);
                if low > high {
                    Self::log(0.0, 1.0, false, room)
                } else {
                    Self::log(low, high, has_zero, room)
                }
            }
            Kind::Linear => {
                let (low, high) = finite().fold((HUGE, -HUGE), extent);
                // Zeros alone lie along the foot of the axis, as most are of amounts that cannot be negative.
                let (low, high) =
                    if low > high || (low, high) == (0.0, 0.0) { (0.0, 1.0) } else { (low, high) };
                let is_whole = finite().all(|value| value.fract() == 0.0);
                // Closer values would need labels of too many digits.
                let size = low.abs().max(high.abs());
                let margin = match high - low {
                    span if span > (1e-6 * size).max(1.0 / HUGE) => 0.03 * span,
                    _ if size <= 1.0 / HUGE => 1.0,
                    _ => 0.1 * size,
                };
                Self::linear(low - margin, high + margin, is_whole && high > low, room)
            }
        }
    }

    pub fn linear(start: f64, end: f64, is_whole: bool, room: Room) -> Self {
        let ticks = round_ticks(start, end, if is_whole { 1.0 } else { 0.0 }, room);
        Self { start, end, ticks, is_log: false, zero: None }
    }

    fn log(low: f64, high: f64, has_zero: bool, room: Room) -> Self {
        let is_flat = high - low < 1e-6;
        let margin = if is_flat { 0.5 } else { 0.03 * (high - low) };
        let (mut start, end) = (low - margin, high + margin);
        let (first, last) = (start.floor() as i32, end.ceil() as i32);
        let within = |tick: &(f64, String)| (start..=end).contains(&tick.0);
        let decades = |step: i32| -> Vec<(f64, String)> {
            let powers = (first..=last).filter(|power| power % step == 0);
            powers.map(|power| (power.into(), scientific("1", power))).filter(within).collect()
        };
        let mut ticks = if end - start < 1.0 {
            let ticks = round_ticks(10_f64.powf(start), 10_f64.powf(end), 0.0, room).into_iter();
            let mut ticks: Vec<_> =
                ticks.map(|(value, label)| (value.log10(), label)).filter(within).collect();
            while !room.fits(&ticks, end - start) {
                ticks = ticks.into_iter().step_by(2).collect();
            }
            ticks
        } else if decades(1).len() < 2 {
            let values =
                (first..=last).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(power)));
            values.map(|value| (value.log10(), number(value, 1))).filter(within).collect()
        } else {
            let steps = [1, 2, 3, 4, 5, 10, 20, 50, 100, 200].into_iter().map(decades);
            steps
                .into_iter()
                .find(|ticks| ticks.len() <= 8 && room.fits(ticks, end - start))
                .unwrap_or_default()
        };
        let zero = has_zero.then_some(start - 0.1 * (end - start));
        if let Some(zero) = zero {
            ticks.insert(0, (zero, "0".into()));
            start = zero - 0.03 * (end - start);
        }
        Self { start, end, ticks, is_log: true, zero }
    }

    fn named(names: &[String], room: Room) -> Self {
        let count = names.len().max(1);
        let every = |step| -> Vec<(f64, String)> {
            let names = names.iter().enumerate().step_by(step);
            names.map(|(index, name)| (index as f64, fitted(name, WIDEST_NAME))).collect()
        };
        let steps = (0..12).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_usize.pow(power)));
        let mut choices = steps.filter(|step| count / step <= 50).map(every);
        let ticks = choices.find(|ticks| room.fits(ticks, count as f64)).unwrap_or_default();
        let margin = (0.02 * count as f64).max(0.6);
        let (low, high) = (-margin, (count - 1) as f64 + margin);
        let (start, end) = if matches!(room, Room::Across(_)) { (low, high) } else { (high, low) };
        Self { start, end, ticks, is_log: false, zero: None }
    }

    /// Where a value lies, if it can be drawn.
    pub fn place(&self, value: f64) -> Option<f64> {
        let held = value.is_finite().then(|| value.clamp(-HUGE, HUGE))?;
        match self.is_log {
            true if held > 0.0 => Some(held.log10()),
            true => self.zero,
            false => Some(held),
        }
    }

    /// Where the edge of a band lies. One that is beyond the axis ends with it.
    pub fn edge(&self, value: f64) -> Option<f64> {
        let beyond = if value > 0.0 { self.end } else { self.start };
        (!value.is_nan()).then(|| self.place(value).unwrap_or(beyond))
    }

    /// Whether the value is a zero on a log axis, which no line can reach.
    pub fn is_apart(&self, value: f64) -> bool {
        self.is_log && value == 0.0
    }

    /// Where the axis is broken, between its zeros and the rest.
    pub fn break_place(&self) -> Option<f64> {
        self.zero.map(|zero| zero + 0.055 * (self.end - self.start))
    }

    /// The width of the widest label, in units of the font's size.
    pub fn widest(&self) -> f64 {
        self.ticks.iter().map(|tick| width(&tick.1)).fold(0.0, f64::max)
    }

    /// Fainter lines at 2, 3, ..., 9 times each power of ten, where there is room for them.
    fn minor(&self) -> Vec<f64> {
        if !self.is_log || !(1.0..4.5).contains(&(self.end - self.start)) {
            return Vec::new();
        }
        let least = self.zero.map_or(self.start, |zero| zero + 0.085 * (self.end - self.start));
        let powers = self.start.floor() as i32..self.end.ceil() as i32;
        let places =
            powers.flat_map(|power| (2..10).map(move |digit| f64::from(power) + f64::from(digit).log10()));
        places.filter(|place| (least..self.end).contains(place)).collect()
    }
}

/// The multiples of the least step of 1, 2 or 5 times a power of ten whose labels fit.
fn round_ticks(start: f64, end: f64, least_step: f64, room: Room) -> Vec<(f64, String)> {
    let power = ((end - start).log10().floor() as i32).saturating_sub(1).clamp(-305, 305);
    let steps = (power..power + 3).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(power)));
    let size = start.abs().max(end.abs());
    let multiples = |step: f64| -> Vec<(f64, String)> {
        let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
        let label = |value: f64| match (2e-3..1e6).contains(&size) {
            true => format!("{value:.decimals$}").replace('-', "−"),
            false => compact(value),
        };
        let values = ((start / step).ceil() as i64..=(end / step).floor() as i64).map(|k| k as f64 * step);
        values.map(|value| (value, label(value))).collect()
    };
    let mut choices = steps.filter(|&step| step >= least_step && (end - start) / step <= 7.5).map(multiples);
    choices.find(|ticks| room.fits(ticks, end - start)).unwrap_or_default()
}

/// In powers of ten whatever its size, so that the labels of one axis look alike.
fn compact(value: f64) -> String {
    let rounded = format!("{:.8e}", value.abs());
    match rounded.split_once('e').map(|(mantissa, power)| (mantissa, power.parse())) {
        Some((mantissa, Ok(power))) if value != 0.0 => {
            let sign = if value < 0.0 { "−" } else { "" };
            format!("{sign}{}", scientific(mantissa.trim_end_matches('0').trim_end_matches('.'), power))
        }
        _ => "0".into(),
    }
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, place: &f64, (from, to): (i32, i32)) -> i32 {
        let share = ((place - self.start) / (self.end - self.start)).clamp(0.0, 1.0);
        from + (share * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            self.minor()
        } else {
            self.ticks.iter().map(|tick| tick.0).collect()
        }
    }

    fn range(&self) -> Range<f64> {
        self.start..self.end
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, place: &f64) -> String {
        self.ticks.iter().find(|tick| tick.0 == *place).map(|tick| tick.1.clone()).unwrap_or_default()
    }
}
