//! Which node's next event comes first.

use motenet_base::Instant;

/// A tournament tree with a leaf for each node, so a changed deadline leaves nothing stale behind.
#[derive(Debug)]
pub(crate) struct Agenda(Vec<(Instant, usize)>);

impl Agenda {
    pub(crate) fn new(nodes: usize) -> Self {
        Self(vec![(Instant::MAX, 0); 2 * nodes.max(1)])
    }

    pub(crate) fn first(&self) -> (Instant, usize) {
        self.0[1]
    }

    pub(crate) fn set(&mut self, node: usize, due: Instant) {
        let (mut place, mut winner) = (self.0.len() / 2 + node, (due, node));
        while place > 0 && self.0[place] != winner {
            self.0[place] = winner;
            winner = winner.min(self.0[place ^ 1]);
            place /= 2;
        }
    }
}
