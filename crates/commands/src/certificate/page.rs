//! The certificate in a report.

use proxmesh_report::{Axis, Chart, Figure, Page, Series, count, number};

use super::wording::upward;
use super::{AgentScenarios, Certificate, ScenarioReport};
use crate::report::agent_table;

/// The chart names no more agents than this.
const MOST_NAMED: usize = 30;

impl ScenarioReport {
    pub fn describe(&self, page: &mut Page) {
        if self.scenarios.is_empty() && self.certificate.is_none() {
            return;
        }
        page.section("Certificate");
        match &self.certificate {
            Some(certificate) => certificate.describe(page),
            None => {
                _ = page.paragraph(
                    "There is none: the bounds speak of the optimiser, and the run has not converged.",
                )
            }
        }
        if self.scenarios.iter().any(AgentScenarios::is_above_bound) {
            page.paragraph("Some held-out rates lie above their bounds, so the assumptions are in doubt.");
        }
        if self.scenarios.iter().any(|agent| agent.bound.is_some() || agent.held_out.is_some()) {
            page.figure(self.figure());
        }
        let headings = ["agent", "samples", "support", "bound", "held out", "broken", "rate", "its interval"];
        let has_held_out = self.scenarios.iter().any(|agent| agent.held_out.is_some());
        agent_table(
            page,
            "Each agent's scenarios",
            &headings[..if has_held_out { 8 } else { 4 }],
            self.scenarios.iter().map(AgentScenarios::row),
        );
    }

    fn figure(&self) -> Figure {
        let agents = || self.scenarios.iter().zip(0_u32..).map(|(agent, index)| (f64::from(index), agent));
        let bounds: Vec<_> = agents().filter_map(|(index, agent)| Some((index, agent.bound?))).collect();
        let tried: Vec<_> =
            agents().filter_map(|(index, agent)| Some((index, agent.held_out.as_ref()?))).collect();
        let rates = Series::dots("held-out rate", tried.iter().map(|(index, tried)| (*index, tried.rate)))
            .band(tried.iter().map(|(_, tried)| tried.interval.into()));
        let series = [
            (!bounds.is_empty()).then(|| Series::dots("bound", bounds).look(1)),
            (!tried.is_empty()).then(|| rates.look(0)),
        ];
        let x = match self.scenarios.len() {
            ..=MOST_NAMED => Axis::named("agent", self.scenarios.iter().map(|agent| &agent.name)),
            _ => Axis::linear("agent"),
        };
        let chart = Chart::new(
            "Each agent's own constraints",
            x,
            Axis::linear("probability of a violation").with_zero(),
        );
        let note = tried
            .first()
            .map(|(_, tried)| format!("Whiskers are exact {}% intervals.", 100.0 * tried.confidence));
        Figure::of("certificate", &chart.with_all(series.into_iter().flatten()))
            .note(note.unwrap_or_default())
    }
}

impl Certificate {
    fn describe(&self, page: &mut Page) {
        let before = self
            .a_priori
            .iter()
            .map(|(name, &bound)| (format!("a priori, {}", name.replace('_', " ")), upward(bound)));
        let shared = self.if_shared.map(|bound| ("if agents share samples".into(), upward(bound)));
        let settings = [("beta".into(), number(self.beta, 6)), ("support".into(), count(self.support))];
        let facts =
            [("a posteriori".into(), upward(self.a_posteriori))].into_iter().chain(shared).chain(before);
        page.paragraph(&self.statement).facts(facts.chain(settings));
        page.paragraph(&format!("This assumes that {}.", self.assumptions.join("; that ")));
        if !self.sharing.is_empty() {
            page.paragraph(&format!("Shared samples: {}.", self.sharing.join("; ")));
        }
    }
}

impl AgentScenarios {
    fn is_above_bound(&self) -> bool {
        self.bound.zip(self.held_out.as_ref()).is_some_and(|(bound, tried)| tried.interval[0] > bound)
    }

    fn row(&self) -> Vec<String> {
        let (support, bound) = (self.support.map(count), self.bound.map(upward));
        let tried = self.held_out.as_ref().map(|tried| {
            let [rate, low, high] =
                [tried.rate, tried.interval[0], tried.interval[1]].map(|figure| number(figure, 2));
            [count(tried.samples), count(tried.violations), rate, format!("{low} to {high}")]
        });
        let own =
            [self.name.clone(), count(self.samples), support.unwrap_or_default(), bound.unwrap_or_default()];
        own.into_iter().chain(tried.unwrap_or_default()).collect()
    }
}
