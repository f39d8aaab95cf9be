//! Waits for the processes of a local run, and restarts those that are killed. The coordinator reports the
//! failures of agents that have joined, and this covers the rest.

use std::collections::BTreeMap;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use anyhow::Result;
use proxmesh_methods::{Remark, Status, Verdict};
use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::process::ChildStdout;
use tokio::time::{MissedTickBehavior, interval, timeout};

use super::children::{Children, Role};
use super::{Launcher, Notice};
use crate::checked::Checked;
use crate::session::Desk;
use crate::store::{AgentFile, Events, Folder, Logged, RunResult, read_json};
use crate::{Update, Warnings};

/// Time is counted in ticks, so that a run that was suspended as a whole does not time out when it continues.
const TICK: Duration = Duration::from_millis(100);
/// How long the coordinator gets to end the run by itself, after an agent has gone or an interrupt.
const GRACE: Duration = Duration::from_secs(3);
/// How long the agents get to write their last lines.
const FAREWELL: Duration = Duration::from_secs(2);
/// How often one process is started again between two checkpoints.
const MOST_RESTARTS: u32 = 10;

type Notices = Lines<BufReader<ChildStdout>>;

/// Returns the result without the agents' parts, once every child has gone.
pub async fn supervise(
    Launcher { job, checked, launched, .. }: &Launcher<'_>,
    children: Children<'_>,
    folder: &Folder,
    mut interrupts: impl AsyncFnMut() -> bool,
    observe: &mut dyn FnMut(Update),
) -> Result<RunResult> {
    let mut supervisor = Supervisor {
        checked,
        desk: job.desk.as_deref(),
        warnings: &job.warnings,
        folder,
        children,
        observe,
        started: None,
        is_interrupted: false,
        restarts: BTreeMap::new(),
    };
    let mut recoveries = 0;
    let mut result = loop {
        let attempt = supervisor.attempt(&mut interrupts).await;
        if let Ok(End::Failed(_)) = attempt
            && supervisor.started.is_some()
        {
            // The survivors write their last iterates as they leave.
            _ = timeout(GRACE, supervisor.children.dismiss_agents()).await;
        }
        supervisor.children.kill_all().await;
        let verdict = match attempt? {
            End::Result(result) => break *result,
            _ if supervisor.is_interrupted => {
                Verdict::new(Status::Interrupted, "the run was stopped before it had an answer")
            }
            // Restart all processes: that is quick, and leaves no agent calling the old coordinator's port.
            End::CoordinatorLost(cause) if supervisor.may_restart(Role::Coordinator) => {
                job.warnings.warn(format_args!("{cause}; going back to the last checkpoint"));
                let mut events = Events::default();
                events.push(Logged::Lost { round: None, reason: cause });
                events.open(folder);
                recoveries += 1;
                continue;
            }
            End::CoordinatorLost(cause) | End::Failed(cause) => Verdict::new(Status::Failed, cause),
        };
        break RunResult::new(verdict, Some(checked.configured.settings.method.clone()));
    };
    result.recoveries += recoveries;
    result.seconds.startup = (supervisor.started.unwrap_or_else(Instant::now) - *launched).as_secs_f64();
    Ok(result)
}

struct Supervisor<'a> {
    checked: &'a Checked,
    desk: Option<&'a Desk>,
    folder: &'a Folder,
    children: Children<'a>,
    warnings: &'a Warnings,
    observe: &'a mut dyn FnMut(Update),
    /// When round 1 began.
    started: Option<Instant>,
    is_interrupted: bool,
    restarts: BTreeMap<Role, u32>,
}

/// The lifetime of one coordinator process.
struct Attempt {
    /// The time left for its next notice to come, and for all processes to exit.
    for_notice: Duration,
    for_exit: Duration,
    is_running: bool,
    /// How it ends if the time runs out.
    end: Option<End>,
}

enum End {
    Result(Box<RunResult>),
    /// It was killed or frozen.
    CoordinatorLost(String),
    Failed(String),
}

