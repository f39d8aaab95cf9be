//! Lays a chart out, and has plotters draw it.

use std::collections::HashMap;
use std::convert::Infallible;

use plotters::coord::CoordTranslate;
use plotters::prelude::*;

use super::legend::Legend;
use super::look::Look;
use super::scale::{Room, Scale};
use super::svg::{EM, Sheet, SvgBackend, WIDTH};
use super::{Chart, Kind, MOST_BARS, Mark, Point, Series};
use crate::text::fitted;

const TICK: i32 = 35;
const DARK: RGBColor = RGBColor(0x44, 0x44, 0x44);

pub(super) type Drawn = Result<(), DrawingAreaErrorKind<Infallible>>;
type Axes = Cartesian2d<Scale, Scale>;
type Area<'a> = DrawingArea<Sheet<'a>, Axes>;

pub(crate) struct Drawing {
    pub svg: String,
    axes: Axes,
}

impl Drawing {
    /// Where a point lies in the picture.
    pub fn locate(&self, (x, y): (f64, f64)) -> Option<(i32, i32)> {
        Some(self.axes.translate(&(self.axes.x_spec().place(x)?, self.axes.y_spec().place(y)?)))
    }
}

struct Layout<'a> {
    x: Scale,
    y: Scale,
    legend: Legend<'a>,
    left: i32,
    right: i32,
    top: i32,
    bottom: i32,
    height: i32,
}

pub(super) fn draw(chart: &Chart) -> Drawing {
    let layout = Layout::of(chart);
    let svg = SvgBackend::default();
    let pixels = (layout.left..WIDTH - layout.right, layout.height - layout.bottom..layout.top);
    let mut axes = Cartesian2d::new(layout.x.clone(), layout.y.clone(), pixels);
    // SvgBackend cannot fail, and neither can a layout that leaves room for the axes.
    _ = paint(chart, &layout, &svg, &mut axes);
    Drawing { svg: svg.finish(&chart.title, layout.height), axes }
}

impl<'a> Layout<'a> {
    fn of(chart: &'a Chart) -> Self {
        let ems = |units: i32| f64::from(units) / f64::from(EM);
        let units = |ems: f64| (ems * f64::from(EM)) as i32;
        let title = |label: &str| if label.is_empty() { EM / 3 } else { EM * 3 / 2 };
        let legend = Legend::new(&chart.series, EM * 9 / 2);
        let tall = match &chart.y.kind {
            Kind::Named(names) if names.len() <= MOST_BARS => {
                (names.len() as i32 * EM * 7 / 5).max(EM * 4) + EM / 2
            }
            _ if chart.is_plane => 3200,
            // A short legend takes its room from the axes, so that charts side by side end together.
            _ => 2550 - legend.height().min(EM * 3),
        };
        let (xs, ys) = values(chart);
        let mut y = Scale::new(&chart.y.kind, &ys, Room::Upright(ems(tall)));
        // Most charts get the same margin, so that they line up.
        let least = if chart.is_plane { 3.2 } else { 2.6 };
        let left = title(&chart.y.label) + units(y.widest().max(least)) + 2 * TICK;
        let mut x = Scale::new(&chart.x.kind, &xs, Room::Across(ems(WIDTH - left - 2 * EM)));
        let last = x.ticks.last().map_or(0.0, |tick| crate::text::width(&tick.1));
        let right = units(last / 2.0).max(EM);
        if chart.is_plane {
            let wide = WIDTH - left - right;
            let unit = ((x.end - x.start) / ems(wide)).max((y.end - y.start) / ems(tall));
            let about = |scale: &Scale, length: f64, room| {
                let middle = scale.start.midpoint(scale.end);
                Scale::linear(middle - unit * length / 2.0, middle + unit * length / 2.0, false, room)
            };
            x = about(&x, ems(wide), Room::Across(ems(wide)));
            y = about(&y, ems(tall), Room::Upright(ems(tall)));
        }

        let (top, bottom) = (legend.height() + EM * 3 / 5, title(&chart.x.label) + EM + 2 * TICK);
        Self { x, y, legend, left, right, top, bottom, height: top + tall + bottom }
    }
}

/// What each axis must have room for.
fn values(chart: &Chart) -> (Vec<f64>, Vec<f64>) {
    let (mut xs, mut ys, mut stacks) = (Vec::new(), Vec::new(), Stacks::default());
    for series in &chart.series {
        for point in &series.points {
            match series.mark {
                Mark::Bars => xs.extend(stacks.add(point)),
                _ => xs.push(point.x),
            }
            if chart.x.kind != Kind::Log || point.x > 0.0 {
                ys.push(point.y);
                let edges = point.band.into_iter().flat_map(|(low, high)| [low, high]);
                ys.extend(edges.filter(|&edge| chart.y.kind != Kind::Log || edge > 0.0));
            }
        }
    }
    xs.extend(chart.x.has_zero.then_some(0.0));
    ys.extend(chart.y.has_zero.then_some(0.0));
    (xs, ys)
}

/// How far the bars of each row reach so far.
#[derive(Default)]
struct Stacks(HashMap<u64, f64>);

impl Stacks {
    fn add(&mut self, point: &Point) -> [f64; 2] {
        let reach = self.0.entry(point.y.to_bits()).or_default();
        let from = *reach;
        *reach += if point.x.is_finite() { point.x } else { 0.0 };
        [from, *reach]
    }
}

