//! Every kind of search, with its assertions on, against scoring every candidate and against the
//! rest.

use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;

use super::problem::Objective;
use crate::sums::TILE;
use crate::vector::LANES;
use crate::{
    Backend, Binomial, Builder, Categorical, Covariance, Detector, Direction, Exponential, Gamma,
    Gaussian, MeanVariance, Missing, Model, Nonparametric, Pareto, Poisson, Pruning, Regression,
    Statistic, Trace,
};

fn noise(len: usize, seed: u64) -> Vec<f64> {
    StdRng::seed_from_u64(seed).sample_iter(StandardNormal).take(len).collect()
}

/// Turns a Gaussian number into a value that a model takes.
type ToValue = fn(f64) -> f64;

fn models() -> Vec<(Model, ToValue)> {
    let count = |x: f64| (x + 1.0).floor().max(0.0);
    let rare = |x: f64| f64::from(x > 1.8);
    let class = |x: f64| (x + 2.0).floor().clamp(0.0, 3.0);
    let mixed =
        vec![Gaussian::new(1).into(), Poisson::new(2).into(), MeanVariance::new(1, 0.1).into()];
    vec![
        (Gaussian::new(1).into(), |x| x),
        (Gaussian::new(7).into(), |x| x),
        (Gaussian::new(2).mean(0.0).into(), count),
        (Gaussian::new(2).tolerance(0.2).into(), |x| x),
        (MeanVariance::new(2, 0.01).into(), |x| x),
        (MeanVariance::new(1, 1e-6).into(), count),
        (MeanVariance::new(1, 0.01).mean(0.0).into(), |x| x),
        (MeanVariance::new(1, 0.01).variance(1.0).into(), |x| x),
        (MeanVariance::new(2, 0.3).mean(0.0).variance(1.0).into(), |x| x),
        (Covariance::new(2, 0.01).into(), |x| x),
        (Covariance::new(2, 0.3).into(), rare),
        (Covariance::new(3, 1e-4).into(), f64::exp),
        (Regression::new(1, 1.0).into(), |x| x),
        (Regression::new(2, 0.2).into(), rare),
        (Poisson::new(3).into(), rare),
        (Poisson::new(2).rate(0.7).into(), count),
        (Binomial::new(2).trials(3.0).into(), class),
        (Binomial::new(2).prob(0.04).into(), rare),
        (Gamma::new(2, 3.0).into(), f64::exp),
        (Exponential::new(2).rate(0.6).into(), f64::exp),
        (Exponential::new(1).floor(0.2).into(), rare),
        (Pareto::new(1, 1.0).into(), |x| x.abs().exp()),
        (Categorical::new(4).into(), class),
        (Nonparametric::new([-1.0, 0.0, 1.5]).into(), |x| x),
        (
            Model::Mixed(vec![Covariance::new(2, 0.01).into(), Regression::new(2, 1.0).into()]),
            |x| x,
        ),
        (Model::Mixed(mixed), count),
        (
            Model::Mixed(vec![Gaussian::new(1).tolerance(0.5).into(), Gaussian::new(1).into()]),
            |x| x,
        ),
    ]
}

/// Every statistic that applies to a model.
fn statistics(model: &Model) -> Vec<Statistic> {
    let sparse = (1..=model.components().min(6)).map(Statistic::Sparse);
    let thresholded = [Statistic::Thresholded(1.5), Statistic::SoftThresholded(1.0)];
    sparse.chain(thresholded).chain([Statistic::Dense, Statistic::SumOfMaxima]).collect()
}

/// Noise, then a small rise, a large fall and a steady climb, so that the bounds are used both near
/// the no-change fit and far from it.
fn eventful(dim: usize, value: ToValue) -> Vec<f64> {
    let shifted = |(cell, x): (usize, f64)| {
        let row = cell / dim;
        let shift = [0.0, 0.0, 0.5, -1.5, (row % 150) as f64 / 60.0][row / 150];
        value(x + if cell % dim < 2 { shift } else { 0.0 })
    };
    noise(750 * dim, 1).into_iter().enumerate().map(shifted).collect()
}

