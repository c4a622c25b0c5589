//! Background work on payments: polling those that are due, and taking over dead leases.

mod orphans;
mod poller;
mod queued;
mod recovery;
mod replanning;

pub(super) use self::orphans::Orphans;
pub(super) use self::poller::Poller;
pub(super) use self::recovery::LeaseRecovery;
pub(super) use self::replanning::Replanning;
