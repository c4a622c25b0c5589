//! What the rest of the crate needs from the machine: time, randomness, threads, files and the
//! network. Everything that could differ between two runs is reached through an [`Environment`].

pub(crate) mod capacity;
pub(crate) mod clock;
pub(crate) mod cpu_pool;
mod environment;
pub(crate) mod file_thread;
pub(crate) mod mutex;
pub(crate) mod net;
pub(crate) mod random;
pub(crate) mod rate_limit;
pub(crate) mod replica_count;
pub(crate) mod text_file;

pub(crate) use self::environment::Environment;
