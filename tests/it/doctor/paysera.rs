//! The doctor's questions about this provider, with each answer both ways.
