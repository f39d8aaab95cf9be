//! The progress bar.

use indicatif::{ProgressBar, ProgressStyle};
use proxmesh_methods::Settings;
use proxmesh_plan::Public;
use proxmesh_runtime::Event;
use serde::{Deserialize, Serialize};

use crate::console::rounded;

/// Is drawn only where standard error is a terminal, and is wiped when it is dropped.
pub struct Progress {
    bar: ProgressBar,
    counts_samples: bool,
}

/// What the bar has to know of an event.
#[derive(Serialize, Deserialize)]
pub struct Update {
    /// The round and the sample.
    position: Option<(u64, u64)>,
    text: String,
}

impl Progress {
    pub fn new(public: &Public, settings: &Settings) -> Self {
        let (length, template) = match public.choice.online.map(|online| online.samples) {
            // A run that stops by itself seldom comes near its budget.
            None if settings.tolerance.is_some() => (0, "{elapsed} round {pos}  {wide_msg}"),
            None => (settings.rounds, "{wide_bar} round {pos}/{len}  {msg}"),
            Some(Some(samples)) => (samples, "{wide_bar} sample {pos}/{len}  {msg}"),
            Some(None) => (0, "sample {pos}  {wide_msg}"),
        };
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        Self {
            bar: ProgressBar::new(length).with_style(style),
            counts_samples: public.choice.online.is_some(),
        }
    }

    pub fn is_shown(&self) -> bool {
        !self.bar.is_hidden()
    }

    pub fn show(&self, Update { position, text }: Update) {
        if let Some((round, t)) = position {
            self.bar.set_position(if self.counts_samples { t + 1 } else { round });
        }
        self.bar.set_message(text);
    }
}

impl Update {
    pub fn of(event: &Event) -> Option<Self> {
        match event {
            Event::Progress(row) => Some(Self {
                position: Some((row.round, row.t)),
                text: format!(
                    "objective {}  disagreement {}",
                    rounded(row.objective, 7),
                    rounded(row.disagreement, 2)
                ),
            }),
            Event::Silent(name) => {
                Some(Self { position: None, text: format!("the stream of agent {name} is silent") })
            }
            _ => None,
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
