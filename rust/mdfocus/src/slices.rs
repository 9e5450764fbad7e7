//! Long work, done a bounded slice at a time on the caller's thread.
//!
//! The work is an ordinary `async fn` that reports its cost to a [`Meter`], and is suspended when
//! its credit runs out. Costs are counts of operations, scaled to about a nanosecond each. No clock
//! is read, so the same credit always takes the work to the same point.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::task::{Context, Poll, Waker};

/// The credit that a job has left. It is atomic only so that a job can move between threads.
#[derive(Clone, Default)]
pub(crate) struct Meter(Arc<AtomicI64>);

impl Meter {
    /// Pays for work just done, and waits until there is credit again.
    #[inline]
    pub fn spend(&self, cost: usize) -> impl Future<Output = ()> {
        self.add(-(cost as i64));
        poll_fn(|_| if self.0.load(Relaxed) > 0 { Poll::Ready(()) } else { Poll::Pending })
    }

    #[inline]
    fn add(&self, credit: i64) {
        self.0.store(self.0.load(Relaxed).saturating_add(credit), Relaxed);
    }
}

/// Work in progress.
pub(crate) struct Job<T> {
    meter: Meter,
    work: Pin<Box<dyn Future<Output = T> + Send + Sync>>,
}

impl<T> Job<T> {
    pub fn new<F>(work: impl FnOnce(Meter) -> F) -> Self
    where
        F: Future<Output = T> + Send + Sync + 'static,
    {
        let meter = Meter::default();
        Self { work: Box::pin(work(meter.clone())), meter }
    }

    /// Works for `credit` more. Once this has given the result, it must not be called again.
    pub fn advance(&mut self, credit: u64) -> Option<T> {
        self.meter.add(i64::try_from(credit).unwrap_or(i64::MAX));
        match self.work.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(result) => Some(result),
            Poll::Pending => None,
        }
    }

    /// The same, but a result is held back until the next call of [`Self::advance`].
    pub fn replay(&mut self, credit: u64)
    where
        T: Send + Sync + 'static,
    {
        if let Some(result) = self.advance(credit) {
            self.work = Box::pin(std::future::ready(result));
        }
    }
}

/// Does all of some metered work now.
pub(crate) fn at_once<T>(work: impl AsyncFnOnce(&Meter) -> T) -> T {
    let meter = Meter::default();
    let mut work = std::pin::pin!(work(&meter));
    loop {
        meter.add(i64::MAX);
        if let Poll::Ready(result) = work.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            return result;
        }
    }
}
