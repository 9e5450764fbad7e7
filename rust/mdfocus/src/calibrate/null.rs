//! Where rows without a change come from.

use rand::{RngExt, SeedableRng};

use crate::error::{Error, Result, require};
use crate::model::{Draws, Rng};
use crate::sums::TILE;
use crate::{Detector, Model};

/// With fewer rows than this, the error in their variance alone can halve the run length.
const ENOUGH_ROWS: usize = 500;
const ENOUGH_BLOCKS: usize = 20;

/// A run is handed on in pieces of about this many values, between which it can be stopped.
const PIECE: usize = 2048;

/// Given a seed and a number of rows, returns that many rows without a change, row-major.
pub type Simulator<'a> = dyn Fn(u64, usize) -> Result<Vec<f64>> + Sync + 'a;

/// What a stream looks like when nothing changes.
#[derive(Clone)]
#[non_exhaustive]
pub enum Null<'a> {
    /// The detector's own model. A parameter may be unknown only if the statistic does not
    /// depend on it.
    Own,
    /// Another model, with every parameter known.
    Model(&'a Model),
    /// A record without a change, resampled in blocks that wrap around at its end.
    Rows {
        /// The record, row-major.
        rows: &'a [f64],
        /// The rows in a block. Dependence is kept within a block only.
        block: usize,
    },
    /// The caller's own simulator. Workers call it at the same time.
    Simulator(&'a Simulator<'a>),
}

/// A [`Null`] that has been checked against a detector.
pub(super) struct CheckedNull<'a> {
    dim: usize,
    origin: Origin<'a>,
}

enum Origin<'a> {
    Draws(Draws),
    Rows { rows: &'a [f64], block: usize },
    Simulator(&'a Simulator<'a>),
}

impl<'a> Null<'a> {
    pub(super) fn open(
        &self,
        detector: &Detector,
        warnings: &mut Vec<String>,
    ) -> Result<CheckedNull<'a>> {
        let own = &detector.settings().model;
        let dim = own.dim();
        let origin = match *self {
            Self::Own => {
                warnings.extend(own.caveat().map(String::from));
                Origin::Draws(Draws::new(own)?)
            }
            Self::Model(model) => {
                require!(model.is_known(), "a model given as null must have every parameter known");
                let columns = model.dim();
                require!(columns == dim, "null has {columns} columns, and the detector has {dim}");
                Origin::Draws(Draws::new(model)?)
            }
            Self::Rows { rows, block } => {
                detector.check(rows)?;
                let count = rows.len() / dim;
                require!(count >= 2, "resampling takes at least 2 rows, got {count}");
                require!(
                    (1..count).contains(&block),
                    "block must be at least 1 and less than the {count} rows given, got {block}"
                );
                warnings.extend(too_few(count, block));
                warnings.extend(if block == 1 { dependent(rows, dim) } else { None });
                Origin::Rows { rows, block }
            }
            Self::Simulator(simulator) => Origin::Simulator(simulator),
        };
        Ok(CheckedNull { dim, origin })
    }
}

impl CheckedNull<'_> {
    /// Hands `take` the rows of one run, a piece at a time.
    pub fn stream(
        &self,
        seed: u64,
        length: u64,
        mut take: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        let (dim, mut rng) = (self.dim, Rng::seed_from_u64(seed));
        let piece = PIECE.div_ceil(dim).next_multiple_of(TILE);
        let mut in_pieces = |fill: &mut dyn FnMut(&mut [f64])| {
            let mut buffer = vec![0.0; piece * dim];
            (0..length).step_by(piece).try_for_each(|start| {
                let rows = &mut buffer[..(length - start).min(piece as u64) as usize * dim];
                rows.chunks_exact_mut(dim).for_each(&mut *fill);
                take(rows)
            })
        };
        match &self.origin {
            Origin::Draws(draws) => in_pieces(&mut |row| draws.fill(&mut rng, row)),
            Origin::Rows { rows, block } => {
                let count = rows.len() / dim;
                let mut picks = std::iter::repeat_with(|| rng.random_range(0..count))
                    .flat_map(|start| start..start + block);
                in_pieces(&mut |row| {
                    row.copy_from_slice(&rows[picks.next().unwrap_or(0) % count * dim..][..dim]);
                })
            }
            Origin::Simulator(simulator) => {
                let rows = simulator(seed, length as usize)?;
                if Some(rows.len()) != dim.checked_mul(length as usize) {
                    return Err(Error::Shape(format!(
                        "null was asked for {length} rows of {dim}, and returned {} values",
                        rows.len()
                    )));
                }
                rows.chunks(piece * dim).try_for_each(take)
            }
        }
    }
}

fn too_few(count: usize, block: usize) -> Option<String> {
    let enough = ENOUGH_ROWS.max(ENOUGH_BLOCKS * block);
    (count < enough).then(|| {
        format!(
            "{count} rows are too few to resample: they miss the stream's rarer values, so false \
             alarms may come sooner than asked. Give at least {enough} rows, or a model as null"
        )
    })
}

/// A warning for the most autocorrelated column, if chance would give it once in a thousand records.
fn dependent(rows: &[f64], dim: usize) -> Option<String> {
    let chance = (2.0 * (1000.0 * dim as f64).ln() / (rows.len() / dim) as f64).sqrt();
    let (column, correlation) = (0..dim)
        .map(|column| (column, autocorrelation(rows[column..].iter().step_by(dim))))
        .filter(|(_, correlation)| correlation.abs() > chance.max(0.05))
        .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    // Blocks must be long against the rows that it takes the noise to forget itself.
    let block = (10.0 / (1.0 - correlation.abs())).ceil();
    Some(format!(
        "column {column} is autocorrelated ({correlation:.2} at lag 1), and block=1 shuffles that \
         away, so the rate of false alarms will not be the one asked for. Set block to about {block}"
    ))
}

fn autocorrelation<'a>(column: impl Iterator<Item = &'a f64>) -> f64 {
    let values: Vec<f64> = column.copied().filter(|value| !value.is_nan()).collect();
    // Measured from the first value, a stuck column is exactly 0 and gives NaN, which never warns.
    let origin = values.first().copied().unwrap_or(0.0);
    let mean = values.iter().map(|value| value - origin).sum::<f64>() / values.len() as f64;
    let centred = || values.iter().map(|value| value - origin - mean);
    let products = |lag| centred().zip(centred().skip(lag)).map(|(a, b)| a * b).sum::<f64>();
    products(1) / products(0)
}
