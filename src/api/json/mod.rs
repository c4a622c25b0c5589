//! The API's messages as JSON, in both directions, driven by the protos' descriptors.

mod descriptors;
mod hints;
mod read;
mod scalars;
mod write;

pub(crate) use self::descriptors::{DESCRIPTOR, POOL};
pub(crate) use self::read::{or_empty_object, to_encoded};
pub(crate) use self::write::{from_encoded, from_message};
