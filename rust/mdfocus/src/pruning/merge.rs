//! Makes one block of the hull vertices of several, a slice at a time.

use std::borrow::Borrow;

use super::groups::HullSettings;
use super::sequence::Sequence;
use super::vertices::{Algorithm, vertices};
use crate::candidates::Block;
use crate::hull::CHUNK;
use crate::hull::sweep::Patience;
use crate::slices::Meter;

/// The points of `blocks` that are a vertex in some group. The blocks are in time order.
pub(super) async fn merge(
    blocks: &[impl Borrow<Block>],
    hulls: &HullSettings,
    effort: usize,
    meter: &Meter,
) -> Block {
    let blocks = blocks.iter().map(Borrow::borrow).collect::<Vec<&Block>>();
    let sequence = Sequence::new(&blocks);
    let (mut is_kept, mut len) = (vec![false; sequence.len()], 0);
    let span = sequence.ends().1 - sequence.ends().0;
    for coordinates in &hulls.groups.coordinates {
        let algorithm = Algorithm::Sweep(patience(effort, sequence.len(), span, coordinates.len()));
        let is_vertex = vertices(&sequence, coordinates, algorithm, hulls, meter).await;
        for (kept, is_vertex) in is_kept.chunks_mut(16 * CHUNK).zip(is_vertex.chunks(16 * CHUNK)) {
            for (kept, &is_vertex) in kept.iter_mut().zip(is_vertex) {
                len += usize::from(is_vertex & !*kept);
                *kept |= is_vertex;
            }
            meter.spend(kept.len() / 8).await;
        }
    }

    let (width, middle) = (blocks[0].width(), sequence.middle());
    let (mut merged, mut is_kept) =
        (Block::with_capacity(blocks[0].layout(), len), is_kept.into_iter());
    for block in &blocks {
        for (index, is_kept) in (0..block.len()).zip(&mut is_kept) {
            if is_kept || !middle.contains(&block.count(index)) {
                merged.push(block.point(index));
                meter.spend(8 + 6 * width).await;
            }
        }
    }
    merged.finished()
}

/// Allows `effort` times what noise would need. Only a smooth trend gets that far, and it has
/// nothing to drop.
fn patience(effort: usize, len: usize, span: f64, dimensions: usize) -> Patience {
    // Noise has long runs of vertices too, once hulls have thinned it out.
    let is_thinned = (len as f64) < 0.75 * span;
    let run = if is_thinned { usize::MAX } else { effort * (2 << dimensions.max(5)) };
    Patience { run, vertices: effort * (1024 + vertices_of_noise(span, dimensions)) }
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
