//! The one place that draws random numbers.

use std::ops::RangeInclusive;

use rand::distr::uniform::SampleUniform;
use rand::distr::{Alphanumeric, Distribution, SampleString, StandardUniform};
use rand::{Rng, RngExt};

/// A source of random numbers. Clones draw from the same sequence.
#[derive(Clone)]
pub(crate) enum Random {
    /// Seeded by the operating system, and fit for keys and nonces.
    System,
    /// Repeats from its seed. A build for production has no way to make one.
    #[cfg(feature = "test-support")]
    Seeded(std::sync::Arc<std::sync::Mutex<rand::rngs::StdRng>>),
}

impl Random {
    #[cfg(feature = "test-support")]
    pub(crate) fn seeded(seed: u64) -> Self {
        Self::Seeded(std::sync::Arc::new(std::sync::Mutex::new(rand::SeedableRng::seed_from_u64(
            seed,
        ))))
    }

    /// Any value of an integer type, or an array of such.
    pub(crate) fn value<T>(&self) -> T
    where
        StandardUniform: Distribution<T>,
    {
        self.draw(|generator| generator.random())
    }

    /// `range` must not be empty.
    pub(crate) fn in_range<T: SampleUniform + PartialOrd>(&self, range: RangeInclusive<T>) -> T {
        self.draw(|generator| generator.random_range(range))
    }

    /// ASCII letters and digits.
    pub(crate) fn word(&self, length: usize) -> String {
        self.draw(|generator| Alphanumeric.sample_string(generator, length))
    }

    fn draw<T>(&self, draw: impl FnOnce(&mut dyn Rng) -> T) -> T {
        match self {
            Self::System => draw(&mut rand::rng()),
            #[cfg(feature = "test-support")]
            Self::Seeded(generator) => draw(&mut *super::mutex::lock(generator)),
        }
    }
}
