//! Watches three simulated sensors, one of which shifts, and moves the detector halfway through.
//!
//! `cargo run --example stream`

use mdfocus::{Detector, Gaussian};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;

fn main() -> mdfocus::Result<()> {
    let mut detector = Detector::builder(Gaussian::new(3)).threshold(40.0).build()?;
    let mut rng = StdRng::seed_from_u64(1);
    for time in 0..10_000 {
        let mut row: [f64; 3] = std::array::from_fn(|_| rng.sample(StandardNormal));
        if time >= 7000 {
            row[1] += 0.5;
        }
        if let Some(alarm) = detector.update(&row)? {
            println!("after {} rows: a change at row {}", alarm.time, alarm.changepoint);
            println!("means {:.2?} became {:.2?}", alarm.before, alarm.after);
        }
        if time == 5000 {
            // These bytes could be restored by another process, in Rust or in Python.
            detector = Detector::restore(&detector.snapshot())?;
        }
    }
    Ok(())
}