impl Supervisor<'_> {
    async fn attempt(&mut self, interrupts: &mut impl AsyncFnMut() -> bool) -> Result<End> {
        let options = &self.checked.public().run;
        let mut notices: Notices = BufReader::new(self.children.start_coordinator()?).lines();
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut attempt = Attempt {
            for_notice: options.startup_timeout,
            for_exit: Duration::MAX,
            is_running: false,
            end: None,
        };
        while !attempt.for_notice.is_zero() && !attempt.for_exit.is_zero() {
            tokio::select! {
                biased;
                is_keyboard = interrupts() => {
                    self.children.interrupt();
                    // Other signals often come twice, once for the process and once for its group.
                    if !std::mem::replace(&mut self.is_interrupted, true) {
                        attempt.for_exit = attempt.for_exit.min(GRACE);
                    } else if is_keyboard {
                        attempt.for_exit = Duration::ZERO;
                    }
                }
                Ok(Some(line)) = notices.next_line() => self.hear(&line, &mut attempt)?,
                exit = self.children.next_exit() => match exit? {
                    None => break,
                    Some((Role::Coordinator, status)) => {
                        while let Some(line) = notices.next_line().await? {
                            self.hear(&line, &mut attempt)?;
                        }
                        self.miss_coordinator(status, &mut attempt);
                    }
                    Some((Role::Agent(agent), status)) => self.miss_agent(agent, status, &mut attempt)?,
                },
                _ = ticks.tick() => {
                    attempt.for_notice = attempt.for_notice.saturating_sub(TICK);
                    attempt.for_exit = attempt.for_exit.saturating_sub(TICK);
                }
            }
        }
        Ok(attempt.end.unwrap_or_else(|| match attempt.is_running {
            true => End::CoordinatorLost(format!(
                "the coordinator has been silent for {:?} (run.timeout)",
                options.timeout
            )),
            false => End::Failed(format!(
                "the coordinator did not start the run within {:?} (run.startup_timeout)",
                options.startup_timeout
            )),
        }))
    }

    fn hear(&mut self, line: &str, attempt: &mut Attempt) -> Result<()> {
        let options = &self.checked.public().run;
        // A kill can cut the last line short.
        let Ok(notice) = serde_json::from_str(line) else { return Ok(()) };
        match notice {
            Notice::Listening(address) => self.children.start_agents(address)?,
            Notice::Started => {
                self.started.get_or_insert_with(Instant::now);
                attempt.is_running = true;
            }
            Notice::Progress(update) => (self.observe)(update),
            Notice::Warning(key, message) => {
                self.checked.warn_late(&Remark::new(&key, message), self.warnings)
            }
            Notice::Saving if self.is_interrupted => attempt.for_exit = GRACE + options.timeout,
            Notice::Saved => self.restarts.clear(),
            Notice::Solved(result) => {
                self.restarts.clear();
                if let Some(desk) = self.desk {
                    desk.conclude(*result);
                }
            }
            Notice::Frozen(agent) => self.children.kill(Role::Agent(agent)),
            Notice::Ended(result) => {
                attempt.for_exit = FAREWELL;
                attempt.end = Some(match result.verdict.status {
                    Status::Interrupted if !self.is_interrupted => {
                        End::CoordinatorLost("the coordinator was stopped".into())
                    }
                    _ => End::Result(result),
                });
            }
            Notice::Saving | Notice::Alive => {}
        }
        attempt.for_notice =
            options.timeout + if attempt.is_running { TICK } else { options.startup_timeout };
        Ok(())
    }

    fn miss_coordinator(&mut self, status: ExitStatus, attempt: &mut Attempt) {
        let cause = format!("the coordinator was stopped ({status})");
        match &mut attempt.end {
            // It could not write its trace, and has reported why.
            Some(End::Result(result))
                if status.code() == Some(1) && crate::exit_code(result.verdict.status) == 0 =>
            {
                result.verdict = Verdict::new(Status::Failed, "the coordinator could not write the trace");
            }
            Some(End::Result(_)) => {}
            end => {
                *end =
                    Some(if was_killed(status) { End::CoordinatorLost(cause) } else { End::Failed(cause) });
                attempt.for_exit = Duration::ZERO;
            }
        }
    }

    fn miss_agent(&mut self, agent: usize, status: ExitStatus, attempt: &mut Attempt) -> Result<()> {
        // A user's own code may exit with any code, but leaves no answer.
        let name = &self.checked.public().names[agent];
        if attempt.end.is_some() || matches!(status.code(), Some(0 | 3)) && self.folder.part(name).exists() {
            return Ok(());
        } else if was_killed(status) && self.may_restart(Role::Agent(agent)) {
            return self.children.start_agent(agent);
        }
        attempt.for_exit = attempt.for_exit.min(GRACE);
        attempt.end = Some(End::Failed(match read_json::<AgentFile>(&self.folder.part(name)) {
            // It was told, or found out, that somebody else is at fault.
            Ok(part) if part.verdict.status == Status::Failed => part.verdict.message,
            Ok(part) if !was_killed(status) => format!("agent {name} stopped: {}", part.verdict.message),
            _ => format!("agent {name} stopped: {status}"),
        }));
        Ok(())
    }

    fn may_restart(&mut self, role: Role) -> bool {
        let count = self.restarts.entry(role).or_default();
        *count += 1;
        *count <= MOST_RESTARTS
            && !self.is_interrupted
            && !self.checked.public().run.recovery_timeout.is_zero()
    }
}

fn was_killed(status: ExitStatus) -> bool {
    status.code().is_none_or(|code| code == i32::from(crate::exit_code(Status::Interrupted)))
}
