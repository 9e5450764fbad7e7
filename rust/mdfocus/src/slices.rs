//! Long work, done a bounded slice at a time on the caller's thread.
//!
//! No update may stall, and a detector may not start a thread. So long work is a coroutine: an
//! ordinary `async fn` that reports its cost to a [`Meter`], and is suspended when its credit runs
//! out. Each update grants a little more credit and polls it once.
//!
//! ```text
//! the work:    for each chunk { do it; meter.spend(its cost).await }
//! an update:   if let Some(result) = job.advance(credit) { use it }
//! ```
//!
//! Costs are counts of operations, scaled to about a nanosecond each. No clock is read, so the same
//! total of credit always takes the work to the same point, whether it comes in slices or at once.
//! A suspended coroutine cannot be stored, but [`Job::replay`] can therefore make it again.
//!
//! Work that is too long to replay saves checkpoints, from which it can also be started. The credit
//! is counted afresh from each, so only what came after the latest has to be replayed.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::task::{Context, Poll, Waker};

/// The cost after which a checkpoint is due. It takes a few milliseconds to replay, which is about
/// what reading a large snapshot takes, and is long enough that checkpoints cost a merge little.
const CHECKPOINT_INTERVAL: i64 = 2_000_000;

/// A job's account of credit.
#[derive(Clone, Default)]
pub(crate) struct Meter(Arc<Account>);

/// Both count from the latest checkpoint. They are atomic only so that a job can move between threads.
#[derive(Default)]
struct Account {
    granted: AtomicI64,
    spent: AtomicI64,
}

impl Meter {
    /// Pays for work just done, and waits until there is credit again.
    #[inline]
    pub fn spend(&self, cost: usize) -> impl Future<Output = ()> {
        let Account { granted, spent } = &*self.0;
        add(spent, cost as i64);
        poll_fn(|_| {
            if spent.load(Relaxed) < granted.load(Relaxed) {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        })
    }

    /// Whether the work should save a checkpoint at the next place where it can.
    #[inline]
    pub fn wants_checkpoint(&self) -> bool {
        self.0.spent.load(Relaxed) >= CHECKPOINT_INTERVAL
    }

    /// Ends the slice at a checkpoint that the work has just saved. From here on, the work must do
    /// exactly what it would if it had been started from that checkpoint.
    pub fn checkpoint(&self) -> impl Future<Output = ()> {
        self.reset(0, 0);
        self.spend(0)
    }

    fn reset(&self, granted: i64, spent: i64) {
        self.0.granted.store(granted, Relaxed);
        self.0.spent.store(spent, Relaxed);
    }

    #[inline]
    fn grant(&self, credit: u64) {
        add(&self.0.granted, i64::try_from(credit).unwrap_or(i64::MAX));
    }
}

#[inline]
fn add(total: &AtomicI64, amount: i64) {
    total.store(total.load(Relaxed).saturating_add(amount), Relaxed);
}

/// Work in progress.
pub(crate) struct Job<T> {
    meter: Meter,
    work: Pin<Box<dyn Future<Output = T> + Send + Sync>>,
}

impl<T: Send + Sync + 'static> Job<T> {
    pub fn new<F>(work: impl FnOnce(Meter) -> F) -> Self
    where
        F: Future<Output = T> + Send + Sync + 'static,
    {
        let meter = Meter::default();
        Self { work: Box::pin(work(meter.clone())), meter }
    }

    /// The credit that it has been given since its latest checkpoint, or else since its start.
    pub fn granted(&self) -> u64 {
        self.meter.0.granted.load(Relaxed).cast_unsigned()
    }

    /// Works for `credit` more. Once this has given the result, it must not be called again.
    pub fn advance(&mut self, credit: u64) -> Option<T> {
        self.meter.grant(credit);
        match self.work.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(result) => Some(result),
            Poll::Pending => None,
        }
    }

    /// The same, but a result is held back until the next call of [`Self::advance`].
    pub fn replay(&mut self, credit: u64) {
        if let Some(result) = self.advance(credit) {
            self.work = Box::pin(std::future::ready(result));
        }
    }

    /// Takes work that was started from a checkpoint through its preparations, free of charge, to
    /// the place where it saves that checkpoint again.
    pub fn return_to_checkpoint(&mut self) {
        self.meter.reset(0, CHECKPOINT_INTERVAL);
        self.replay(u64::MAX);
        self.meter.reset(0, 0);
    }
}

/// Does all of some metered work now.
pub(crate) fn at_once<T>(work: impl AsyncFnOnce(&Meter) -> T) -> T {
    let meter = Meter::default();
    let mut work = std::pin::pin!(work(&meter));
    loop {
        meter.grant(u64::MAX);
        if let Poll::Ready(result) = work.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            return result;
        }
    }
}
