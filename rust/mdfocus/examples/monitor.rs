//! Watches a daily load for a rise of 5% or more, and draws it in `rust.svg`.

use std::f64::consts::TAU;
use std::fmt::Write;

use mdfocus::{Direction, MinShift, Monitor};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut monitor =
        Monitor::builder(1).direction(Direction::Up).min_shift([MinShift::Percent(5.0)]).build()?;
    let mut rng = StdRng::seed_from_u64(0);
    let (mut points, mut marks, mut changes) = (String::new(), String::new(), Vec::new());

    for hour in 0..720_u32 {
        let cycle = 8.0 * (TAU * f64::from(hour) / 24.0).sin();
        let level = if hour < 500 { 50.0 } else { 60.0 };
        let load = level + cycle + rng.sample::<f64, _>(StandardNormal);

        if let Some(alarm) = monitor.update_at(&[load], f64::from(3600 * hour))? {
            let (start, before, after) = (alarm.changepoint, alarm.before[0], alarm.after[0]);
            println!("hour {hour}: {before:.0} became {after:.0} at hour {start}");
            write!(marks, "M{start},0 v200")?;
            changes.push(start);
        }
        write!(points, "{hour},{:.1} ", 5.0 * (75.0 - load))?; // SVG's y runs downward
    }
    println!("{}", monitor.habits()[0]);
    assert_eq!(changes, [500]);

    let picture = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 200" width="900">
        <rect width="720" height="200" fill="white"/>
        <polyline points="{points}" fill="none" stroke="steelblue"/>
        <path d="{marks}" stroke="red"/></svg>"#
    );
    Ok(std::fs::write("rust.svg", picture)?)
}
