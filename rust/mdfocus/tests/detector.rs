//! The detector from Rust: against a plain search, and the same whichever way the rows arrive.

use mdfocus::{
    Backend, Binomial, Builder, Detector, Direction, Error, Exponential, Gamma, Gaussian,
    MeanVariance, Missing, Model, Poisson, Pruning, Statistic, Trace,
};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;

fn noise(len: usize, seed: u64) -> Vec<f64> {
    StdRng::seed_from_u64(seed).sample_iter(StandardNormal).take(len).collect()
}

fn exact_strategies() -> Vec<Pruning> {
    vec![
        Pruning::Incremental { block: 32 },
        Pruning::KeepAll,
        #[cfg(feature = "qhull")]
        Pruning::QUICKHULL,
        #[cfg(feature = "qhull")]
        Pruning::Dyadic { q_min: Some(4) },
    ]
}

/// The drop in the residual sum of squares from the best split, after each row.
fn exhaustive(rows: &[f64], dim: usize) -> Vec<f64> {
    let mut sums = vec![vec![0.0; dim]];
    let mut best = Vec::new();
    for row in rows.chunks(dim) {
        sums.push(sums[sums.len() - 1].iter().zip(row).map(|(sum, value)| sum + value).collect());
        let n = sums.len() - 1;
        let gain = |split: usize| {
            let (left, right) = (split as f64, (n - split) as f64);
            let gap = |at: usize| sums[split][at] / left - (sums[n][at] - sums[split][at]) / right;
            (0..dim).map(|at| gap(at).powi(2)).sum::<f64>() * left * right / n as f64
        };
        best.push((1..n).map(gain).fold(0.0, f64::max));
    }
    best
}

#[test]
fn every_strategy_and_back_end_matches_an_exhaustive_search() {
    for dim in 1..=10 {
        let mut rows = noise(dim * 500, dim as u64);
        rows[dim * 350..].iter_mut().for_each(|value| *value += 0.4);
        let expected = exhaustive(&rows, dim);
        // qhull is too slow for a test above four columns.
        for pruning in exact_strategies().into_iter().take(if dim <= 4 { 4 } else { 2 }) {
            for backend in Backend::available() {
                let builder = Detector::builder(Gaussian::new(dim)).pruning(pruning.clone());
                let trace = builder.backend(backend).build().unwrap().trace(&rows).unwrap();
                for (got, want) in trace.values.iter().zip(&expected) {
                    assert!((got - want).abs() <= 1e-9 * want, "{dim} {pruning:?}: {got} {want}");
                }
            }
        }
    }
}

