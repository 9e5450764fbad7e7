//! The monitor, as a Rust program uses it.

use std::time::Duration;

use mdfocus::{Direction, Error, Kind, MinShift, Monitor, Season};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;

/// Unit noise about a level that depends on the row.
fn stream(len: usize, level: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut rng = StdRng::seed_from_u64(0);
    (0..len).map(|row| level(row) + rng.sample::<f64, _>(StandardNormal)).collect()
}

#[test]
fn only_a_lasting_rise_above_min_shift_raises_an_alarm() {
    let level = |row| match row {
        ..400 => 100.0,
        400..800 | 810..1200 => 80.0,
        800..810 => 95.0,
        1200..1600 => 84.0,
        _ => 99.0,
    };
    let mut monitor = Monitor::builder(1)
        .direction(Direction::Up)
        .min_shift(["10%".parse::<MinShift>().unwrap()])
        .min_segment(30)
        .watch([Kind::Level])
        .build()
        .unwrap();
    let alarms = monitor.update_many(&stream(2000, level)).unwrap();
    assert_eq!(Vec::from_iter(alarms.iter().map(|it| (it.changepoint, it.time))), [(1600, 1630)]);
    assert!((alarms[0].before[0] - 84.0).abs() < 0.5 && (alarms[0].after[0] - 99.0).abs() < 0.5);
}

#[test]
fn a_season_is_learned_from_the_times_with_hindsight() {
    let rows =
        stream(600, |row| if row % 24 < 8 { 20.0 } else { 0.0 } + f64::from(row >= 400) * 5.0);
    let times = Vec::from_iter((0..600).map(|row| f64::from(row) * 3600.0));
    let day = Season::Duration(Duration::from_secs(86_400));
    let mut monitor = Monitor::builder(1).season(day).build().unwrap();
    monitor.learn(&rows, Some(&times)).unwrap();
    let alarms = monitor.update_many_at(&rows, Some(&times)).unwrap();
    assert_eq!(Vec::from_iter(alarms.iter().map(|alarm| alarm.changepoint)), [400]);
    assert_eq!(monitor.habits()[0].cycle, Some(24.0));
    assert!(matches!(monitor.update_at(&[0.0], 0.0), Err(Error::Time { row: 0, .. })));
}

/// Runs of every kind of awkward value, and times with every kind of awkward step.
fn awkward(rng: &mut StdRng, dim: usize, len: usize) -> (Vec<f64>, Vec<f64>) {
    const SIZES: [f64; 8] = [0.0, 5e-324, 1e-300, 1.0, 1.0, 1e12, 1e300, f64::MAX / 8.0];
    const STEPS: [f64; 8] = [0.0, 1e-300, 1.0, 60.0, 60.0, 86_400.0, 1e300, f64::NAN];
    let (mut rows, mut times) = (vec![0.0; dim * len], Vec::new());
    for column in 0..dim {
        let (mut shape, mut size, mut level) = (0, 1.0, 0.0);
        for row in 0..len {
            if rng.random_ratio(1, 70) {
                (shape, size) = (rng.random_range(0..7), SIZES[rng.random_range(0..8)]);
                level = SIZES[rng.random_range(0..8)] * f64::from(rng.random_range(-1..2));
            }
            let uniform = rng.random::<f64>();
            let shapes = [
                uniform,
                0.0,
                f64::NAN,
                row as f64 / len as f64,
                (row % 7) as f64,
                uniform.round(),
            ];
            let sparse = if uniform < 0.1 { uniform } else { f64::NAN };
            rows[row * dim + column] = level + size * shapes.get(shape).unwrap_or(&sparse);
        }
    }
    let (mut time, mut step) = (0.0, STEPS[rng.random_range(0..8)]);
    for _ in 0..len {
        step = if rng.random_ratio(1, 150) { STEPS[rng.random_range(0..8)] } else { step };
        time += if step.is_nan() { 0.0 } else { step };
        times.push(if step.is_nan() { step } else { time });
    }
    (rows, times)
}

#[test]
fn no_stream_makes_it_panic_or_differ_from_its_snapshot() {
    let streams = std::env::var("MDFOCUS_STREAMS").map_or(100, |count| count.parse().unwrap());
    for seed in 0..streams {
        let mut rng = StdRng::seed_from_u64(seed);
        let (dim, len) = (rng.random_range(1..4), rng.random_range(1..900));
        let (rows, times) = awkward(&mut rng, dim, len);
        let (warmup, window) = [(10, 10), (10, 64), (50, 300), (50, 4096)][rng.random_range(0..4)];
        let mut monitor = Monitor::builder(dim)
            .warmup(warmup)
            .window(window)
            .min_segment([1, 5, window / 2][rng.random_range(0..3)])
            .season([Season::Auto, Season::Rows(5)][rng.random_range(0..2)])
            .arl([2.0, 1e3, 1e6][rng.random_range(0..3)])
            .build()
            .unwrap();
        if rng.random() {
            let from = if rng.random() { 0 } else { rng.random_range(0..len) };
            monitor.learn(&rows[from * dim..], Some(&times[from..])).unwrap();
        }
        for (rows, times) in rows.chunks(97 * dim).zip(times.chunks(97)) {
            let (mut twin, horizon) =
                (Monitor::restore(&monitor.snapshot()).unwrap(), monitor.horizon());
            let trace = monitor.trace(rows, Some(times)).unwrap();
            assert_eq!(
                twin.update_many_at(rows, Some(times)).unwrap(),
                trace.alarms,
                "seed {seed}"
            );
            assert!(trace.values.iter().all(|value| value.is_finite()), "seed {seed}");
            assert!(
                trace.alarms.iter().all(|it| (horizon..it.time).contains(&it.changepoint)),
                "seed {seed}"
            );
            assert!(
                twin.snapshot() == monitor.snapshot() && twin.habits() == monitor.habits(),
                "seed {seed}"
            );
        }
    }
}
