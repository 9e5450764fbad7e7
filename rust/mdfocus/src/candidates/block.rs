//! Consecutive candidates, eight to a leaf, under a tree of bounds.
//!
//! The tree grows from the bottom as points arrive, so it has no pointers and is never rebalanced:
//!
//! ```text
//! level 1   [ run 0         | run 1         ]                    a root
//! level 0   [ 8 runs ]        [ 8 runs ]        [ 3 runs ]       the last node is a root
//! leaves     0 … 7             8 … 15            16 17 18   19   leaf 19 is loose
//! ```
//!
//! Run `i` of level 0 encloses leaf `i`, and run `i` of any other level encloses node `i` of the
//! level below. A *root* is a node that no run encloses yet, and a *loose* leaf is such a leaf. The
//! roots and the loose leaves hold each point once, so a search starts from all of them.

use std::ops::Range;

use super::ellipsoid::{Layout, Runs};
use super::leaf::{Leaf, Point, Sums, point_before};
use super::run::{Level, Node};
use crate::sums::{Compensated, TILE, Tile};
use crate::vector::{LANES, Lanes};

/// This many of the newest leaves stay loose. A changepoint with few rows after it has noisy
/// evidence, so a bound on a run of them would seldom let the search skip it.
const LOOSE_LEAVES: usize = 3;

/// The leaves in one allocation: a tile's worth of points, so that a small block stays small.
const PAGE: usize = 4;

/// Points in time order, each with the layout's `width` of sums.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    layout: Layout,
    positions: Vec<u64>,
    counts: Vec<Lanes>,
    /// `width` entries for each leaf. Pages of one size leave no holes in the heap as blocks come
    /// and go, and a block that grows never has to move them.
    pages: Vec<Box<[Sums]>>,
    /// From the bottom up. Only the last node of a level can be a root.
    levels: Vec<Level>,
}

impl Block {
    pub fn new(layout: &Layout) -> Self {
        Self::with_capacity(layout, 0)
    }

    pub fn with_capacity(layout: &Layout, points: usize) -> Self {
        let leaves = points.div_ceil(LANES);
        Self {
            layout: layout.clone(),
            positions: Vec::with_capacity(points),
            counts: Vec::with_capacity(leaves),
            pages: Vec::with_capacity(leaves.div_ceil(PAGE)),
            levels: Vec::new(),
        }
    }

    /// The memory that one point takes. Each coordinate has two doubles, and three more in each
    /// run, of which there is one for every seven points. The rest is the count, the position and a
    /// share of the runs' counts.
    pub fn bytes_per_point(layout: &Layout) -> usize {
        24 + 16 * layout.width + (24 * layout.width + layout.ellipsoid_bytes()) / 7
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    #[inline(always)]
    pub fn width(&self) -> usize {
        self.layout.width
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.positions.len()
    }

    #[inline(always)]
    pub fn positions(&self) -> &[u64] {
        &self.positions
    }

    #[inline(always)]
    pub fn count(&self, index: usize) -> f64 {
        self.counts.as_flattened()[index]
    }

    #[inline(always)]
    pub fn sum(&self, index: usize, coordinate: usize) -> Compensated {
        let leaf = index / LANES;
        let Sums { high, low } =
            &self.pages[leaf / PAGE][leaf % PAGE * self.layout.width + coordinate];
        Compensated { high: high[index % LANES], low: low[index % LANES] }
    }

    #[inline(always)]
    pub fn point(&self, index: usize) -> Point<impl Iterator<Item = Compensated> + Clone> {
        let lane = index % LANES;
        let sums = self.leaf(index / LANES).sums.iter();
        let sums = sums.map(move |sums| Compensated { high: sums.high[lane], low: sums.low[lane] });
        Point { count: self.count(index), position: self.positions[index], sums }
    }

    /// The index of the first point with at least `count` rows before it.
    pub fn first_from(&self, count: f64) -> usize {
        self.counts.as_flattened()[..self.len()].partition_point(|&stored| stored < count)
    }

    #[inline(always)]
    pub fn leaf_count(&self) -> usize {
        self.len().div_ceil(LANES)
    }

    #[inline(always)]
    pub fn leaf(&self, index: usize) -> Leaf<'_> {
        Leaf {
            counts: &self.counts[index],
            sums: &self.pages[index / PAGE][index % PAGE * self.layout.width..]
                [..self.layout.width],
            len: (self.len() - index * LANES).min(LANES),
        }
    }

    #[inline(always)]
    pub fn depth(&self) -> usize {
        self.levels.len()
    }

