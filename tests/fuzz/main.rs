//! Gives libFuzzer the target that `FUZZ_TARGET` names. Without that variable, it writes each target's
//! seeds to a folder of that name in the current directory, and prints the names.

#![no_main]

use std::sync::LazyLock;

use tillway::testing::{FUZZ_TARGETS, FuzzTarget};

static TARGET: LazyLock<&FuzzTarget> = LazyLock::new(|| {
    let Ok(name) = std::env::var("FUZZ_TARGET") else {
        FUZZ_TARGETS.iter().for_each(write_seeds);
        std::process::exit(0);
    };
    FUZZ_TARGETS.iter().find(|target| target.name == name).expect("there is no such target")
});

fn write_seeds(target: &FuzzTarget) {
    std::fs::create_dir_all(target.name).unwrap();
    for (number, seed) in (target.seeds)().iter().enumerate() {
        std::fs::write(format!("{}/seed-{number}", target.name), seed).unwrap();
    }
    println!("{}", target.name);
}

libfuzzer_sys::fuzz_target!(
    init: {
        // The library's hook aborts at once, but the xlsx reader catches its parser's panics on
        // purpose.
        drop(std::panic::take_hook());
        LazyLock::force(&TARGET);
    },
    |input: &[u8]| {
        if std::panic::catch_unwind(|| (TARGET.check)(input)).is_err() {
            std::process::abort();
        }
    }
);
