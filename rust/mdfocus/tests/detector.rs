//! The detector from Rust: against a plain search, across snapshots, and when it refuses rows.

use mdfocus::{Backend, Detector, Error, Gaussian, Poisson, Pruning};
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
