//! A user's program, which `scripts/check-packages` builds against the packaged crate.

use mdfocus::{Detector, Gaussian, MeanVariance, Pruning};

fn main() -> mdfocus::Result<()> {
    let builder = || Detector::builder(Gaussian::new(2)).threshold(40.0);
    let on_qhull = builder().pruning(Pruning::Quickhull { alpha: 2.0, beta: 1.0 }).build();
    assert_eq!(on_qhull.is_ok(), cfg!(feature = "qhull"));

    let mut detector = on_qhull.or_else(|_| builder().build())?;
    for time in 0..110 {
        let (noise, shift) = (f64::from(time * time), if time < 100 { 0.0 } else { 5.0 });
        if let Some(alarm) = detector.update(&[noise.sin(), noise.cos() + shift])? {
            println!("a change after {} rows", alarm.changepoint);
        }
    }

    // This is a debug build, and the largest kernels must fit a spawned thread's stack even so.
    let mut spread = Detector::builder(MeanVariance::new(1, 0.01)).build()?;
    let rows = (0..100).map(|time| f64::from(time * time).sin()).collect::<Vec<_>>();
    std::thread::spawn(move || spread.trace(&rows)).join().expect("it does not panic")?;
    Ok(())
}
