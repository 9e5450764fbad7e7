//! What is left of a column once the other columns have explained what they can.
//!
//! A small step in one host is lost under a load that all hosts share, and plain in its residual.
//! Each column is regressed on *all* the others. Its residual is then the best test of "this column
//! alone has moved", so the strongest residual names the column. A step in all the columns at once
//! leaves no residual, which is why the columns themselves are watched as well.

use nalgebra::DMatrix;

use crate::monitor::robust::{clip, differences, median, scale, thinned};
use crate::slices::Meter;

/// A column gets a contrast if the others explain this share of its variance. Below that, the
/// residual shows a step little better than the column does.
const EXPLAINED: f64 = 0.6;

/// A regression needs this many complete rows for each column, or it would explain noise by chance.
/// It takes only the newest `MOST_ROWS`, which bounds its cost.
const ROWS_PER_COLUMN: usize = 10;
const MOST_ROWS: usize = 1024;

/// With more columns there are no contrasts, as they cost the square of the columns at every row.
const MOST_COLUMNS: usize = 64;

/// It is added to the correlations' diagonal, so that a copy or a sum of columns can be solved for.
const RIDGE: f64 = 1e-4;

/// A column less its regression on the others.
#[derive(Clone, Debug)]
pub(in crate::monitor) struct Contrast {
    pub column: usize,
    /// Columns and their weights. The column's own is 1.
    pub weights: Vec<(usize, f64)>,
}

impl Contrast {
    /// `columns` has a value or NaN for every row. The regression is on clipped differences, which
    /// steps, spikes and slow drift hardly touch.
    pub async fn fit(columns: &[Vec<f64>], meter: &Meter) -> Vec<Self> {
        if !(2..=MOST_COLUMNS).contains(&columns.len()) {
            return Vec::new();
        }
        let mut moves = Vec::new();
        for (column, values) in columns.iter().enumerate() {
            let newest = &values[values.len().saturating_sub(MOST_ROWS)..];
            moves.extend(ClippedMoves::of(column, newest));
            meter.spend(20 * newest.len()).await;
        }
        let rows = moves.first().map_or(0, |it| it.standard.len());
        let is_complete = |row: &usize| moves.iter().all(|it| !it.standard[*row].is_nan());
        let complete = (0..rows).filter(is_complete).collect::<Vec<_>>();
        let dim = moves.len();
        if dim < 2 || complete.len() < (ROWS_PER_COLUMN * dim).max(rows / 2) {
            return Vec::new();
        }
        let mut products = DMatrix::zeros(dim, dim);
        for (i, first) in moves.iter().enumerate() {
            for (j, second) in moves[..=i].iter().enumerate() {
                let terms = complete.iter().map(|&row| first.standard[row] * second.standard[row]);
                products[(i, j)] = terms.sum::<f64>() * if i == j { 1.0 + RIDGE } else { 1.0 };
                products[(j, i)] = products[(i, j)];
            }
            meter.spend(2 * (i + 1) * complete.len()).await;
        }
        let totals = products.diagonal();
        let Some(factor) = products.cholesky() else { return Vec::new() };
        let precision = factor.inverse();
        meter.spend(dim.pow(3)).await;
        // Column i's residual sum of squares is 1 / precision[i, i], and its coefficient on column j
        // is −precision[i, j] / precision[i, i].
        let is_explained = |&i: &usize| 1.0 / precision[(i, i)] < (1.0 - EXPLAINED) * totals[i];
        let contrast = |i: usize| {
            let weight = |(j, other): (usize, &ClippedMoves)| {
                (other.column, precision[(i, j)] / precision[(i, i)] * moves[i].scale / other.scale)
            };
            Self {
                column: moves[i].column,
                weights: moves.iter().enumerate().map(weight).collect(),
            }
        };
        (0..dim).filter(is_explained).map(contrast).collect()
    }

    /// It is NaN if any of its columns is missing.
    #[inline]
    pub fn apply(&self, value_of: impl Fn(usize) -> f64) -> f64 {
        self.weights.iter().map(|&(column, weight)| weight * value_of(column)).sum()
    }
}

/// One column's differences: centred, divided by their scale, and clipped.
struct ClippedMoves {
    column: usize,
    scale: f64,
    standard: Vec<f64>,
}

impl ClippedMoves {
    /// `None` for a column that is mostly missing or mostly still, which explains nothing.
    fn of(column: usize, values: &[f64]) -> Option<Self> {
        let all = differences(values);
        let mut known = all.iter().copied().filter(|it| !it.is_nan()).collect::<Vec<_>>();
        let centre = median(&thinned(&known));
        known.iter_mut().for_each(|it| *it -= centre);
        let scale = scale(&known, 0.0);
        let moving = known.iter().filter(|it| it.abs() > 1e-6 * scale).count();
        let standard = all.iter().map(|it| clip((it - centre) / scale, 2.5)).collect();
        (2 * moving > all.len() && scale.is_normal()).then_some(Self { column, scale, standard })
    }
}

/// What to divide each column's scores by before their evidence is summed.
///
/// Correlated columns tell the same thing several times. The sum's tail is set by the largest
/// eigenvalue of their correlations, which is at most the largest sum of a row's absolute values.
/// So a column's variance is widened by that sum, over the correlations that are more than noise.
pub(in crate::monitor) async fn dense_divisors(columns: &[Vec<f64>], meter: &Meter) -> Vec<f64> {
    let mut totals = vec![1.0f64; columns.len()];
    let mut earlier = Vec::<(usize, Vec<f64>)>::new();
    for (column, values) in columns.iter().enumerate().filter(|_| columns.len() > 1) {
        let newest = &values[values.len().saturating_sub(MOST_ROWS / 4)..];
        let Some(ClippedMoves { mut standard, .. }) = ClippedMoves::of(column, newest) else {
            continue;
        };
        standard.iter_mut().filter(|it| it.is_nan()).for_each(|it| *it = 0.0);
        let length = standard.iter().map(|it| it * it).sum::<f64>().sqrt();
        standard.iter_mut().for_each(|it| *it /= length);
        meter.spend(20 * newest.len()).await;
        // Three standard errors of a correlation between differences.
        let noise = 3.0 * (1.5 / standard.len() as f64).sqrt();
        for (other, theirs) in &earlier {
            let correlation = standard.iter().zip(theirs).map(|(a, b)| a * b).sum::<f64>().abs();
            if correlation > noise {
                totals[column] += correlation;
                totals[*other] += correlation;
            }
            meter.spend(standard.len()).await;
        }
        earlier.push((column, standard));
    }
    totals.into_iter().map(f64::sqrt).collect()
}
