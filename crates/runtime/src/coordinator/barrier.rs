//! The round barrier.

/// Collects one `T` from each agent, and opens once all have arrived.
#[derive(Debug)]
pub(super) struct Barrier<T> {
    arrivals: Vec<Option<T>>,
    missing: usize,
}

/// An agent arrived when it should not have.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct OutOfTurn;

impl<T> Barrier<T> {
    pub fn new(agents: usize) -> Self {
        Self { arrivals: (0..agents).map(|_| None).collect(), missing: agents }
    }

    pub fn has(&self, agent: usize) -> bool {
        self.arrivals[agent].is_some()
    }

    /// The last arrival returns everyone's values, in agent order, and resets the barrier.
    pub fn arrive(&mut self, agent: usize, value: T) -> Result<Option<Vec<T>>, OutOfTurn> {
        if self.arrivals[agent].replace(value).is_some() {
            return Err(OutOfTurn);
        }
        self.missing -= 1;
        if self.missing > 0 {
            return Ok(None);
        }
        self.missing = self.arrivals.len();
        Ok(Some(self.arrivals.iter_mut().filter_map(Option::take).collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn opens_in_agent_order_whatever_the_order_of_arrival() {
        let mut barrier = Barrier::new(3);
        for order in [[2, 0, 1], [1, 2, 0]] {
            let opened = order.map(|agent| barrier.arrive(agent, 10 * agent).unwrap());
            assert_eq!(opened, [None, None, Some(vec![0, 10, 20])]);
        }
    }

    #[test]
    fn one_agent_cannot_stand_in_for_another() {
        let mut barrier = Barrier::new(2);
        assert_eq!(barrier.arrive(0, ()), Ok(None));
        assert_eq!(barrier.arrive(0, ()), Err(OutOfTurn));
    }
}
