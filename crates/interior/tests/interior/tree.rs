//! Carries the messages of a planted problem's agents.

use proxmesh_interior::{Accuracy, Block, Branch, MOST_TRIPS, Peer, Progress, Role, Solution, State, solve};

use crate::planted::{Planted, SHARED, Units};

const TOLERANCE: f64 = 1e-6;

pub struct Run {
    peers: Vec<Peer>,
    children: Vec<Vec<usize>>,
}

impl Run {
    pub fn new(planted: &Planted, units: &Units) -> Self {
        Self::from(planted, units, |_| State::default())
    }

    /// To its end.
    pub fn of(planted: &Planted, units: &Units) -> Self {
        let mut run = Self::new(planted, units);
        while run.progress().outcome.is_none() {
            run.advance();
        }
        run
    }

    pub fn restored(&self, planted: &Planted, units: &Units) -> Self {
        Self::from(planted, units, |agent| self.peers[agent].state().unwrap().clone())
    }

    fn from(planted: &Planted, units: &Units, state: impl Fn(usize) -> State) -> Self {
        let agents = 0..planted.agents.len();
        let children_of =
            |agent| agents.clone().skip(1).filter(|&i| planted.agents[i].parent == agent).collect();
        let children: Vec<Vec<usize>> = agents.clone().map(children_of).collect();
        let peer = |(agent, problem)| {
            let branch = branch(agent > 0, Vec::len(&children[agent]));
            Peer::new(vec![problem], &branch, Accuracy::of(TOLERANCE), state(agent), Default::default())
                .unwrap()
        };
        Self { peers: planted.problems(units).into_iter().enumerate().map(peer).collect(), children }
    }

    /// To the next state that can be saved.
    pub fn advance(&mut self) {
        self.peers.iter_mut().for_each(Peer::begin);
        for _ in 0..=2 * MOST_TRIPS * self.peers.len() {
            self.peers.iter_mut().for_each(|peer| peer.poll().unwrap());
            for (parent, children) in self.children.iter().enumerate() {
                for (link, &child) in children.iter().enumerate() {
                    let ends = [(parent, link), (child, self.children[child].len())];
                    for [(from, out), (to, into)] in [ends, [ends[1], ends[0]]] {
                        if let Some(message) = self.peers[from].take_message(out) {
                            self.peers[to].give_message(into, message);
                        }
                    }
                }
            }
        }
        assert!(self.peers.iter().all(|peer| peer.is_resting() && peer.progress == self.progress()));
    }

    pub fn progress(&self) -> Progress {
        self.peers[0].progress
    }

    pub fn cost(&self) -> f64 {
        self.peers.iter().map(|peer| peer.cost).sum()
    }

    pub fn solutions(&self) -> impl Iterator<Item = &Solution> {
        self.peers.iter().flat_map(|peer| &peer.solutions)
    }
}

pub fn pooled(planted: &Planted, units: &Units) -> Peer {
    solve(planted.problems(units), &branch(false, 0), Accuracy::of(TOLERANCE), State::default()).unwrap()
}

fn branch(has_parent: bool, children: usize) -> Branch {
    let block = Block { role: Role::Variable, size: SHARED, is_held: true, goes_up: has_parent };
    Branch { blocks: vec![block], children: vec![vec![0]; children], has_parent, is_dense: false }
}
