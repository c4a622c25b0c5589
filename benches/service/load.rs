//! Generates load: keeps a number of calls in flight, and compares the service with a baseline.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crate::report::Row;

const ROUNDS: usize = 3;

#[derive(Clone, Copy)]
pub(crate) enum Until {
    Time(Duration),
    Count(usize),
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Sample {
    pub(crate) per_second: f64,
    pub(crate) median_ms: f64,
    pub(crate) p99_ms: f64,
    pub(crate) calls: usize,
    /// The CPU time that one call took in the process that answered it.
    pub(crate) cpu_us: Option<f64>,
}

/// Keeps `in_flight` calls running, and measures them. `call` gets each call's number, and must
/// panic if the call fails.
pub(crate) async fn drive<F>(
    in_flight: usize,
    until: Until,
    call: impl Fn(usize) -> F + Send + Sync + 'static,
) -> Sample
where
    F: Future<Output = ()> + Send,
{
    let shared = Arc::new((call, AtomicUsize::new(0)));
    let began = Instant::now();
    let workers = Vec::from_iter((0..in_flight).map(|_| {
        let shared = shared.clone();
        tokio::spawn(async move {
            let mut times = Vec::new();
            loop {
                let number = shared.1.fetch_add(1, Ordering::Relaxed);
                let start = Instant::now();
                match until {
                    Until::Time(time) if start >= began + time => return times,
                    Until::Count(count) if number >= count => return times,
                    _ => shared.0(number).await,
                }
                times.push(start.elapsed());
            }
        })
    }));
    let mut times = Vec::new();
    for worker in workers {
        times.extend(worker.await.unwrap());
    }
    let per_second = times.len() as f64 / began.elapsed().as_secs_f64();
    times.sort();
    let at = |percent: usize| times[times.len() * percent / 100].as_secs_f64() * 1000.0;
    Sample { per_second, median_ms: at(50), p99_ms: at(99), calls: times.len(), cpu_us: None }
}

pub(crate) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// After a short warm-up, measures the service and the baseline alternately. Each figure is the
/// median of its rounds.
pub(crate) async fn compare(
    (name, unit): (&'static str, &'static str),
    time: Duration,
    ours: impl AsyncFn(Until) -> Sample,
    baseline: impl AsyncFn(Until) -> Sample,
) -> Row {
    let mut rounds = Vec::new();
    for time in [time / 5].into_iter().chain([time; ROUNDS]) {
        rounds.push((ours(Until::Time(time)).await, baseline(Until::Time(time)).await));
    }
    let figure = |sample: Sample| if unit == "ms" { sample.median_ms } else { sample.per_second };
    let over = |read: &dyn Fn(Sample, Sample) -> f64| {
        median(rounds[1..].iter().map(|&(ours, theirs)| read(ours, theirs)))
    };
    let cpu_us = |of: fn(&(Sample, Sample)) -> Sample| {
        let times = Option::<Vec<f64>>::from_iter(rounds[1..].iter().map(|it| of(it).cpu_us))?;
        Some(median(times.into_iter()))
    };
    Row {
        cpu_us: cpu_us(|round| round.0),
        baseline_cpu_us: cpu_us(|round| round.1),
        name,
        unit,
        value: over(&|ours, _| figure(ours)),
        baseline: Some(over(&|_, theirs| figure(theirs))),
        ratio: Some(over(&|ours, theirs| figure(ours) / figure(theirs))),
        p99_ms: Some(over(&|ours, _| ours.p99_ms)),
    }
}
