//! The list of simulators.

use std::sync::Arc;

use super::simulator::Simulator;
use super::world::World;

type Constructor = fn(Arc<World>) -> Box<dyn Simulator>;

/// One line for each simulator. The configuration and the ledger list them in this order.
#[rustfmt::skip]
const SIMULATORS: &[Constructor] = &[
    super::paysafecash::simulator,
    super::payneteasy::simulator,
    super::paysera::simulator,
    super::stripe::simulator,
];

/// A running instance of every simulator. Clones share the instances.
#[derive(Clone)]
pub(super) struct Simulators(Arc<[Box<dyn Simulator>]>);

impl Simulators {
    pub(super) fn new(world: &Arc<World>) -> Self {
        Self(SIMULATORS.iter().map(|construct| construct(world.clone())).collect())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &dyn Simulator> {
        self.0.iter().map(Box::as_ref)
    }

    pub(super) fn find(&self, account: &str) -> Option<&dyn Simulator> {
        self.iter().find(|simulator| simulator.account() == account)
    }

    /// Lets every simulator apply what is due by the clock.
    pub(super) fn tick(&self) {
        self.iter().for_each(Simulator::tick);
    }
}
