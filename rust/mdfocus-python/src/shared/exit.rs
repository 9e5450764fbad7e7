//! Keeps the interpreter's exit from falling in the middle of Python code that Rust has called.
//!
//! Before 3.14, an exiting Python ends any other thread that asks for the GIL, by unwinding its
//! stack. With Rust frames on that stack, the process aborts. So once the program's own exit
//! handlers have run, the calls in progress get time to return, and a thread that would begin
//! another sleeps for good, as 3.14 would have it do.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread::{park, sleep};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

const PAUSE: Duration = Duration::from_millis(1);

/// Far longer than converting a batch takes. A call that outlasts it is most likely blocked, and
/// one that never wakes does no harm.
const PATIENCE: Duration = Duration::from_secs(2);

/// The threads that are in a call, and whether the gate is closed to more.
static CALLING: AtomicUsize = AtomicUsize::new(0);
static CLOSED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// The calls that this thread is in, one inside another.
    static DEPTH: Cell<usize> = const { Cell::new(0) };
    /// The thread that ends the program may still use a detector, in a finalizer.
    static IS_EXITING: Cell<bool> = const { Cell::new(false) };
}

/// While one of these lives, the interpreter's exit waits. Hold one to run Python code, or any of
/// NumPy that may release the GIL.
pub struct NoExit(());

impl NoExit {
    /// For a thread that holds the GIL.
    pub fn enter(py: Python<'_>) -> Self {
        Self::try_enter().unwrap_or_else(|| py.detach(Self::enter_detached))
    }

    /// For a thread that is about to take the GIL.
    pub fn enter_detached() -> Self {
        loop {
            match Self::try_enter() {
                Some(pass) => return pass,
                None => park(),
            }
        }
    }

    fn try_enter() -> Option<Self> {
        let outermost = DEPTH.replace(DEPTH.get() + 1) == 0;
        CALLING.fetch_add(usize::from(outermost), SeqCst);
        let pass = Self(());
        (!outermost || !CLOSED.load(SeqCst) || IS_EXITING.get()).then_some(pass)
    }
}

impl Drop for NoExit {
    fn drop(&mut self) {
        let outermost = DEPTH.replace(DEPTH.get() - 1) == 1;
        CALLING.fetch_sub(usize::from(outermost), SeqCst);
    }
}

/// An exit handler that acts when it is dropped. `atexit` lets go of its handlers only after it has
/// called them all, so one that was registered earlier can still wait for a thread's work.
#[pyclass]
struct Gate {
    /// `multiprocessing` drops the handlers uncalled in a new child, which is not exiting.
    called: bool,
}

#[pymethods]
impl Gate {
    fn __call__(&mut self) {
        self.called = true;
    }
}

impl Drop for Gate {
    fn drop(&mut self) {
        if !self.called {
            return;
        }
        IS_EXITING.set(true);
        CLOSED.store(true, SeqCst);
        let deadline = Instant::now() + PATIENCE;
        while CALLING.load(SeqCst) > 0 && Instant::now() < deadline {
            Python::attach(|py| py.detach(|| sleep(PAUSE)));
        }
    }
}

/// Has Python close the gate as it exits.
pub fn watch(py: Python<'_>) -> PyResult<()> {
    py.import("atexit")?.call_method1("register", (Gate { called: false },)).map(drop)
}

/// Forgets the threads that a fork left behind.
pub fn after_fork_in_child() {
    CALLING.store(usize::from(DEPTH.get() > 0), SeqCst);
}
