//! A checked model, ready for rows: its families side by side.

use std::ops::{Range, RangeInclusive};

use super::Model;
use super::family::{Family, SegmentSums};
use crate::candidates::Layout;
use crate::error::{Error, Result};
use crate::evidence::{AnyEvidence, Direction, Totals};
use crate::scale_sum::ScaleSum;
use crate::sums::{Running, TILE, Tile};

/// One family, and its place among the model's columns, components and coordinates.
#[derive(Debug)]
pub(crate) struct Part {
    family: Box<dyn Family>,
    pub evidence: AnyEvidence,
    is_known: bool,
    columns: Range<usize>,
    pub components: Range<usize>,
    pub coordinates: Range<usize>,
}

impl Part {
    #[inline(always)]
    pub fn totals<'a>(&self, rows: f64, running: &'a [Running]) -> Totals<'a> {
        let per_row = if self.is_known { 0.0 } else { rows.recip() };
        let running = &running[self.coordinates.clone()];
        Totals { rows, per_row, running, offset: self.coordinates.start }
    }

    fn scale_sums(&self) -> impl Iterator<Item = ScaleSum> {
        let placed =
            |own: ScaleSum| ScaleSum { coordinate: self.coordinates.start + own.coordinate, ..own };
        self.family.scale_sums().into_iter().map(placed)
    }

    /// Its own coordinates of a segment.
    fn share_of<'a>(&self, segment: &SegmentSums<'a>) -> SegmentSums<'a> {
        let own = || self.coordinates.clone();
        SegmentSums { sums: &segment.sums[own()], running: &segment.running[own()], ..*segment }
    }
}

#[derive(Debug)]
pub(crate) struct Likelihood {
    pub parts: Vec<Part>,
    pub columns: usize,
    pub components: usize,
    /// The number of coordinates that are stored.
    pub width: usize,
    pub is_known: bool,
    /// The sizes whose logarithm the evidence takes.
    pub scale_sums: Vec<ScaleSum>,
    /// Whether any part's sums are a Gram matrix.
    pub has_matrices: bool,
}

impl Likelihood {
    pub fn new(model: &Model, direction: Direction) -> Result<Self> {
        let mut all = Self {
            parts: vec![],
            columns: 0,
            components: 0,
            width: 0,
            is_known: true,
            scale_sums: vec![],
            has_matrices: false,
        };
        let take = |taken: &mut usize, more| std::mem::replace(taken, *taken + more)..*taken;
        for family in model.checked_families()? {
            let shape = family.shape();
            all.has_matrices |= family.encloser().is_some();
            all.is_known &= family.is_known();
            all.parts.push(Part {
                evidence: family.evidence(direction)?,
                is_known: family.is_known(),
                columns: take(&mut all.columns, shape.columns),
                components: take(&mut all.components, shape.components),
                coordinates: take(&mut all.width, shape.components * shape.stored),
                family,
            });
        }
        all.scale_sums = all.parts.iter().flat_map(Part::scale_sums).collect();
        Ok(all)
    }

    /// How its candidates are stored.
    pub fn layout(&self) -> Layout {
        let enclosed = |part: &Part| Some((part.coordinates.clone(), part.family.encloser()?));
        Layout::new(self.width, self.parts.iter().filter_map(enclosed).collect())
    }

    /// Each component's natural coordinates.
    pub fn natural_coordinates(&self) -> Vec<Range<usize>> {
        let of_part = |part: &Part| {
            let shape = part.family.shape();
            part.coordinates.clone().step_by(shape.stored).map(move |at| at..at + shape.natural)
        };
        self.parts.iter().flat_map(of_part).collect()
    }

    /// Checks a row of the right length, which is row `number` of its call.
    #[inline]
    pub fn check(&self, row: &[f64], number: usize, allow_nan: bool) -> Result<()> {
        for part in &self.parts {
            if let Some(own) = part.family.refuses(&row[part.columns.clone()], allow_nan) {
                return Err(refusal(part, own, row, number));
            }
        }
        Ok(())
    }

    /// Checks whole rows laid end to end.
    pub fn check_all(&self, rows: &[f64], allow_nan: bool) -> Result<()> {
        if matches!(&self.parts[..], [part] if part.family.surely_accepts(rows)) {
            return Ok(());
        }
        let mut rows = rows.chunks_exact(self.columns).enumerate();
        rows.try_for_each(|(number, row)| self.check(row, number, allow_nan))
    }

    /// Works out the sums along a tile of rows, for a model with a single part.
    pub fn fill(&self, tile: &mut Tile, rows: &[f64], running: &[Running]) {
        running.clone_into(&mut tile.running);
        tile.sums.resize(self.width, [[0.0; TILE + 1]; 2]);
        tile.record(0);
        self.parts[0].family.fill(tile, rows);
    }

    pub fn centre(&self, first_row: &[f64], running: &mut [Running]) {
        for Part { family, columns, coordinates, .. } in &self.parts {
            family.centre(&first_row[columns.clone()], &mut running[coordinates.clone()]);
        }
    }

    #[inline]
    pub fn add(&self, row: &[f64], running: &mut [Running]) {
        for Part { family, columns, coordinates, .. } in &self.parts {
            family.add(&row[columns.clone()], &mut running[coordinates.clone()]);
        }
    }

    /// Brings the no-change fits that are kept beside the sums up to date.
    #[inline]
    pub fn refit(&self, rows: f64, running: &mut [Running]) {
        if self.has_matrices && rows > 0.0 {
            for Part { family, coordinates, .. } in &self.parts {
                family.refit(rows, &mut running[coordinates.clone()]);
            }
        }
    }

    /// What one row can add to each coordinate.
    pub fn terms(&self, running: &[Running]) -> Vec<RangeInclusive<f64>> {
        let mut terms = Vec::new();
        for Part { family, coordinates, .. } in &self.parts {
            let running = running[coordinates.clone()].iter().enumerate();
            terms.extend(running.map(|(own, running)| family.terms(own, running.centre)));
        }
        terms
    }

    /// The parameters on one side of a changepoint.
    pub fn fit(&self, segment: &SegmentSums<'_>) -> Vec<f64> {
        self.parts.iter().flat_map(|part| part.family.fit(&part.share_of(segment))).collect()
    }

    /// Whether the sums hold enough digits to fit the rows after a changepoint.
    pub fn resolves(&self, segment: &SegmentSums<'_>) -> bool {
        self.parts.iter().all(|part| part.family.resolves(&part.share_of(segment)))
    }
}

#[cold]
fn refusal(part: &Part, own_column: usize, row: &[f64], number: usize) -> Error {
    let column = part.columns.start + own_column;
    let mut expected = part.family.support(own_column);
    if row[column].is_nan() {
        expected += " (set missing to \"skip\" to pass over rows with a NaN)";
    }
    Error::Value { row: number, column, value: row[column], expected }
}
