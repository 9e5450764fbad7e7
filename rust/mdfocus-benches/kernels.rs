//! The search and the hulls, each on its own: `cargo bench --package mdfocus-benches`.

use criterion::{BatchSize, BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use mdfocus::{Backend, Detector, Gaussian, Pruning};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;

fn noise(rows: usize, dim: usize) -> Vec<f64> {
    StdRng::seed_from_u64(1).sample_iter(StandardNormal).take(rows * dim).collect()
}

/// With every candidate kept, a trace does nothing but search.
fn search(criterion: &mut Criterion) {
    const ROWS: usize = 10_000;
    let mut group = criterion.benchmark_group("search");
    group.throughput(Throughput::Elements(ROWS as u64)).sample_size(10);
    for dim in [1, 3, 10] {
        let rows = noise(ROWS, dim);
        let keep_all = Detector::builder(Gaussian::new(dim)).pruning(Pruning::KeepAll);
        let expected = keep_all.clone().build().unwrap().trace(&rows).unwrap();
        for backend in Backend::available() {
            let builder = keep_all.clone().backend(backend);
            let trace = || builder.clone().build().unwrap().trace(&rows).unwrap();
            assert_eq!(trace(), expected);
            group.bench_function(BenchmarkId::new(backend.name(), dim), |bench| bench.iter(trace));
        }
    }
}

/// One hull of a whole block, by the sweep and by qhull.
fn hulls(criterion: &mut Criterion) {
    const ROWS: usize = 2048;
    let strategies =
        [("sweep", Pruning::INCREMENTAL), ("qhull", Pruning::Dyadic { q_min: Some(20) })];
    let mut group = criterion.benchmark_group("hull");
    group.throughput(Throughput::Elements(ROWS as u64)).sample_size(10);
    for dim in 2..=5 {
        let mut expected = None;
        for (name, pruning) in strategies.clone() {
            let mut full = Detector::builder(Gaussian::new(dim)).pruning(pruning).build().unwrap();
            full.update_many(&noise(ROWS, dim)).unwrap();
            let vertices = |mut detector: Detector| {
                detector.compact();
                detector.candidates()
            };
            let found = vertices(full.clone());
            assert_eq!(&found, expected.get_or_insert_with(|| found.clone()));
            group.bench_function(BenchmarkId::new(name, dim), |bench| {
                bench.iter_batched(|| full.clone(), vertices, BatchSize::LargeInput);
            });
        }
    }
}

criterion_group!(benches, search, hulls);
criterion_main!(benches);
