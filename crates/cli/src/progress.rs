//! The progress bar.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use proxmesh_engine::wording::rounded;
use proxmesh_engine::{Checked, Update};

/// Is drawn only where standard error is a terminal, and is wiped when it is dropped.
pub struct Progress {
    bar: ProgressBar,
    counts_samples: bool,
}

impl Progress {
    pub fn new(checked: &Checked) -> Self {
        let (public, settings) = (checked.public(), &checked.configured.settings);
        let (length, template) = match public.choice.online.map(|online| online.samples) {
            // A run that stops by itself seldom comes near its budget.
            None if settings.tolerance.is_some() => (0, "{elapsed} round {pos}  {wide_msg}"),
            None => (settings.rounds, "{elapsed} {wide_bar} round {pos}/{len}  {msg}"),
            Some(Some(samples)) => (samples, "{elapsed} {wide_bar} sample {pos}/{len}  {msg}"),
            Some(None) => (0, "{elapsed} sample {pos}  {wide_msg}"),
        };
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        let bar = ProgressBar::new(length).with_style(style);
        if !bar.is_hidden() {
            // The clock goes on during a long round.
            bar.enable_steady_tick(Duration::from_millis(500));
        }
        Self { bar, counts_samples: public.choice.online.is_some() }
    }

    pub fn show(&self, update: Update) {
        match update {
            _ if self.bar.is_hidden() => {}
            Update::Round { round, t, objective, disagreement } => {
                self.bar.set_position(if self.counts_samples { t + 1 } else { round });
                let [objective, disagreement] = [(objective, 7), (disagreement, 2)]
                    .map(|(figure, digits)| rounded(figure.unwrap_or(f64::NAN), digits));
                self.bar.set_message(format!("objective {objective}  disagreement {disagreement}"));
            }
            Update::Silent(name) => self.bar.set_message(format!("the stream of agent {name} is silent")),
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
