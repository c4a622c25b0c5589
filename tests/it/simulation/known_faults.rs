//! Known faults.
