//! Waits for the processes of a local run. The coordinator names what goes wrong with an agent that has joined,
//! and this covers the rest.

use std::process::ExitStatus;
use std::time::{Duration, Instant};

use anyhow::Result;
use proxmesh_methods::{Remark, Status, Verdict};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::time::{MissedTickBehavior, interval};

use super::children::{Bundles, Children, Role};
use crate::checked::Checked;
use crate::commands::coordinator::Notice;
use crate::output::{AgentFile, Folder, RunResult, read_json};
use crate::process::Interrupts;
use crate::progress::Progress;

/// Time is counted in ticks, so that a run that was suspended as a whole blames nobody when it goes on.
const TICK: Duration = Duration::from_millis(100);
/// How long the coordinator gets to end the run by itself, after an agent has gone or an interrupt.
const GRACE: Duration = Duration::from_secs(3);
/// How long the agents get to write their last lines, after a run is given up.
const FAREWELL: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Ending {
    /// Stands in place of the coordinator's.
    pub verdict: Option<Verdict>,
    /// When round 1 began.
    pub started: Option<Instant>,
}

/// Returns once every child has gone.
pub async fn supervise(
    checked: &Checked,
    bundles: &Bundles,
    folder: &Folder,
    interrupts: Interrupts,
) -> Result<Ending> {
    let mut children = Children::new(bundles, folder);
    let ending = watch(checked, &mut children, folder, interrupts).await;
    children.kill_all().await;
    ending
}

async fn watch(
    checked: &Checked,
    children: &mut Children<'_>,
    folder: &Folder,
    mut interrupts: Interrupts,
) -> Result<Ending> {
    let (names, options) = (&checked.public().names, &checked.public().run);
    let mut notices = BufReader::new(children.start_coordinator()?).lines();
    let progress = Progress::new(checked.public(), checked.configured.settings.rounds);
    let mut ticks = interval(TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let (mut ending, mut is_interrupted, mut is_coordinated) = (Ending::default(), false, true);
    // What is left of the time until the coordinator's next notice, and until everyone must have gone.
    let (mut for_notice, mut for_exit) = (options.startup_timeout, Duration::MAX);
    let mut lost_agent = None;
    loop {
        tokio::select! {
            biased;
            () = interrupts.next() => {
                children.interrupt_coordinator();
                for_exit = if is_interrupted { Duration::ZERO } else { for_exit.min(GRACE) };
                is_interrupted = true;
            }
            Ok(Some(line)) = notices.next_line() => {
                match serde_json::from_str(&line)? {
                    Notice::Listening(address) => children.start_agents(checked, &address)?,
                    Notice::Started => ending.started = Some(Instant::now()),
                    Notice::Progress(update) => progress.show(update),
                    Notice::Warning(key, message) => checked.warn_late(&Remark::new(&key, message)),
                    Notice::Alive => {}
                }
                for_notice = options.timeout + if ending.started.is_some() { TICK } else { options.startup_timeout };
            }
            exit = children.next_exit() => match exit? {
                None => break,
                Some((Role::Coordinator, status)) => {
                    is_coordinated = false;
                    let result = read_json::<RunResult>(&folder.result()).map(|result| result.verdict.status);
                    let is_its_own = |end: &Status| {
                        status.code() == Some(crate::exit_code(*end).into())
                            && (is_interrupted || *end != Status::Interrupted)
                    };
                    match result.ok().filter(is_its_own) {
                        Some(Status::Failed | Status::Refused) => for_exit = FAREWELL,
                        // The agents are writing their answers, which may be large.
                        Some(_) => for_exit = options.timeout.max(GRACE),
                        None => {
                            ending.verdict = Some(failure(format!("the coordinator was stopped ({status})")));
                            for_exit = FAREWELL;
                        }
                    }
                }
                Some((Role::Agent(agent), status)) if is_coordinated && lost_agent.is_none() => {
                    lost_agent = blame(&names[agent], status, folder);
                    for_exit = if lost_agent.is_some() { for_exit.min(GRACE) } else { for_exit };
                }
                Some(_) => {}
            },
            _ = ticks.tick() => {
                (for_notice, for_exit) = (for_notice.saturating_sub(TICK), for_exit.saturating_sub(TICK));
                if is_coordinated && (for_notice.is_zero() || for_exit.is_zero()) {
                    let silent = || failure(match ending.started {
                        Some(_) => format!("the coordinator has been silent for {:?} (run.timeout)", options.timeout),
                        None => format!("the coordinator did not start the run within {:?} (run.startup_timeout)", options.startup_timeout),
                    });
                    ending.verdict = Some(lost_agent.unwrap_or_else(silent));
                    break;
                } else if for_exit.is_zero() {
                    break;
                }
            }
        }
    }
    let has_answer = |result: RunResult| !matches!(result.verdict.status, Status::Failed | Status::Refused);
    if is_interrupted && (ending.verdict.is_some() || !read_json(&folder.result()).is_ok_and(has_answer)) {
        ending.verdict =
            Some(Verdict::new(Status::Interrupted, "the run was stopped before it had an answer"));
    }
    Ok(ending)
}

/// Nothing if the agent has exited with an answer.
fn blame(name: &str, status: ExitStatus, folder: &Folder) -> Option<Verdict> {
    if matches!(status.code(), Some(0 | 3)) {
        return None;
    }
    let part = read_json::<AgentFile>(&folder.part(name));
    Some(failure(match part {
        // It was told, or found out, that somebody else is at fault.
        Ok(part) if part.status == Status::Failed => part.message,
        Ok(part) => format!("agent {name} stopped: {}", part.message),
        Err(_) => format!("agent {name} stopped: {status}"),
    }))
}

fn failure(message: String) -> Verdict {
    Verdict::new(Status::Failed, message)
}
