//! The network and its phases.

use proxmesh_engine::store::Run;

use super::counted;
use crate::{Figure, NetworkPicture, Page};

const MOST_PHASES: usize = 8;
/// Of a schedule that is random, or has more phases than are shown.
const SHOWN_ROUNDS: usize = 5;

pub fn describe(run: &Run, page: &mut Page) {
    let Some(public) = &run.public else {
        if !run.is_central() {
            page.section("Network")
                .paragraph("This folder has no `public-plan.toml`, so the network is not known.");
        }
        return;
    };
    let network = &public.network;
    let links = counted(network.edges() as u64, if network.is_directed() { "one-way link" } else { "link" });
    let (window, period) = (counted(network.window() as u64, "round"), network.period());
    let connected = if network.is_directed() { "strongly connected" } else { "connected" };
    let together = match network.window() {
        1 => format!("Each round's links are {connected}."),
        _ => format!("The links of any {window} in a row are {connected} together."),
    };
    let schedule = match period {
        _ if network.edges() == 0 => String::new(),
        _ if network.is_static() => "All are active in every round.".into(),
        Some(period) => format!("They take turns in {period} phases. {together}"),
        None => format!("Each round draws its own from them at random. {together}"),
    };
    let picture = NetworkPicture::new(network, &public.names);
    let sampled =
        if picture.is_sampled() { " The pictures show an even sample, as all would not fit." } else { "" };
    let agents = counted(network.agents() as u64, "agent");
    page.section("Network").paragraph(&format!("It has {agents} and {links}. {schedule}{sampled}"));

    let figure = |name: &str, title: &str, round| {
        Figure::new(name, title, picture.svg(round, &[]), picture.csv(round))
    };
    if network.is_static() {
        page.figure(figure("network", "The network", None));
        return;
    }
    let phases = period.filter(|&period| period <= MOST_PHASES).unwrap_or(SHOWN_ROUNDS) as u64;
    page.figure(figure("network", "All links", None).small());
    for round in 0..phases {
        page.figure(match period.map(|period| period as u64) {
            Some(period) => figure(&format!("network-phase-{round}"), &format!("Phase {round}"), Some(round))
                .note(format!("Rounds {round}, {}, {}, …", round + period, round + 2 * period))
                .small(),
            None => figure(&format!("network-round-{round}"), &format!("Round {round}"), Some(round)).small(),
        });
    }
}