/// The position of each stored candidate, with each component's evidence there.
fn scored(detector: &Detector) -> Vec<(u64, Vec<f64>)> {
    let problem = detector.stream.problem(&detector.setup);
    let (mut lanes, mut scored) = (vec![[0.0; LANES]; problem.likelihood.components], Vec::new());
    for block in problem.candidates.blocks() {
        for (leaf, positions) in block.positions().chunks(LANES).enumerate() {
            Objective::all(&problem).evidence(block.leaf(leaf), &mut lanes);
            let evidence = |lane: usize| lanes.iter().map(|lanes| lanes[lane]).collect();
            scored.extend(positions.iter().enumerate().map(|(lane, &at)| (at, evidence(lane))));
        }
    }
    scored
}

/// A statistic's maximum by its definition.
fn plain_maximum(statistic: Statistic, scored: &[(u64, Vec<f64>)]) -> f64 {
    let highest =
        |value: &dyn Fn(&[f64]) -> f64| scored.iter().map(|it| value(&it.1)).fold(0.0, f64::max);
    match statistic {
        Statistic::Dense => highest(&|all| all.iter().sum()),
        Statistic::Sparse(s) => highest(&|all| {
            let mut ranked = all.to_vec();
            ranked.sort_by(|a, b| b.total_cmp(a));
            ranked[..s].iter().sum()
        }),
        Statistic::Thresholded(a) => highest(&|all| all.iter().filter(|&&it| it >= a * a).sum()),
        Statistic::SoftThresholded(a) => {
            highest(&|all| all.iter().map(|it| (it - a * a).max(0.0)).sum())
        }
        Statistic::SumOfMaxima => {
            (0..scored.first().map_or(0, |it| it.1.len())).map(|at| highest(&|all| all[at])).sum()
        }
    }
}

#[test]
fn every_model_and_statistic_finds_the_best_of_all_its_candidates() {
    for (model, value) in models() {
        let (rows, all) = (eventful(model.dim(), value), statistics(&model));
        let builder = Detector::builder(model.clone()).pruning(Pruning::KeepAll);
        for direction in [Direction::Both, Direction::Up, Direction::Down] {
            let build = |statistics: &[Statistic]| {
                builder.clone().direction(direction).statistics(statistics.to_vec()).build()
            };
            // Not every model has a direction.
            if direction != Direction::Both && build(&all).is_err() {
                continue;
            }
            // Beside others, a statistic is also shown the leaves that only they have asked for.
            let mut detectors =
                all.chunks(1).chain([&all[..]]).map(|it| build(it).unwrap()).collect::<Vec<_>>();
            for rows in rows.chunks(5 * model.dim()) {
                detectors.iter_mut().for_each(|it| drop(it.update_many(rows).unwrap()));
                let scored = scored(&detectors[0]);
                for detector in &detectors {
                    for (score, &statistic) in
                        detector.statistics().iter().zip(&detector.settings().statistics)
                    {
                        let (got, want) = (score.value, plain_maximum(statistic, &scored));
                        let time = detector.time();
                        assert!(
                            (got - want).abs() <= 1e-12 * (1.0 + want),
                            "{model:?} {direction:?} {statistic} at {time}: {got} {want}"
                        );
                    }
                }
            }
        }
    }
}

#[test]
fn a_thresholded_statistic_can_peak_in_the_middle_of_a_run() {
    // Both columns have evidence of 4 or more only if 400 to 402 rows follow the changepoint.
    let statistic = Statistic::Thresholded(1.9999);
    for len in 600..608 {
        let row = |row| [0.1, if row + 300 < len { 0.0 } else { 0.1337 }];
        let builder = Detector::builder(Gaussian::new(2).mean(0.0)).pruning(Pruning::KeepAll);
        let mut detector = builder.statistics([statistic]).build().unwrap();
        detector.update_many(&(0..len).flat_map(row).collect::<Vec<_>>()).unwrap();
        assert!(detector.statistic() > 8.0, "{len} rows");
        assert_eq!(detector.statistic(), plain_maximum(statistic, &scored(&detector)));
    }
}

