//! From what the user chose to settings that fit the problem.

use proxmesh_model::{Profile, is_convex_together, unknown};
use proxmesh_network::Stochastic;

use crate::choice::DEFAULT_TOLERANCE;
use crate::default::{BUDGETED_TRIPS, trip_rounds};
use crate::tuning::Tuning;
use crate::{
    Choice, Configured, Facts, Flow, Form, Kind, Remark, Setting, Settings, Spec, Step, catalogue, step,
};

const DEFAULT_ROUNDS: u64 = 100_000;

/// Refuses a method that does not fit, and picks what the user left open.
pub fn configure(choice: &Choice, facts: &Facts) -> Result<Configured, Remark> {
    let spec = chosen(choice, facts)?;
    let advises_default = advises_default(spec, choice, facts);
    let remark =
        |text| Remark::new("method.name", format!("{text}; {}", alternatives(spec, facts, advises_default)));
    choice.inexact.suit(spec).map_err(|remark| {
        let able = Spec::fitting(facts)
            .find(|other| other.step == Step::Fixed && choice.inexact.suit(other).is_ok());
        let otherwise = able.map(|able| format!(", or use `{}`", able.name)).unwrap_or_default();
        Remark { message: format!("{}; remove it{otherwise}", remark.message), ..remark }
    })?;
    let passed_over = choice.over_tree(facts.network).err();
    if let Some(reason) = passed_over.as_ref().filter(|_| spec.flow == Flow::Tree) {
        return Err(remark(format!("`{}` cannot be used, as {reason}", spec.name)));
    }
    let warnings = spec.fit(facts).map_err(remark)?.into_iter().map(remark).collect();
    choice.values.iter().try_for_each(|(key, value)| check_key(spec, key, value))?;

    let is_tree = spec.flow == Flow::Tree;
    let tolerance = choice.tolerance.or((choice.rounds.is_none() || is_tree).then_some(DEFAULT_TOLERANCE));
    let budget = if is_tree {
        DEFAULT_ROUNDS.max(BUDGETED_TRIPS * trip_rounds(facts.network))
    } else {
        DEFAULT_ROUNDS
    };
    let any = |test: fn(&Profile) -> bool| facts.sketches.iter().any(|sketch| test(&sketch.profile));
    // Proofs that there is no optimum need exact messages about shared variables. With constraints they also
    // need doubly stochastic weights, under which the agents' consensus corrections sum to zero.
    let shares_variables = facts.form != Form::Aggregative;
    let has_proofs = choice.inexact.in_messages().is_none()
        && shares_variables
        && !any(|profile| profile.own_solver.is_some())
        && (facts.network.stochastic() == Stochastic::Doubly || !any(|profile| profile.constrained));
    let is_constrained =
        shares_variables && any(|profile| profile.constrained || profile.limited_domain || profile.tied);
    let settings = Settings {
        method: spec.name.into(),
        values: choice.values.clone(),
        rounds: choice.rounds.unwrap_or(budget),
        tolerance,
        window: facts.network.window() as u64,
        diameter: if is_tree { 0 } else { facts.network.diameter() as u64 },
        inexact: choice.inexact,
        doubt: None,
        own_solvers: facts.sketches.iter().filter_map(|sketch| sketch.profile.own_solver).max(),
        is_directed: facts.network.is_directed(),
        is_online: choice.online.is_some(),
        is_constrained,
        advises_default,
        may_be_infeasible: has_proofs && is_constrained,
        may_be_unbounded: has_proofs && any(|profile| !profile.nonnegative),
    };
    let open = [
        ("method.name", choice.name.is_none()),
        (settings.budget_key(), choice.rounds.is_none()),
        ("run.tolerance", choice.tolerance != tolerance),
    ];
    let picked = open.iter().filter(|(_, is_open)| *is_open).map(|(key, _)| key.to_string()).collect();
    let mut tuning = Tuning {
        facts,
        online: choice.online,
        allows_no_mixing: choice.allows_no_mixing,
        largest_own_limit: None,
        configured: Configured {
            settings,
            picked,
            warnings,
            step_max: None,
            passed_over: passed_over.filter(|_| choice.name.is_none()),
        },
    };
    if is_tree {
        tuning
            .require_rounds(trip_rounds(facts.network), "needs a whole trip over the network for a step")?;
    }
    (spec.tune)(&mut tuning)?;
    step::check(spec, &mut tuning)?;

    note_doubt(spec, &mut tuning);
    if tolerance.is_some() && !spec.can_stop() {
        let able = Spec::fitting(facts).find(|other| other.stop_rule.is_some());
        let message = format!(
            "`{}` cannot show that a tolerance is met, so the run will end as not-converged: give `{}` and no \
             tolerance{}",
            spec.name,
            tuning.settings().budget_key(),
            able.map(|able| format!(", or use {}", label(able, advises_default))).unwrap_or_default()
        );
        tuning.warn("run.tolerance", message);
    }
    Ok(tuning.configured)
}

