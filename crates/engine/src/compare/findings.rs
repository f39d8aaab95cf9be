//! What a comparison has found: the content of `compare.json`. A figure that is unknown or not finite is `None`.

use indexmap::IndexMap;
use proxmesh_formats::Varied;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Findings {
    format: u32,
    /// The name of the plan's file.
    pub plan: String,
    /// For each variant.
    pub trials: usize,
    pub accuracies: Vec<f64>,
    pub variants: Vec<Variant>,
}

/// One combination of the varied keys. Its figures are medians over its trials.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Variant {
    pub label: String,
    /// The value of each varied key, and what that is called.
    pub settings: IndexMap<String, serde_json::Value>,
    pub labels: IndexMap<String, String>,
    /// Why it has not run.
    pub misfit: Option<String>,
    pub method: Option<Method>,
    pub is_online: bool,
    pub warnings: Vec<String>,
    /// How many trials ended with each status.
    pub statuses: IndexMap<String, usize>,
    /// The first trial with each status that is no answer.
    pub troubles: Vec<Trouble>,
    /// Why there is no central optimum to measure errors from.
    pub no_optimum: Option<String>,
    /// The cost of a whole trial.
    pub spent: Option<Cost>,
    /// The figures at a trial's end, and their bands.
    #[serde(rename = "final")]
    pub last: IndexMap<String, Option<f64>>,
    #[serde(rename = "final_low")]
    pub last_low: IndexMap<String, Option<f64>>,
    #[serde(rename = "final_high")]
    pub last_high: IndexMap<String, Option<f64>>,
    pub reached: Vec<Reached>,
    /// Against rounds, or online against samples.
    pub curves: IndexMap<String, Curve>,
}

/// The method as it ran in the first trial, with all its picked settings.
#[derive(Clone, Debug, Serialize)]
pub struct Method {
    pub name: String,
    pub keys: IndexMap<String, String>,
    /// The budget; online, that of each sample.
    pub rounds: u64,
    pub tolerance: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Trouble {
    pub trial: usize,
    pub status: String,
    pub message: String,
}

/// The counts are floats, as a median may lie between two.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Cost {
    pub rounds: f64,
    pub messages: f64,
    pub bytes: f64,
    pub seconds: f64,
}

/// The cost of reaching an accuracy and staying within it. There are no medians unless most trials get there.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Reached {
    pub accuracy: f64,
    /// How many trials get there.
    pub trials: usize,
    pub rounds: Option<f64>,
    pub messages: Option<f64>,
    pub bytes: Option<f64>,
    pub seconds: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Curve {
    pub x: Vec<u64>,
    pub median: Vec<Option<f64>>,
    pub low: Vec<Option<f64>>,
    pub high: Vec<Option<f64>>,
}

impl Findings {
    const FORMAT: u32 = 1;

    pub fn new(plan: String, trials: usize, accuracies: Vec<f64>, variants: Vec<Variant>) -> Self {
        Self { format: Self::FORMAT, plan, trials, accuracies, variants }
    }

    /// The variants that have not run, and why.
    pub fn misfits(&self) -> Vec<[String; 2]> {
        gather(
            self.variants
                .iter()
                .filter_map(|variant| Some((variant.label.as_str(), variant.misfit.clone()?))),
        )
    }

    /// The warnings and failures of the variants that have run, as pairs of labels and text.
    pub fn remarks(&self) -> Vec<[String; 2]> {
        let mut remarks = Vec::new();
        for variant in self.ran() {
            let label = variant.label.as_str();
            remarks.extend(
                variant.no_optimum.iter().map(|cause| (label, format!("no central optimum: {cause}"))),
            );
            for trouble in &variant.troubles {
                let trial = if self.trials > 1 {
                    format!(", first in trial {}", trouble.trial)
                } else {
                    String::new()
                };
                remarks.push((label, format!("{}{trial}: {}", trouble.status, trouble.message)));
            }
            remarks.extend(variant.warnings.iter().map(|warning| (label, format!("warning: {warning}"))));
        }
        gather(remarks)
    }

    pub fn ran(&self) -> impl Iterator<Item = &Variant> + Clone {
        self.variants.iter().filter(|variant| variant.misfit.is_none())
    }
}

impl Variant {
    pub fn new(varied: Vec<Varied>) -> Self {
        let entries = |Varied { key, value, label, .. }| {
            let parsed = value.parse::<toml::Value>().ok().and_then(|value| serde_json::to_value(value).ok());
            ((key.clone(), parsed.unwrap_or(value.into())), (key, label))
        };
        let (settings, labels) = varied.into_iter().map(entries).unzip();
        let variant = Self { settings, labels, ..Self::default() };
        let label = Some(variant.label_by(|_| true)).filter(|label| !label.is_empty());
        Self { label: label.unwrap_or("the plan".into()), ..variant }
    }

    /// A label made of the wanted keys. A bare number, switch or formula is shown with the name of its key.
    pub fn label_by(&self, is_wanted: impl Fn(&str) -> bool) -> String {
        let is_formula = |key: &String, label: &String| {
            self.settings.get(key).is_some_and(|value| value == label)
                && !label.starts_with(char::is_alphabetic)
        };
        let piece = |(key, label): (&String, &String)| {
            let is_bare =
                label.parse::<f64>().is_ok() || label.parse::<bool>().is_ok() || is_formula(key, label);
            if is_bare { format!("{} = {label}", self.short(key)) } else { label.clone() }
        };
        Vec::from_iter(self.labels.iter().filter(|(key, _)| is_wanted(key)).map(piece)).join(", ")
    }

    /// The last part of a dotted key, where that is unambiguous.
    fn short<'a>(&self, key: &'a str) -> &'a str {
        let end = |key: &'a str| key.rsplit('.').next().unwrap_or(key);
        let is_shared =
            self.labels.keys().any(|other| other != key && other.rsplit('.').next() == Some(end(key)));
        if is_shared || key.starts_with("noise.") || key.ends_with('"') { key } else { end(key) }
    }

    /// The median of a final figure.
    pub fn figure(&self, name: &str) -> Option<f64> {
        self.last.get(name).copied().flatten()
    }
}

impl Reached {
    pub fn new(accuracy: f64, trials: usize, median: Option<Cost>) -> Self {
        Self {
            accuracy,
            trials,
            rounds: median.map(|cost| cost.rounds),
            messages: median.map(|cost| cost.messages),
            bytes: median.map(|cost| cost.bytes),
            seconds: median.map(|cost| cost.seconds),
        }
    }
}

/// A user's text with its control characters blanked, so that a terminal cannot act on them.
pub fn plain(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Labels and what is said of them, a line each.
pub fn listed(entries: &[[String; 2]]) -> String {
    let line = |[labels, text]: &[String; 2]| match text.starts_with(&format!("`{labels}` ")) {
        true => plain(&format!("  {text}")),
        false => plain(&format!("  {labels}: {text}")),
    };
    Vec::from_iter(entries.iter().map(line)).join("\n")
}

/// Groups the entries by text. Each text comes once, with the first few labels that have it.
fn gather<'a>(entries: impl IntoIterator<Item = (&'a str, String)>) -> Vec<[String; 2]> {
    const NAMED: usize = 3;
    let mut texts = IndexMap::<String, Vec<&str>>::new();
    entries.into_iter().for_each(|(label, text)| texts.entry(text).or_default().push(label));
    let named = |labels: &[&str]| match labels.len() {
        ..=NAMED => labels.join("; "),
        count => format!("{} and {} more", labels[..NAMED].join("; "), count - NAMED),
    };
    texts.into_iter().map(|(text, labels)| [named(&labels), text]).collect()
}