/// Streams that take the batch's shortcuts, and that make it leave them.
fn cases() -> Vec<(Builder, Vec<f64>)> {
    const ROWS: usize = 1500;
    let shifting = |dim: usize, seed| {
        let level = |at: usize| [0.0, 0.8, 0.8, -3.0, -2.7][at / dim / 300];
        noise(ROWS * dim, seed).iter().enumerate().map(|(at, x)| x + level(at)).collect::<Vec<_>>()
    };
    let counts = |dim, most: f64, offset: f64| {
        shifting(dim, 7).iter().map(|x| offset + x.floor().clamp(0.0, most)).collect::<Vec<_>>()
    };
    let powers =
        |dim, spread: f64| shifting(dim, 8).iter().map(|x| (spread * x).exp()).collect::<Vec<_>>();
    let with_gaps: Vec<_> =
        shifting(2, 3).iter().map(|&x| if x > 3.0 { f64::NAN } else { x }).collect();
    let trend = (0..ROWS * 2).map(|at| (at as f64 / 500.0).powi(2)).collect::<Vec<_>>();
    let small = |model: Model| Detector::builder(model).pruning(Pruning::Incremental { block: 64 });
    let jointly = [Statistic::Sparse(2), Statistic::Thresholded(1.5), Statistic::Dense];
    let projected = Pruning::Projected { size: 1, groups: None, block: 16 };
    vec![
        (small(Gaussian::new(1).into()), shifting(1, 1)),
        (small(Gaussian::new(1).mean(0.1).into()), counts(1, 2.0, 0.0)),
        (small(Gaussian::new(3).mean(0.0).into()), shifting(3, 2)),
        (small(Gaussian::new(2).into()), trend),
        (small(Gaussian::new(2).into()), vec![0.7; ROWS * 2]),
        (small(Gaussian::new(2).into()).missing(Missing::Skip), with_gaps.clone()),
        (small(Gaussian::new(2).into()).direction(Direction::Down), shifting(2, 4)),
        (small(Gaussian::new(2).cov([2.0, 1.0, 1.0, 2.0]).into()), shifting(2, 5)),
        (small(Gaussian::new(5).into()).pruning(projected), shifting(5, 6)),
        (small(Gaussian::new(5).into()).statistics(Statistic::adaptive(5)), shifting(5, 6)),
        (small(Gaussian::new(3).into()).statistics(jointly), shifting(3, 10)),
        (small(Gaussian::new(20).into()).pruning(Pruning::KeepAll), shifting(20, 11)),
        (small(Gaussian::new(20).mean(0.0).into()).pruning(Pruning::KeepAll), shifting(20, 12)),
        (small(Gaussian::new(2).sd(1e-90).into()), shifting(2, 13)),
        (small(Gaussian::new(1).into()), shifting(1, 14).iter().map(|x| x * 1e-130).collect()),
        (small(Poisson::new(2).into()), counts(2, 9.0, 0.0)),
        (small(Poisson::new(1).rate(0.3).into()).direction(Direction::Up), counts(1, 9.0, 0.0)),
        (small(Poisson::new(2).rate(1e9).into()), counts(2, 9.0, 1e9)),
        (small(Poisson::new(2).into()).statistics(Statistic::adaptive(2)), counts(2, 9.0, 0.0)),
        (small(Binomial::new(3).into()), counts(3, 1.0, 0.0)),
        (small(Exponential::new(2).into()), shifting(2, 8).iter().map(|x| x.exp()).collect()),
        (small(Exponential::new(1).rate(1.0).into()).direction(Direction::Down), powers(1, 1.0)),
        (small(Exponential::new(2).floor(0.3).into()), counts(2, 9.0, 0.0)),
        // Values so far apart that the sums lose the small ones.
        (small(Gamma::new(1, 0.01).into()), powers(1, 25.0)),
        (small(Gamma::new(2, 0.01).into()).min_segment(3), powers(2, 25.0)),
        (small(Binomial::new(2).prob(0.1).into()).direction(Direction::Up), counts(2, 1.0, 0.0)),
        (small(MeanVariance::new(1, 0.01).into()), shifting(1, 9)),
        (small(MeanVariance::new(2, 1e-12).into()).min_segment(1), counts(2, 9.0, 1e6)),
        (small(MeanVariance::new(2, 0.5).mean(0.0).variance(1.0).into()), shifting(2, 15)),
        (
            small(MeanVariance::new(2, 0.1).into()).statistics(Statistic::adaptive(2)),
            powers(2, 1.0),
        ),
        (small(Gaussian::new(1).into()).min_segment(5), shifting(1, 16)),
        (small(Gaussian::new(2).mean(0.0).into()).min_segment(50), shifting(2, 17)),
        (small(Gaussian::new(2).into()).min_segment(4).missing(Missing::Skip), with_gaps),
    ]
}

fn with_thresholds(builder: Builder) -> [Builder; 3] {
    let alarming = builder.clone().threshold(30.0);
    [builder, alarming.clone(), alarming.restart(false)]
}