/// Records why the stop rule proves nothing in this run, if that is so.
fn note_doubt(spec: &Spec, tuning: &mut Tuning) {
    let Settings { inexact, tolerance, .. } = *tuning.settings();
    let doubt = if !is_convex_together(tuning.facts.sketches.iter().map(|sketch| &sketch.profile)) {
        let doubt = "the rules cannot show that the cost is convex once the contributions are put in";
        tuning.warn(
            "aggregates",
            format!("{doubt}, so the run may end off the optimum, and never as converged"),
        );
        doubt.into()
    } else if let Some(key) = inexact.cause() {
        let doubt = format!("no tolerance can be shown under `{key}`");
        if tolerance.is_some() && spec.stop_rule.is_some() {
            let budget = tuning.settings().budget_key();
            let message =
                format!("{doubt}, so the run will end as not-converged: give `{budget}` and no tolerance");
            tuning.warn("run.tolerance", message);
        }
        doubt
    } else {
        return;
    };
    tuning.configured.settings.doubt = Some(doubt);
}

fn chosen(choice: &Choice, facts: &Facts) -> Result<&'static Spec, Remark> {
    if choice.over_tree(facts.network).is_ok() {
        return Ok(choice.tree_method(facts));
    }
    let is_directed = facts.network.is_directed();
    let default = Spec::default_for(choice, is_directed);
    if choice.name.is_none() && default.name != Spec::fallback_on(is_directed).name {
        return Ok(default);
    }
    let Some(name) = &choice.name else {
        // If a formula is too large for a prox, its nonsmooth part may be too, so only subgradients are sure to work.
        let is_large = facts.agent(|sketch| sketch.profile.too_large).is_some();
        let able = Spec::fitting(facts).find(|spec| spec.can_stop() && !is_large);
        return Ok(able.or_else(|| Spec::fitting(facts).next()).unwrap_or(default));
    };
    let known = Spec::all().iter().map(|spec| spec.name);
    Spec::named(name).ok_or_else(|| Remark::new("method.name", unknown("method", name, known)))
}

/// Whether the plan would get another method if it had no `[method]`, and one that shows a tolerance.
fn advises_default(spec: &Spec, choice: &Choice, facts: &Facts) -> bool {
    let fits = |other: &Spec| other.name != spec.name && other.fit(facts).is_ok();
    (choice.name.is_some() || !choice.values.is_empty())
        && spec.flow == Flow::Mixing
        && choice.inexact.cause().is_none()
        && (fits(catalogue::FIRST_CHOICE) || fits(catalogue::DEFAULT))
}

/// How a message names the first method that fits. The default goes unnamed, as it depends on the agents' outlines.
fn label(first: &Spec, advises_default: bool) -> String {
    if advises_default { "the default method".into() } else { format!("`{}`", first.name) }
}

/// Names the first method that fits, and the first that also has the same kind of step as `spec`.
fn alternatives(spec: &Spec, facts: &Facts, advises_default: bool) -> String {
    let mut fitting = Spec::fitting(facts);
    match (fitting.next(), fitting.find(|other| other.step == spec.step)) {
        (Some(first), Some(alike)) => format!("{} and `{}` fit this problem", label(first, advises_default), alike.name),
        (Some(first), None) => format!("{} fits this problem", label(first, advises_default)),
        (None, _) if facts.form == Form::Aggregative => {
            "aggregates take smooth costs and contributions, over links that work both ways: `huber` is a smooth \
             `abs`, and [couplings] take kinks"
                .into()
        }
        (None, _) if facts.form != Form::Consensus => {
            "couplings take `dual-admm` and borders `admm`, over links that work both ways".into()
        }
        (None, _) if facts.network.is_directed() => {
            "no method is sure to fit this problem on this directed network: `mai-abed` takes constraints and \
             kinks on a fixed graph, `proximal-minimization` with doubly stochastic weights, and more methods \
             fit where links work both ways"
                .into()
        }
        (None, _) => "no method is sure to fit this problem".into(),
    }
}

fn check_key(spec: &Spec, key: &str, value: &Setting) -> Result<(), Remark> {
    let kind_in = |spec: &Spec| spec.key(key).map(|key| key.kind);
    let message = match (kind_in(spec), value) {
        (Some(Kind::Number | Kind::Rule), Setting::Number(_))
        | (Some(Kind::Rule), Setting::Formula(_))
        | (Some(Kind::Switch), Setting::Switch(_)) => return Ok(()),
        (Some(Kind::Number), _) => format!("`{key}` takes a number"),
        (Some(Kind::Rule), _) => format!("`{key}` takes a number or a formula"),
        (Some(Kind::Switch), _) => format!("`{key}` takes true or false"),
        (None, _) => match Spec::all().iter().find(|other| kind_in(other).is_some()) {
            Some(other) => format!("`{}` takes no `{key}`; `{}` does", spec.name, other.name),
            None => unknown("key", key, spec.keys.iter().map(|known| known.name).chain(["name"])),
        },
    };
    Err(Remark::new(&format!("method.{key}"), message))
}
