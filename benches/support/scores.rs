//! Runs Criterion, and keeps its samples for a table of ratios.

use criterion::{Criterion, SamplingMode, Throughput};
use std::collections::BTreeMap;
use std::time::Duration;

const SAMPLES: usize = 10;

/// Repetitions in one of Criterion's iterations, so that no sample is mostly the start of threads.
const BATCH: u64 = 1000;

/// Contestants take turns this many times, so that a slow spell of the machine
/// falls on all of them.
pub const ROUNDS: usize = 9;

pub struct Scores {
    criterion: Criterion,
    /// Operations a second, by group and contestant.
    rates: BTreeMap<(String, String), Vec<f64>>,
}

impl Scores {
    pub fn from_args() -> Scores {
        let criterion = Criterion::default()
            .sample_size(SAMPLES)
            .nresamples(2000)
            .warm_up_time(Duration::from_millis(50))
            .measurement_time(Duration::from_millis(150));
        Scores {
            criterion: criterion.configure_from_args(),
            rates: BTreeMap::new(),
        }
    }

    /// Measures `run`, which does `operations` for each of the repetitions that it is given.
    pub fn measure(
        &mut self,
        (group, contestant): (&str, &str),
        operations: u64,
        mut run: impl FnMut(u64) -> Duration,
    ) {
        let mut rates = Vec::new();
        let kept = self
            .rates
            .entry((group.into(), contestant.into()))
            .or_default();
        let name = format!("{contestant} #{}", kept.len() / SAMPLES + 1);
        let mut benchmarks = self.criterion.benchmark_group(group);
        benchmarks
            .sampling_mode(SamplingMode::Flat)
            .throughput(Throughput::Elements(BATCH * operations));
        benchmarks.bench_function(name, |bencher| {
            bencher.iter_custom(|iterations| {
                let time = run(BATCH * iterations);
                rates.push((BATCH * iterations * operations) as f64 / time.as_secs_f64());
                time
            });
        });
        benchmarks.finish();
        // The earlier ones were the warm-up.
        kept.extend(&rates[rates.len().saturating_sub(SAMPLES)..]);
    }

    /// The median of operations a second, or NaN if the filter left it out.
    pub fn rate(&self, group: &str, contestant: &str) -> f64 {
        let mut rates = self
            .rates
            .get(&(group.into(), contestant.into()))
            .cloned()
            .unwrap_or_default();
        rates.sort_by(f64::total_cmp);
        rates.get(rates.len() / 2).copied().unwrap_or(f64::NAN)
    }
}
