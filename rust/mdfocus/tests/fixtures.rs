//! The stored snapshots of format version 1, which Python wrote, go on in Rust as recorded.
//!
//! `tests/write_fixtures.py`, in the repository, describes the files.

use std::fs;
use std::path::{Path, PathBuf};

use mdfocus::{Detector, EDetector, Gaussian, Model, Poisson, Pruning, Statistic};

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures/v1")
}

fn line(row: &[f64], alarms: bool, changepoint: Option<u64>, values: &[f64]) -> Vec<f64> {
    [row, &[alarms.into(), changepoint.map_or(-1.0, |position| position as f64)], values].concat()
}

/// Feeds the row at the start of a line, and gives the whole line.
fn step(detector: &mut Detector, start: &[f64]) -> Vec<f64> {
    let row = &start[..detector.dim()];
    let alarms = detector.update(row).unwrap().is_some();
    let values = detector.statistics().iter().map(|score| score.value).collect::<Vec<_>>();
    line(row, alarms, detector.changepoint(), &values)
}

fn e_step(detector: &mut EDetector, start: &[f64]) -> Vec<f64> {
    let (alarms, best) = (detector.update(start[0]).unwrap().is_some(), detector.supremum());
    line(&start[..1], alarms, best.changepoint, &[detector.statistic(), best.value])
}

fn assert_as_recorded(path: &Path, mut step: impl FnMut(&[f64]) -> Vec<f64>) {
    for line in fs::read_to_string(path.with_extension("txt")).unwrap().lines() {
        let expected = line.split(' ').map(|word| word.parse().unwrap()).collect::<Vec<f64>>();
        let found = step(&expected);
        let agree = |(a, b): (&f64, &f64)| {
            (a - b).abs() <= 1e-9 * b.abs() + 1e-12 || (a.is_nan() && b.is_nan())
        };
        let is_same = found.len() == expected.len() && found.iter().zip(&expected).all(agree);
        assert!(is_same, "{}: got {found:?}, expected {expected:?}", path.display());
    }
}

#[test]
fn every_stored_snapshot_goes_on_as_recorded() {
    let paths = fs::read_dir(folder()).unwrap().map(|entry| entry.unwrap().path());
    let mut checked = 0;
    for path in paths.filter(|path| path.extension().is_some_and(|it| it == "snapshot")) {
        let (name, bytes) = (path.file_name().unwrap().to_str().unwrap(), fs::read(&path).unwrap());
        if name.starts_with("e-") {
            let mut detector = EDetector::restore(&bytes).unwrap();
            assert_as_recorded(&path, |line| e_step(&mut detector, line));
        } else {
            match Detector::restore(&bytes) {
                Ok(mut detector) => assert_as_recorded(&path, |line| step(&mut detector, line)),
                Err(error) => assert!(
                    !cfg!(feature = "qhull") && error.to_string().contains("qhull feature"),
                    "{name}: {error}"
                ),
            }
        }
        checked += 1;
    }
    assert!(checked > 30);
}

#[test]
#[ignore = "writes the fixture that Python must read, if it is missing"]
fn write_a_fixture_from_rust() {
    let path = folder().join("from-rust.snapshot");
    if path.exists() {
        return;
    }
    let model = Model::Mixed(vec![Gaussian::new(2).sd([1.0, 0.5]).into(), Poisson::new(1).into()]);
    let mut detector = Detector::builder(model)
        .statistics([Statistic::Dense, Statistic::Sparse(1)])
        .pruning(Pruning::Incremental { block: 16 })
        .threshold(25.0)
        .build()
        .unwrap();
    let row = |time: u32| {
        let (angle, shift) = (f64::from(time * time), f64::from(time / 55));
        [angle.sin(), angle.cos() + shift, f64::from(time * time % 7)]
    };
    detector.update_many(&(0..50).flat_map(row).collect::<Vec<_>>()).unwrap();
    fs::write(&path, detector.snapshot()).unwrap();
    let words = |line: Vec<f64>| line.iter().map(f64::to_string).collect::<Vec<_>>().join(" ");
    let lines = (50..70).map(|time| words(step(&mut detector, &row(time))) + "\n");
    fs::write(path.with_extension("txt"), lines.collect::<String>()).unwrap();
}
