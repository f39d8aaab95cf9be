//! `[method]`, from the catalogue.

use std::collections::BTreeMap;

use proxmesh_methods::{Kind, Spec};
use serde_json::{Value, json};

use super::parts::*;

pub fn method() -> Value {
    let names: Vec<&str> = Spec::all().iter().map(|spec| spec.name).collect();
    let radius = ("radius", "How far from the iterate the cost is evaluated.", positive());
    let gradient = either([
        word(&["exact"]),
        kind(&["exact"], "True gradients.", []),
        kind(&["two-point"], "Estimates from two values of the cost.", [radius]),
    ]);
    let common = [
        ("name", "The method. By default one that fits the problem is picked.", word(&names)),
        ("gradient", "How gradients are found. Default: \"exact\".", gradient),
    ];
    let mut method = table(common, &[]);
    for (key, (takers, values)) in keys() {
        let description = format!("{} A key of {}.", meaning(key), takers.join(", "));
        method["properties"][key] = described(&description, either(values));
        method["dependencies"][key] =
            json!({ "properties": { "name": word(&takers) }, "additionalProperties": true });
    }
    method
}

/// For each key, the methods that take it and the values that they take.
fn keys() -> BTreeMap<&'static str, (Vec<&'static str>, Vec<Value>)> {
    let mut keys = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
    for spec in Spec::all() {
        for &(key, kind) in spec.keys {
            let (takers, values) = keys.entry(key).or_default();
            let value = match kind {
                Kind::Number => number(),
                Kind::Rule => formula(),
                Kind::Switch => switch(),
            };
            takers.push(spec.name);
            if !values.contains(&value) {
                values.push(value);
            }
        }
    }
    keys
}

fn meaning(key: &str) -> &'static str {
    match key {
        "step" => "A number, or a formula in k and step_max, as in \"1 / (k + 1)\".",
        "momentum" => "The weight of the last move, from 0 up to 1.",
        "dual_step" => "The step of the dual variable.",
        "penalty" => "The first penalty on the variables, as a multiple of the identity.",
        "price_penalty" => "The first penalty on the prices, as a multiple of the identity.",
        "share_scales" => "Start from a penalty that suits the agents' scales.",
        "learn" => "Adapt the penalties during the run.",
        "accelerate" => "Adapt the relaxation, and make leaps.",
        "relaxation" => "How far each update goes; 1 is the plain update.",
        "restart" => "Halve the step and start again after diverging.",
        "lazy" => "Mix by (I + W) / 2.",
        _ => "A setting.",
    }
}