#[test]
fn a_batch_gives_the_bits_of_a_loop_on_every_back_end() {
    for (number, (builder, rows)) in cases().into_iter().enumerate() {
        for builder in with_thresholds(builder) {
            let (mut looped, mut expected) = (builder.clone().build().unwrap(), Trace::default());
            for row in rows.chunks(looped.dim()) {
                expected.alarms.extend(looped.update(row).unwrap());
                assert_eq!(looped.scores().collect::<Vec<_>>(), looped.statistics());
                for score in looped.statistics() {
                    expected.values.push(score.value);
                    expected.changepoints.push(score.changepoint.map_or(-1, u64::cast_signed));
                }
            }
            for backend in Backend::available() {
                let mut traced = builder.clone().backend(backend).build().unwrap();
                let mut batched = traced.clone();
                let trace = traced.trace(&rows).unwrap();
                assert!(trace.values == expected.values, "case {number}: values");
                assert!(trace.changepoints == expected.changepoints, "case {number}: changepoints");
                assert!(trace.alarms == expected.alarms, "case {number}: traced alarms");
                assert!(batched.update_many(&rows).unwrap() == expected.alarms, "case {number}");
                assert!(traced.snapshot() == looped.snapshot(), "case {number}: traced state");
                assert!(batched.snapshot() == looped.snapshot(), "case {number}: state");
            }
        }
    }
}

#[test]
fn a_long_batch_gives_the_bits_of_a_loop_where_whole_runs_are_skipped() {
    for (dim, len) in [(1, 60_000), (3, 20_000), (18, 3000)] {
        let rows = noise(dim * len, 12);
        for model in [Gaussian::new(dim), Gaussian::new(dim).mean(0.0)] {
            let mut looped = Detector::builder(model).pruning(Pruning::KeepAll).build().unwrap();
            let pruning = if dim <= 3 { Pruning::INCREMENTAL } else { Pruning::KeepAll };
            let trace = looped.to_builder().pruning(pruning).build().unwrap().trace(&rows).unwrap();
            for (row, &value) in rows.chunks(dim).zip(&trace.values) {
                looped.update(row).unwrap();
                assert_eq!(looped.statistic(), value, "{dim} columns, row {}", looped.time());
            }
        }
    }
}

#[test]
fn a_detector_restored_or_cloned_at_every_row_keeps_in_step() {
    let rows = noise(3 * 1300, 11);
    let mut strategies = exact_strategies();
    strategies.push(Pruning::Incremental { block: 256 });
    strategies.push(Pruning::Projected { size: 2, groups: None, block: 128 });
    for pruning in strategies {
        let builder = Detector::builder(Gaussian::new(3)).pruning(pruning).min_segment(3);
        let mut original = builder.build().unwrap();
        let mut moved = original.clone();
        for row in rows.chunks(3) {
            moved = Detector::restore(&moved.clone().snapshot()).unwrap();
            assert_eq!(moved.update(row), original.update(row));
            assert_eq!(moved.statistics(), original.statistics());
            assert_eq!(moved.candidates(), original.candidates());
        }
    }
}

#[test]
fn a_refused_batch_names_its_cell_and_changes_nothing() {
    let mut detector = Detector::builder(Poisson::new(2)).build().unwrap();
    detector.update(&[1.0, 2.0]).unwrap();
    let before = detector.snapshot();
    let error = detector.update_many(&[1.0, 2.0, 3.0, 0.5]).unwrap_err();
    assert!(matches!(error, Error::Value { row: 1, column: 1, .. }), "{error}");
    assert!(matches!(detector.update_many(&[1.0; 3]), Err(Error::Shape(_))));
    assert_eq!(detector.snapshot(), before);
}

#[test]
fn a_batch_stopped_by_max_memory_keeps_its_alarms() {
    let builder = Detector::builder(Gaussian::new(1)).pruning(Pruning::KeepAll).threshold(25.0);
    let mut detector = builder.max_memory(10_000).build().unwrap();
    let rows = [vec![0.0; 50], vec![9.0; 1000]].concat();
    let Err(Error::Memory { alarms, .. }) = detector.update_many(&rows) else {
        panic!("it fitted")
    };
    assert_eq!(alarms.iter().map(|alarm| alarm.changepoint).collect::<Vec<_>>(), [50]);
    assert!((51..1050).contains(&detector.time()) && detector.memory() <= 10_000);
}