    #[inline(always)]
    pub fn node(&self, level: usize, index: usize) -> Node<'_> {
        self.levels[level].node(index)
    }

    /// The number of runs on a level, which is the number of leaves or nodes that it covers.
    #[inline(always)]
    pub fn runs(&self, level: usize) -> usize {
        self.levels.get(level).map_or(0, Level::len)
    }

    /// The leaves that a run encloses.
    pub fn leaves_under(&self, level: usize, run: usize) -> Range<usize> {
        let leaves = LANES.pow(level as u32);
        run * leaves..((run + 1) * leaves).min(self.runs(0))
    }

    /// The node of a level that no run covers.
    #[inline(always)]
    pub fn root(&self, level: usize) -> Option<usize> {
        let covered = self.runs(level + 1);
        (covered * LANES < self.runs(level)).then_some(covered)
    }

    /// Adds a point that is later than all the others.
    #[inline(always)]
    pub fn push(&mut self, point: Point<impl Iterator<Item = Compensated>>) {
        debug_assert!(self.len() == 0 || self.count(self.len() - 1) < point.count);
        let (leaf, lane) = (self.len() / LANES, self.len() % LANES);
        debug_assert!(leaf >= self.runs(0), "a run's bound would leave out the new point");
        if leaf == self.counts.len() || leaf >= self.runs(0) + LOOSE_LEAVES {
            self.start_leaf(leaf);
        }
        self.positions.push(point.position);
        self.counts[leaf][lane] = point.count;
        for (Sums { high, low }, sum) in self.slots(leaf).iter_mut().zip(point.sums) {
            (high[lane], low[lane]) = (sum.high, sum.low);
        }
    }

    /// Adds the changepoints before each row of a tile, a whole leaf at a time where it can.
    pub fn push_tile(&mut self, tile: &Tile) {
        debug_assert!(self.len() == 0 || self.count(self.len() - 1) < tile.rows);
        let mut row = 0;
        while row < TILE {
            if !self.len().is_multiple_of(LANES) || row + LANES > TILE {
                self.push(point_before(tile, row));
                row += 1;
                continue;
            }
            let leaf = self.len() / LANES;
            self.start_leaf(leaf);
            self.positions.extend((row..row + LANES).map(|row| tile.position + row as u64));
            self.counts[leaf] = std::array::from_fn(|lane| tile.rows + (row + lane) as f64);
            for (sums, [high, low]) in self.slots(leaf).iter_mut().zip(&tile.sums) {
                sums.high.copy_from_slice(&high[row..][..LANES]);
                sums.low.copy_from_slice(&low[row..][..LANES]);
            }
            row += LANES;
        }
    }

    #[inline(always)]
    fn slots(&mut self, leaf: usize) -> &mut [Sums] {
        let width = self.layout.width;
        &mut self.pages[leaf / PAGE][leaf % PAGE * width..][..width]
    }

    /// Adds some of another block's points.
    pub fn extend(&mut self, other: &Self, indices: impl IntoIterator<Item = usize>) {
        indices.into_iter().for_each(|index| self.push(other.point(index)));
    }

    /// Makes room for a leaf, and covers the oldest loose one if there are now too many.
    #[inline(never)]
    fn start_leaf(&mut self, leaf: usize) {
        if leaf == self.counts.len() {
            self.counts.push([1.0; LANES]);
        }
        if leaf == self.pages.len() * PAGE {
            self.pages.push(vec![Sums::default(); PAGE * self.layout.width].into());
        }
        if leaf >= self.runs(0) + LOOSE_LEAVES {
            self.cover_next(0);
        }
    }

    /// Forgets the points from `len` on, and every bound that covered one.
    #[inline(always)]
    pub fn truncate(&mut self, len: usize) {
        self.positions.truncate(len);
        let mut whole = self.len();
        for level in &mut self.levels {
            whole = level.truncate(whole / LANES);
        }
    }

    /// Covers everything, so that a search starts from a single node.
    pub fn finished(mut self) -> Self {
        while self.runs(0) < self.leaf_count() {
            self.cover_next(0);
        }
        let mut level = 0;
        while self.runs(level) > LANES {
            if self.root(level).is_some() {
                self.cover_next(level + 1);
            }
            level += 1;
        }
        self
    }

    /// Gives run `next` of a level its ellipsoids. They are fitted around its grandchildren, since
    /// each generation between a run and its points adds to the radius.
    #[inline(never)]
    fn enclose_next(&self, level: usize, next: usize, runs: &mut Level) {
        for (index, (coordinates, encloser)) in self.layout.enclosed().iter().enumerate() {
            let under = |level: usize, run: usize| match level.checked_sub(1) {
                None => Runs::of_leaf(self.leaf(run), coordinates.clone()),
                Some(below) => self.node(below, run).runs(coordinates.start),
            };
            let children = under(level, next);
            let mut parts = [children; LANES];
            let len = if level == 0 { 1 } else { children.len };
            for (child, part) in parts[..len].iter_mut().enumerate().filter(|_| level > 0) {
                *part = under(level - 1, next * LANES + child);
            }
            let (ellipsoids, lane) = runs.next_ellipsoid(&self.layout, index);
            ellipsoids.cover(lane, &parts[..len], &**encloser);
        }
    }

    /// Adds to `level` the run that covers the next leaf, or the next node of the level below.
    fn cover_next(&mut self, level: usize) {
        if level == self.levels.len() {
            self.levels.push(Level::default());
        }
        let next = self.runs(level);
        if next == (self.runs(level + 1) + 1) * LANES {
            self.cover_next(level + 1);
        }
        let mut runs = std::mem::take(&mut self.levels[level]);
        if !self.layout.enclosed().is_empty() {
            self.enclose_next(level, next, &mut runs);
        }
        match level.checked_sub(1) {
            None => runs.cover_leaf(self.leaf(next)),
            Some(below) => runs.cover_node(self.node(below, next)),
        }
        self.levels[level] = runs;
        debug_assert!(self.leaves_under(level, next).all(|leaf| {
            self.node(level, next / LANES).encloses(next % LANES, self.leaf(leaf))
        }));
    }
}

/// A block that is no longer read. Freeing a large one at once would stall an update for
/// milliseconds, so it is freed a little at a time.
pub(crate) struct Retired(Block);

impl Retired {
    pub fn new(block: Block) -> Self {
        Self(block)
    }

    /// Frees one page and one node, the newest first. False once there are none.
    pub fn free_some(&mut self) -> bool {
        self.0.pages.pop().is_some() | self.0.levels.iter_mut().any(Level::free_node)
    }
}
