//! The solver as a state machine, for a driver that carries its messages.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use proxmesh_sums::Masks;

use crate::solver::Solver;
use crate::trip::Tree;
use crate::{Accuracy, Branch, Error, Problem, Progress, Solution, State};

type Work = Pin<Box<dyn Future<Output = (Box<Solver>, Result<(), Error>)> + Send>>;

/// One agent's side of a solve. Its links are its children, in their order, and then its parent.
///
/// [`begin`](Self::begin) starts an iteration, which takes whole trips. Call [`poll`](Self::poll) after that and
/// after each message that has come or gone, until the peer [`is_resting`](Self::is_resting).
pub struct Peer {
    tree: Tree,
    /// The work owns the solver while it lasts.
    solver: Option<Box<Solver>>,
    work: Option<Work>,
    /// As of the end of the last iteration.
    pub progress: Progress,
    pub cost: f64,
    pub solutions: Vec<Solution>,
}

impl Peer {
    pub fn new(
        problems: Vec<Problem>,
        branch: &Branch,
        accuracy: Accuracy,
        state: State,
        masks: Masks,
    ) -> Result<Self, Error> {
        let solver = Box::new(Solver::new(problems, branch.clone(), accuracy, state)?);
        let ((cost, solutions), progress) = (solver.solutions(), solver.state.progress);
        Ok(Self {
            tree: Tree::new(branch.front(), masks),
            solver: Some(solver),
            work: None,
            progress,
            cost,
            solutions,
        })
    }

    pub fn is_resting(&self) -> bool {
        self.solver.is_some()
    }

    /// `None` during an iteration.
    pub fn state(&self) -> Option<&State> {
        self.solver.as_ref().map(|solver| &solver.state)
    }

    /// The state from which to warm-start a similar problem.
    pub fn successor(&self) -> State {
        self.solver.as_ref().map(|solver| solver.successor()).unwrap_or_default()
    }

    /// Takes over the factor patterns of the sample before. They change no bit.
    pub fn inherit(&mut self, earlier: &Self) {
        if let (Some(solver), Some(earlier)) = (&mut self.solver, &earlier.solver) {
            solver.analyses = earlier.analyses.kept();
        }
    }

    /// Starts an iteration, unless one is under way.
    pub fn begin(&mut self) {
        if let Some(mut solver) = self.solver.take() {
            let tree = self.tree.clone();
            self.work = Some(Box::pin(async move {
                let done = solver.advance(&tree).await;
                (solver, done)
            }));
        }
    }

    /// Works until it must wait for a message to come or to go.
    pub fn poll(&mut self) -> Result<(), Error> {
        let mut context = Context::from_waker(Waker::noop());
        let Some(Poll::Ready((solver, done))) =
            self.work.as_mut().map(|work| work.as_mut().poll(&mut context))
        else {
            return Ok(());
        };
        // Between two attempts the last point is the best that there is.
        if solver.state.attempt.is_some() || solver.state.progress.outcome.is_some() {
            (self.cost, self.solutions) = solver.solutions();
        }
        self.progress = solver.state.progress;
        (self.solver, self.work) = (Some(solver), None);
        done
    }

    pub fn take_message(&mut self, link: usize) -> Option<Vec<f64>> {
        self.tree.mailbox().outbox.get_mut(link)?.take()
    }

    pub fn give_message(&mut self, link: usize, message: Vec<f64>) {
        self.tree.mailbox().inbox[link] = Some(message);
    }
}

/// Solves all problems as one, to the end. The branch has no parent and no children.
pub fn solve(
    problems: Vec<Problem>,
    branch: &Branch,
    accuracy: Accuracy,
    state: State,
) -> Result<Peer, Error> {
    let mut peer = Peer::new(problems, branch, accuracy, state, Masks::default())?;
    while peer.progress.outcome.is_none() {
        peer.begin();
        peer.poll()?;
    }
    Ok(peer)
}
