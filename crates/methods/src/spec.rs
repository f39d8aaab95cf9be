//! What a method declares about itself.

use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use crate::tuning::Tuning;
use crate::{Key, Method, Need, Neighbourhood, Remark, Settings, StopRule};

pub(crate) type Start = fn(&Settings, &Neighbourhood, &mut dyn Oracle) -> Result<Box<dyn Method>, SolveError>;
type NewStopRule = fn(&Settings) -> Box<dyn StopRule>;

/// A method's entry in the catalogue.
#[derive(Debug)]
#[non_exhaustive]
pub struct Spec {
    pub name: &'static str,
    /// The keys that it takes in `[method]`, besides `name`.
    pub keys: &'static [Key],
    pub step: Step,
    /// Exchanges in a round.
    pub exchanges: usize,
    pub flow: Flow,
    /// What the problem and the network must be like.
    pub needs: &'static [Need],
    /// Checks the settings given, and picks the others.
    pub(crate) tune: fn(&mut Tuning) -> Result<(), Remark>,
    pub(crate) start: Start,
    /// Without one the method cannot show that it has converged.
    pub(crate) stop_rule: Option<NewStopRule>,
}

/// The pattern of communication.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// In every round, both ends of every active edge, with messages of one length.
    Mixing,
    /// In trips up and down the network's spanning tree, with messages of any length. An agent takes part only in the
    /// rounds in which it sends or hears. Each epoch is one iteration, and the method reaches its own verdicts.
    Tree,
}

/// The step that a method's theory asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Step {
    None,
    Falling,
    Fixed,
}

impl Spec {
    pub fn key(&self, name: &str) -> Option<&Key> {
        self.keys.iter().find(|key| key.name == name)
    }

    /// Whether it can show that a tolerance is met.
    pub fn can_stop(&self) -> bool {
        self.stop_rule.is_some() || self.flow == Flow::Tree
    }
}
