//! The messages of an exchange, on their way through memory.

use crate::agent::{Agent, Post};

/// One agent's messages of one exchange: the part common to all, and then each listener's own part.
#[derive(Clone, Default)]
pub(super) struct Outbox {
    numbers: Vec<f64>,
    /// Each listener that has a part of its own, in ascending order, and where that part starts.
    rests: Vec<(usize, usize)>,
}

impl Outbox {
    pub fn write(&mut self, post: &Post, neighbours: &[usize]) {
        self.numbers.clear();
        self.rests.clear();
        for vector in post.for_all.iter().filter(|vector| !vector.is_empty()) {
            self.numbers.extend_from_slice(vector);
        }
        for &slot in post.listeners.iter().filter(|&&slot| !post.outbox[slot].is_empty()) {
            self.rests.push((neighbours[slot], self.numbers.len()));
            self.numbers.extend_from_slice(&post.outbox[slot]);
        }
    }

    /// Replaces `message` with that for this listener.
    fn read(&self, listener: usize, message: &mut Vec<f64>) {
        let start = |index: usize| self.rests.get(index).map_or(self.numbers.len(), |&(_, start)| start);
        message.clear();
        message.extend_from_slice(&self.numbers[..start(0)]);
        if let Ok(index) = self.rests.binary_search_by_key(&listener, |&(listener, _)| listener) {
            message.extend_from_slice(&self.numbers[start(index)..start(index + 1)]);
        }
    }
}

/// Fills the inbox of the agent with this index, from what every agent has `sent`.
pub(super) fn deliver(sent: &[Outbox], index: usize, neighbours: &[usize], agent: &mut Agent) {
    let (speakers, inbox) = agent.speakers_and_inbox();
    speakers.iter().for_each(|&slot| sent[neighbours[slot]].read(index, &mut inbox[slot]));
}
