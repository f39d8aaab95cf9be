//! A chart as plain data.

mod draw;
mod legend;
mod look;
mod scale;
pub(crate) mod svg;
mod thin;

use crate::text::{csv_cell, exact};
pub(crate) use look::COLOURS;

/// More bars than this are too thin to read, and become dots.
const MOST_BARS: usize = 40;
const MOST_DOTS: usize = 1024;

/// Series over two axes. The title is for captions and screen readers: as in a paper, it is not drawn.
#[derive(Clone, Debug)]
pub struct Chart {
    pub(crate) title: String,
    x: Axis,
    y: Axis,
    series: Vec<Series>,
    is_plane: bool,
}

#[derive(Clone, Debug)]
pub struct Axis {
    label: String,
    kind: Kind,
    has_zero: bool,
}

#[derive(Clone, Debug, PartialEq)]
enum Kind {
    Linear,
    Log,
    Named(Vec<String>),
}

/// Points with a name. Those that are not finite leave a gap.
#[derive(Clone, Debug)]
pub struct Series {
    name: String,
    points: Vec<Point>,
    mark: Mark,
    look: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
struct Point {
    x: f64,
    y: f64,
    band: Option<(f64, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mark {
    Line,
    MarkedLine,
    Dots,
    Bars,
    Reference,
    Faint,
}

impl Axis {
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), kind: Kind::Linear, has_zero: false }
    }

    /// It turns linear if a value is negative, or none is positive. Upright, it gives exact zeros a line of their
    /// own below the least power of ten. Across, it leaves them out.
    pub fn log(label: impl Into<String>) -> Self {
        Self { kind: Kind::Log, ..Self::linear(label) }
    }

    /// The values 0, 1, ... stand for these names. Upright, the first is at the top.
    pub fn named(label: impl Into<String>, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { kind: Kind::Named(names.into_iter().map(Into::into).collect()), ..Self::linear(label) }
    }

    /// Makes a linear axis reach zero, for amounts whose ratios matter.
    #[must_use]
    pub fn with_zero(self) -> Self {
        Self { has_zero: self.kind == Kind::Linear, ..self }
    }

    fn cell(&self, value: f64) -> String {
        match &self.kind {
            Kind::Named(names) => {
                names.get(value.round() as usize).map(|name| csv_cell(name)).unwrap_or_default()
            }
            _ => exact(value),
        }
    }
}

impl Series {
    fn new(mark: Mark, name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let points = points.into_iter().map(|(x, y)| Point { x, y, band: None }).collect();
        Self { name: name.into(), points, mark, look: None }
    }

    pub fn line(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(Mark::Line, name, points)
    }

    /// A line with a mark at each of its few points.
    pub fn marked_line(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(Mark::MarkedLine, name, points)
    }

    pub fn dots(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(Mark::Dots, name, points)
    }

    /// Bars from left to right, for a [named](Axis::named) upright axis. Those of later series are stacked on.
    pub fn bars(name: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        Self::new(Mark::Bars, name, values.into_iter().zip(0_u32..).map(|(value, row)| (value, row.into())))
    }

    /// A thin dark line to compare with, such as a bound or the optimum.
    pub fn reference(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(Mark::Reference, name, points)
    }

    /// One thin line of many, which the legend leaves out.
    pub fn faint(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(Mark::Faint, name, points)
    }

    /// (low, high) for each point in turn: a shaded band about a line, or whiskers on dots.
    #[must_use]
    pub fn band(mut self, band: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.points.iter_mut().zip(band).for_each(|(point, band)| point.band = Some(band));
        self
    }

    /// The colour, dashes and mark of the series with this index, to keep them the same from chart to chart.
    #[must_use]
    pub fn look(self, index: usize) -> Self {
        Self { look: Some(index), ..self }
    }
}

impl Chart {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), x, y, series: Vec::new(), is_plane: false }
    }

    #[must_use]
    pub fn with(self, series: Series) -> Self {
        self.with_all([series])
    }

    #[must_use]
    pub fn with_all(mut self, series: impl IntoIterator<Item = Series>) -> Self {
        self.series.extend(series);
        self
    }

    /// Gives both linear axes the same scale.
    #[must_use]
    pub fn plane(self) -> Self {
        Self { is_plane: true, ..self }
    }

    /// A document of its own, which can also stand within HTML. And the points that are drawn, one a row: series, x,
    /// y and, if there are bands, low and high.
    pub(crate) fn svg_and_csv(&self) -> (String, String) {
        let thinned = self.thinned();
        (draw::draw(&thinned).svg, thinned.table())
    }

    pub(crate) fn drawing(&self) -> draw::Drawing {
        draw::draw(&self.thinned())
    }

    fn table(&self) -> String {
        let has_bands =
            self.series.iter().flat_map(|series| &series.points).any(|point| point.band.is_some());
        let heading =
            |axis: &Axis, unnamed| csv_cell(if axis.label.is_empty() { unnamed } else { &axis.label });
        let mut csv = format!("series,{},{}", heading(&self.x, "x"), heading(&self.y, "y"));
        csv += if has_bands { ",low,high\n" } else { "\n" };
        for series in &self.series {
            let name = csv_cell(&series.name);
            for point in &series.points {
                csv += &format!("{name},{},{}", self.x.cell(point.x), self.y.cell(point.y));
                csv += &match point.band {
                    Some((low, high)) => format!(",{},{}\n", exact(low), exact(high)),
                    None if has_bands => ",,\n".into(),
                    None => "\n".into(),
                };
            }
        }
        csv
    }

    /// The chart as it is drawn: with axes that suit the values, and no more points than the eye can tell apart.
    fn thinned(&self) -> Self {
        let suited = |axis: &Axis, value: fn(&Point) -> f64| {
            let values =
                || self.series.iter().flat_map(|series| &series.points).map(value).filter(|v| v.is_finite());
            let suits = axis.kind != Kind::Log || (values().any(|v| v > 0.0) && values().all(|v| v >= 0.0));
            if suits { axis.clone() } else { Axis::linear(&axis.label) }
        };
        let (x, y) = (suited(&self.x, |point| point.x), suited(&self.y, |point| point.y));
        // A path in the plane has no columns to thin by.
        let budget = if self.is_plane { 40_000 } else { 4000 };
        let most = (budget / self.series.len().max(1)).clamp(24, 1200);
        let thinned = |(index, series): (usize, &Series)| Series {
            name: series.name.clone(),
            points: match series.mark {
                Mark::Dots | Mark::Bars => {
                    thin::thin(&series.points, most.min(MOST_DOTS), x.kind == Kind::Log)
                }
                _ => thin::thin(&series.points, most, x.kind == Kind::Log),
            },
            mark: match series.mark {
                Mark::Bars if series.points.len() > MOST_BARS.min(most) => Mark::Dots,
                mark => mark,
            },
            look: series.look.or(Some(index)),
        };
        let series = self.series.iter().enumerate().map(thinned).collect();
        Self { title: self.title.clone(), x, y, series, is_plane: self.is_plane }
    }
}