fn paint(chart: &Chart, layout: &Layout, svg: &SvgBackend, axes: &mut Axes) -> Drawn {
    let sheet = Sheet(svg, layout.height).into_drawing_area();
    let margin = EM / 6;
    let mut context = ChartBuilder::on(&sheet)
        .margin_top(layout.top)
        .margin_right(layout.right)
        .margin_left(margin)
        .x_label_area_size(layout.bottom)
        .y_label_area_size(layout.left - margin)
        .build_cartesian_2d(layout.x.clone(), layout.y.clone())?;
    let room = |units: i32| f64::from(units) / f64::from(EM);
    let tall = layout.height - layout.top - layout.bottom;
    context
        .configure_mesh()
        .x_desc(fitted(&chart.x.label, room(WIDTH - layout.left)))
        .y_desc(fitted(&chart.y.label, room(tall + 2 * layout.top.min(layout.bottom))))
        .set_all_tick_mark_size(TICK)
        .axis_style(DARK.stroke_width(8))
        .bold_line_style(RGBColor(0xe0, 0xe0, 0xe0).stroke_width(6))
        .light_line_style(RGBColor(0xf0, 0xf0, 0xf0).stroke_width(5))
        .draw()?;
    let area = context.plotting_area();
    *axes = area.as_coord_spec().clone();
    if let Some(place) = layout.y.break_place() {
        let (x, y) = area.map_coordinate(&(layout.x.start, place));
        let (left, low) = (x - 40, y + 32);
        svg.push(&format!(
            r##"<path fill="#fff" d="M{left} {low}l80-36v-30l-80 36z"/><path stroke="#444" stroke-width="8" d="M{left} {low}l80-36m0-30l-80 36"/>"##
        ));
    }

    for series in chart.series.iter().filter(|series| series.mark != Mark::Dots) {
        band(area, layout, series)?;
    }
    let mut stacks = Stacks::default();
    for series in &chart.series {
        match series.mark {
            Mark::Bars => bars(area, layout, series, &mut stacks)?,
            Mark::Dots => dots(svg, area, layout, series)?,
            _ => line(svg, area, layout, series)?,
        }
    }
    if chart.series.iter().flat_map(|series| &series.points).all(|point| layout.place(point).is_none()) {
        let middle = ((WIDTH + layout.left - layout.right) / 2, layout.top + tall / 2);
        svg.text(middle, "middle", r##" fill="#666""##, "no finite values");
    }
    layout.legend.draw(svg, &sheet)
}

impl Layout<'_> {
    fn place(&self, point: &Point) -> Option<(f64, f64)> {
        self.x.place(point.x).zip(self.y.place(point.y))
    }

    /// The lower and the upper end of the point's band.
    fn ends(&self, point: &Point) -> Option<[(f64, f64); 2]> {
        let (x, (low, high)) = (self.place(point)?.0, point.band?);
        Some([(x, self.y.edge(low)?), (x, self.y.edge(high)?)])
    }
}

pub(super) fn dashed(svg: &SvgBackend, look: &Look, draw: impl FnOnce() -> Drawn) -> Drawn {
    svg.push(&format!(r#"<g stroke-dasharray="{}">"#, look.dashes));
    let drawn = draw();
    svg.push("</g>");
    drawn
}

fn line(svg: &SvgBackend, area: &Area, layout: &Layout, series: &Series) -> Drawn {
    let look = Look::of(series);
    let are_joined = |a: &Point, b: &Point| {
        layout.place(a).and(layout.place(b)).is_some() && layout.y.is_apart(a.y) == layout.y.is_apart(b.y)
    };
    let mut marks = Vec::new();
    dashed(svg, &look, || {
        for stretch in series.points.chunk_by(are_joined) {
            let places: Vec<_> = stretch.iter().filter_map(|point| layout.place(point)).collect();
            if places.len() == 1 || series.mark == Mark::MarkedLine {
                marks.extend(places.iter().map(|place| area.map_coordinate(place)));
            }
            if places.len() > 1 {
                area.draw(&PathElement::new(places, look.stroke))?;
            }
        }
        Ok(())
    })?;
    look.marks(svg, &marks);
    Ok(())
}

fn band(area: &Area, layout: &Layout, series: &Series) -> Drawn {
    let ends: Vec<_> = series.points.iter().map(|point| layout.ends(point)).collect();
    for stretch in ends.split(Option::is_none).filter(|stretch| stretch.len() > 1) {
        let edge = |side: usize| stretch.iter().flatten().map(move |ends| ends[side]);
        let outline: Vec<_> = edge(0).chain(edge(1).rev()).collect();
        area.draw(&Polygon::new(outline, Look::of(series).colour.mix(0.18)))?;
    }
    Ok(())
}

fn dots(svg: &SvgBackend, area: &Area, layout: &Layout, series: &Series) -> Drawn {
    let look = Look::of(series);
    for ends in series.points.iter().filter_map(|point| layout.ends(point)) {
        if area.map_coordinate(&ends[0]) != area.map_coordinate(&ends[1]) {
            area.draw(&PathElement::new(ends, look.colour.stroke_width(10)))?;
        }
    }
    let places = series.points.iter().filter_map(|point| layout.place(point));
    look.marks(svg, &places.map(|place| area.map_coordinate(&place)).collect::<Vec<_>>());
    Ok(())
}

fn bars(area: &Area, layout: &Layout, series: &Series, stacks: &mut Stacks) -> Drawn {
    for point in &series.points {
        if let [Some(from), Some(to)] = stacks.add(point).map(|end| layout.x.edge(end)) {
            let corners = [(from, point.y - 0.34), (to, point.y + 0.34)];
            area.draw(&Rectangle::new(corners, Look::of(series).fill()))?;
        }
    }
    Ok(())
}
