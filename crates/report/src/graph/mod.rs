//! Pictures of a network.

mod layout;

use proxmesh_network::Network;

use crate::chart::COLOURS;
use crate::chart::svg::{EM, SvgBackend, WIDTH, hex, steps};
use crate::text::{csv_cell, fitted, width};

/// Of more than these, an even sample is drawn.
const MOST_EDGES: usize = 2500;
const MOST_AGENTS: usize = 1024;
const MOST_NAMED: usize = 50;
const HEIGHT: i32 = 3400;

type Edge = (usize, usize);

/// A network whose agents have been given places, which are the same in every round.
pub struct NetworkPicture {
    network: Network,
    names: Vec<String>,
    places: Vec<(f64, f64)>,
    radius: f64,
    labels: Labels,
    is_round: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Labels {
    Within,
    Beside,
    None,
}

impl NetworkPicture {
    /// Takes up to a few tenths of a second. An agent without a name goes by its index.
    pub fn new(network: &Network, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let n = network.agents();
        let mut names: Vec<String> = names.into_iter().take(n).map(Into::into).collect();
        names.extend((names.len()..n).map(|agent| agent.to_string()));
        let labels = match n {
            _ if n > MOST_NAMED => Labels::None,
            _ if names.iter().all(|name| width(name) < 1.2) => Labels::Within,
            ..=24 => Labels::Beside,
            _ => Labels::None,
        };
        let radius = match labels {
            Labels::Within => (4000.0 / n as f64).min(135.0),
            _ => (400.0 / (n as f64).sqrt()).clamp(12.0, 70.0),
        };
        let (across, upright) = if labels == Labels::Beside { (1000, 300) } else { (190, 190) };
        let half = (f64::from(WIDTH / 2 - across), f64::from(HEIGHT / 2 - upright));
        let (places, is_round) = (layout::places(network.graph(), half), layout::is_round(network.graph()));
        Self { network: network.clone(), names, places, radius, labels, is_round }
    }

    /// Whether there are so many agents or edges that only some are drawn.
    pub fn is_sampled(&self) -> bool {
        self.network.edges() > MOST_EDGES || self.network.agents() > MOST_AGENTS
    }

