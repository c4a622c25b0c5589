//! A small mutation fuzzer for this project's own tests, both the unit tests and those in `tests/`.

#![allow(clippy::unwrap_used, reason = "only tests call this")]

use std::time::{Duration, Instant};

use rand::prelude::*;

/// Pieces of text that parsers tend to get wrong, separated by spaces.
const FRAGMENTS: &str = "\" = , & % %00 %ff _ - + . \\ \n \r \0 ] 9999 0 -1 1e9 18446744073709551616 é İ 💳 \u{202e} PAYSERA$ AC_";

/// Calls `check` with 300 mutations of `good`, or with as many as fit in `FUZZ_SECONDS`, and prints
/// how many. `FUZZ_SEED` sets the seed.
pub async fn fuzz(good: &[u8], mut check: impl AsyncFnMut(Vec<u8>)) {
    let setting = |name| std::env::var(name).map_or(0, |value| value.parse().unwrap());
    let mut random = StdRng::seed_from_u64(setting("FUZZ_SEED"));
    let end = Instant::now() + Duration::from_secs(setting("FUZZ_SECONDS"));
    let fragments = Vec::from_iter(FRAGMENTS.split(' '));
    let mut count = 0;
    while count < 300 || Instant::now() < end {
        let mut input = good.to_vec();
        for _ in 0..random.random_range(1..4) {
            let from = random.random_range(0..=input.len());
            let to = (from + random.random_range(0..12)).min(input.len());
            let new = match random.random_range(0..5) {
                0 => Vec::new(),
                1 => input[from..to].repeat(random.random_range(2..30)),
                2 => vec![random.random()],
                3 => input[from..to]
                    .iter()
                    .map(|byte| byte ^ (1 << random.random_range(0..6)))
                    .collect(),
                _ => fragments.choose(&mut random).unwrap().as_bytes().to_vec(),
            };
            input.splice(from..if random.random_ratio(1, 10) { input.len() } else { to }, new);
        }
        check(input).await;
        count += 1;
    }
    println!("{count} inputs");
}