#[test]
fn the_latest_changepoint_wins_a_tie() {
    // The last row alone and the last `root²` rows both have evidence of exactly 1.
    for root in [2, 4, 16] {
        for lead in 0..TILE {
            let mut rows = vec![0.0; lead + root * root];
            (rows[lead], rows[lead + root * root - 1]) = ((root - 1) as f64, 1.0);
            let last = rows.len() - 1;
            rows.extend([0.0; TILE]);
            for statistic in [Statistic::Dense, Statistic::Sparse(1), Statistic::SumOfMaxima] {
                let builder = Detector::builder(Gaussian::new(1).mean(0.0)).statistics([statistic]);
                let trace =
                    builder.pruning(Pruning::KeepAll).build().unwrap().trace(&rows).unwrap();
                assert_eq!((trace.values[last], trace.changepoints[last]), (1.0, last as i64));
            }
        }
    }
}

/// The alarms' times and changepoints where a trace reaches its thresholds.
fn crossings(trace: &Trace, thresholds: &[f64]) -> Vec<(u64, u64)> {
    let rows =
        trace.values.chunks(thresholds.len()).zip(trace.changepoints.chunks(thresholds.len()));
    let crossing = |(time, (values, changepoints)): (u64, (&[f64], &[i64]))| {
        let first =
            values.iter().zip(thresholds).position(|(value, threshold)| value >= threshold)?;
        Some((time, changepoints[first].cast_unsigned()))
    };
    (1..).zip(rows).filter_map(crossing).collect()
}

#[test]
fn skipping_rows_loses_no_alarm_even_at_a_threshold_that_is_only_just_reached() {
    for (model, value) in models() {
        let (rows, all) = (eventful(model.dim(), value), statistics(&model));
        let convex = all.iter().copied().filter(|it| it.is_convex()).collect();
        for statistics in [vec![Statistic::Dense], vec![Statistic::Sparse(1)], convex, all] {
            let builder =
                Detector::builder(model.clone()).statistics(statistics.clone()).restart(false);
            let trace = builder.clone().build().unwrap().trace(&rows).unwrap();
            for until in [400, 520] {
                // Each threshold is the highest value that its statistic has had by then.
                let record = |index| {
                    trace.values[index..]
                        .iter()
                        .step_by(statistics.len())
                        .take(until)
                        .fold(1.0, |a: f64, &b| a.max(b))
                };
                let thresholds = (0..statistics.len()).map(record).collect::<Vec<_>>();
                let mut looped = builder.clone().threshold(thresholds.clone()).build().unwrap();
                let batched = looped.clone().update_many(&rows).unwrap();
                let alarms = rows
                    .chunks(model.dim())
                    .filter_map(|row| looped.update(row).unwrap())
                    .collect::<Vec<_>>();
                let found = alarms.iter().map(|it| (it.time, it.changepoint)).collect::<Vec<_>>();
                assert!(found == crossings(&trace, &thresholds), "{model:?} {statistics:?}: loop");
                assert!(batched == alarms, "{model:?} {statistics:?}: batch");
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
    let after_loud = |dim: usize| {
        let scaled = |(at, x): (usize, &f64)| x.exp() * if at / dim < 100 { 1e17 } else { 1.0 };
        noise(600 * dim, 1).iter().enumerate().map(scaled).collect::<Vec<_>>()
    };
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
        (small(MeanVariance::new(1, 1e-6).into()), after_loud(1)),
        (small(MeanVariance::new(2, 1e-6).into()), after_loud(2)),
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
