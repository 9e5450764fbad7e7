//! Makes one block of the hull vertices of several, a slice at a time.

use std::borrow::Borrow;

use super::groups::Groups;
use crate::candidates::Block;
use crate::hull::{Cloud, PIECE, sweep};
use crate::slices::Meter;
use crate::sums::Compensated;

/// The points of `blocks` that are a vertex in some group. The blocks are in time order.
///
/// A sweep gives up after `effort` times as many vertices as noise would have. Only a smooth trend
/// gets that far, and it has nothing to drop.
pub(super) async fn merge(
    blocks: &[impl Borrow<Block>],
    groups: &Groups,
    effort: usize,
    meter: &Meter,
) -> Block {
    let blocks = blocks.iter().map(Borrow::borrow).collect::<Vec<&Block>>();
    let mut is_kept = vec![false; blocks.iter().map(|block| block.len()).sum()];
    let last = blocks[blocks.len() - 1];
    let span = last.count(last.len() - 1) - blocks[0].count(0);
    let mut len = 0;
    for coordinates in &groups.coordinates {
        let cloud = cloud(&blocks, coordinates, meter).await;
        let patience = effort * (1024 + vertices_of_noise(span, coordinates.len()));
        let is_vertex = sweep::vertices(&cloud, patience, groups.backend, meter).await;
        for (kept, is_vertex) in is_kept.chunks_mut(16 * PIECE).zip(is_vertex.chunks(16 * PIECE)) {
            for (kept, &is_vertex) in kept.iter_mut().zip(is_vertex) {
                len += usize::from(is_vertex & !*kept);
                *kept |= is_vertex;
            }
            meter.spend(kept.len() / 8).await;
        }
    }

    let width = last.width();
    let (mut merged, mut is_kept) = (Block::with_capacity(width, len), &is_kept[..]);
    for block in blocks {
        let (own, later) = is_kept.split_at(block.len());
        for index in (0..own.len()).filter(|&index| own[index]) {
            merged.push(block.point(index));
            meter.spend(8 + 6 * width).await;
        }
        is_kept = later;
    }
    merged.finished()
}

/// Somewhat more than the hull of a random walk of `span` steps has on average.
fn vertices_of_noise(span: f64, dimensions: usize) -> usize {
    let log = f64::from((span as u64 + 1).ilog2() + 2) * std::f64::consts::LN_2;
    let terms = (1..=dimensions).scan(2.0, |term, k| {
        *term *= log / k as f64;
        Some(*term)
    });
    terms.sum::<f64>().min(span) as usize
}

/// The points' counts and some of their sums, as a cloud.
pub(super) async fn cloud(blocks: &[&Block], coordinates: &[usize], meter: &Meter) -> Cloud {
    let (first, last) = (blocks[0], blocks[blocks.len() - 1]);
    let (start, len) = (first.count(0), blocks.iter().map(|block| block.len()).sum());
    let span = (last.count(last.len() - 1) - start).max(1.0);
    let mut cloud = Cloud::new(len);
    cloud.add(column(blocks, meter, |block, at| block.count(at) - start).await, meter).await;
    for &coordinate in coordinates {
        // Most of the chord is taken off before anything is rounded. Its slope is cut to 20 bits,
        // so that the products with the counts are exact.
        let origin = first.sum(0, coordinate);
        let slope = last.sum(last.len() - 1, coordinate).since(origin) / span;
        let slope = f64::from_bits(slope.to_bits() & (u64::MAX << 33));
        let offset = |block: &Block, at| {
            let sum = block.sum(at, coordinate);
            let rise = Compensated::exact_sum(sum.high, -origin.high);
            (rise.high - slope * (block.count(at) - start)) + (rise.low + (sum.low - origin.low))
        };
        cloud.add(column(blocks, meter, offset).await, meter).await;
    }
    cloud
}

async fn column(
    blocks: &[&Block],
    meter: &Meter,
    value: impl Fn(&Block, usize) -> f64,
) -> Vec<f64> {
    let len = blocks.iter().map(|block| block.len()).sum::<usize>();
    let mut column = Vec::with_capacity(len.next_multiple_of(PIECE));
    for block in blocks {
        for start in (0..block.len()).step_by(PIECE) {
            let piece = start..block.len().min(start + PIECE);
            meter.spend(2 * piece.len()).await;
            column.extend(piece.map(|index| value(block, index)));
        }
    }
    column
}