    /// The edges that are active in the round over those that rest, or without a round all alike. The marked agents
    /// stand out.
    pub fn svg(&self, round: Option<u64>, marked: &[usize]) -> String {
        let svg = SvgBackend::default();
        let edges = self.edges(round);
        let those = |active: bool| edges.iter().filter(move |edge| edge.1 == active).map(|edge| edge.0);
        let thickness = (110.0 / (edges.len() as f64).sqrt()).clamp(3.0, 24.0);
        self.draw_edges(&svg, "resting", those(false), "#d4d4d4", (thickness * 0.5).max(3.0));
        self.draw_edges(&svg, "active", those(true), &hex(COLOURS[0]), thickness);

        let n = self.places.len();
        let (fill, outline) = if self.labels == Labels::Within { ("#fff", 12) } else { ("#333", 0) };
        let plain = format!(r##"class="agents" fill="{fill}" stroke="#333" stroke-width="{outline}""##);
        self.draw_agents(&svg, &plain, sample(n, MOST_AGENTS), self.radius);
        let bold = format!(r##"class="marked" fill="{}" stroke="#222" stroke-width="24""##, hex(COLOURS[4]));
        let marked = marked.iter().copied().filter(|&agent| agent < n).take(MOST_AGENTS);
        self.draw_agents(&svg, &bold, marked, self.radius.max(50.0));
        if self.labels != Labels::None {
            (0..n).for_each(|agent| self.draw_name(&svg, agent));
        }
        let title = round.map_or("The network".into(), |round| format!("The network in round {round}"));
        svg.finish(&title, HEIGHT)
    }

    /// The active edges that are drawn, one a row. Agents that are too many to be named go by their indices.
    pub fn csv(&self, round: Option<u64>) -> String {
        let name = |agent: usize| match self.names.len() {
            ..=MOST_NAMED => csv_cell(&self.names[agent]),
            _ => agent.to_string(),
        };
        let rows = self.edges(round).into_iter().filter(|edge| edge.1);
        rows.fold("from,to\n".into(), |csv, ((from, to), _)| csv + &format!("{},{}\n", name(from), name(to)))
    }

    /// Those to draw, each with whether it is active.
    fn edges(&self, round: Option<u64>) -> Vec<(Edge, bool)> {
        let network = &self.network;
        let all = network.digraph().map_or(network.graph().edges(), |digraph| digraph.edges());
        let mixing = round.map(|round| network.mixing(round));
        let is_active = |(from, to): Edge| {
            let hears = |link: &proxmesh_network::Weight| network.neighbours(to)[link.slot] == from;
            mixing.as_ref().is_none_or(|mixing| mixing.row(to).iter().any(hears))
        };
        sample(all.len(), MOST_EDGES).map(|index| (all[index], is_active(all[index]))).collect()
    }

    fn draw_edges(
        &self,
        svg: &SvgBackend,
        class: &str,
        edges: impl Iterator<Item = Edge>,
        colour: &str,
        thickness: f64,
    ) {
        let (mut lines, mut heads) = (String::new(), String::new());
        for (from, to) in edges {
            let (a, b) = (self.places[from], self.places[to]);
            let bend = self.bend((from, to));
            let line = |(x, y): (i32, i32)| match (at(a), bend.map(at)) {
                ((x0, y0), Some((x1, y1))) => format!("M{x0} {y0}Q{x1} {y1} {x} {y}"),
                (start, None) => steps([start, (x, y)]),
            };
            if !self.network.is_directed() {
                lines += &line(at(b));
                continue;
            }
            let towards = bend.unwrap_or(a);
            let length = (b.0 - towards.0).hypot(b.1 - towards.1).max(1e-9);
            let (dx, dy) = ((b.0 - towards.0) / length, (b.1 - towards.1) / length);
            let before = |back: f64, aside: f64| {
                let back = back + self.radius + 10.0;
                at((b.0 - back * dx - aside * dy, b.1 - back * dy + aside * dx))
            };
            let head = (40.0 + 5.0 * thickness).min(length / 3.0);
            lines += &line(before(head * 0.8, 0.0));
            heads +=
                &(steps([before(0.0, 0.0), before(head, head * 0.32), before(head, -head * 0.32)]) + "z");
        }
        let stroke = format!(r#"fill="none" stroke="{colour}" stroke-width="{thickness:.0}""#);
        svg.push(&format!(
            r#"<g class="{class}"><path {stroke} d="{lines}"/><path fill="{colour}" d="{heads}"/></g>"#
        ));
    }

    /// On a crowded circle, a short chord would run through the agents between its ends, so it is drawn towards this
    /// point further in.
    fn bend(&self, (from, to): Edge) -> Option<(f64, f64)> {
        let (n, a, b) = (self.places.len(), self.places[from], self.places[to]);
        let apart = from.abs_diff(to).min(n - from.abs_diff(to));
        let kept = (0.82 - 2.2 * apart as f64 / n as f64).max(0.0);
        (self.is_round && n > 12 && apart > 1).then(|| (a.0.midpoint(b.0) * kept, a.1.midpoint(b.1) * kept))
    }

    fn draw_agents(
        &self,
        svg: &SvgBackend,
        attributes: &str,
        agents: impl Iterator<Item = usize>,
        radius: f64,
    ) {
        svg.push(&format!("<g {attributes}>"));
        for (x, y) in agents.map(|agent| at(self.places[agent])) {
            svg.push(&format!(r#"<circle cx="{x}" cy="{y}" r="{radius:.0}"/>"#));
        }
        svg.push("</g>");
    }

    fn draw_name(&self, svg: &SvgBackend, agent: usize) {
        let ((x, y), name) = (self.places[agent], &self.names[agent]);
        if self.labels == Labels::Within {
            let size = (self.radius * 1.2).min(EM.into());
            return svg.text(at((x, y + size * 0.35)), "middle", &format!(r#" font-size="{size:.0}""#), name);
        }
        // Away from the middle, where the edges are.
        let length = x.hypot(y);
        let (dx, dy) = if length < 1.0 { (0.0, -1.0) } else { (x / length, y / length) };
        let anchor = match dx {
            ..-0.2 => "end",
            0.2.. => "start",
            _ => "middle",
        };
        let em = f64::from(EM);
        let place = (x + dx * (self.radius + 50.0), y + dy * (self.radius + 90.0) + em * 0.35);
        let room = (f64::from(WIDTH / 2) - place.0.abs()) / em;
        let halo = r##" stroke="#fff" stroke-width="30" paint-order="stroke""##;
        svg.text(at(place), anchor, halo, &fitted(name, room.min(9.0)));
    }
}

fn at((x, y): (f64, f64)) -> (i32, i32) {
    (x.round() as i32 + WIDTH / 2, y.round() as i32 + HEIGHT / 2)
}

/// All indices below `count`, or `most` of them: one from each equal stretch, at a place that varies so as not to
/// fall in with a schedule's period.
fn sample(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let taken = count.min(most);
    (0..taken).map(move |index| {
        let (start, end) = (index * count / taken, (index + 1) * count / taken);
        start + ((index as f64 * 0.618_033_988_75).fract() * (end - start) as f64) as usize
    })
}
