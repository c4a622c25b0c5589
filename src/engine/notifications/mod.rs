//! Providers' notifications, from our listener or through VerifyNotification.

mod intake;
pub(crate) mod refusal;

pub(crate) use self::intake::{ACKNOWLEDGEMENT, MAX_BODY_BYTES, Notifications};
