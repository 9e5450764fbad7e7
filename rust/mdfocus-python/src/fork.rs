//! Keeps a fork from falling in the middle of work that another thread does without the GIL.
//!
//! That thread would not exist in the child, so its detector would stay locked and half updated.
//! The gate is two counters, as a lock with waiters could not be opened in the child.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread::sleep;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use crate::shared::exit;

const PAUSE: Duration = Duration::from_micros(100);

/// The threads that are past the gate, and those that are about to fork.
static WORKING: AtomicUsize = AtomicUsize::new(0);
static FORKING: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The program's own fork handlers may use a detector.
    static IS_FORKING: Cell<bool> = const { Cell::new(false) };
}

/// While one of these lives, a fork waits. Its thread must not wait for the GIL.
pub struct NoFork(());

impl NoFork {
    pub fn enter() -> Self {
        loop {
            WORKING.fetch_add(1, SeqCst);
            let pass = Self(());
            if FORKING.load(SeqCst) == 0 || IS_FORKING.get() {
                return pass;
            }
            drop(pass);
            sleep(PAUSE);
        }
    }
}

impl Drop for NoFork {
    fn drop(&mut self) {
        WORKING.fetch_sub(1, SeqCst);
    }
}

#[pyfunction]
fn before() {
    IS_FORKING.set(true);
    FORKING.fetch_add(1, SeqCst);
    while WORKING.load(SeqCst) > 0 {
        sleep(PAUSE);
    }
}

#[pyfunction]
fn after_in_parent() {
    // If the module was imported during the fork, `before` has not run.
    if IS_FORKING.replace(false) {
        FORKING.fetch_sub(1, SeqCst);
    }
}

#[pyfunction]
fn after_in_child() {
    IS_FORKING.set(false);
    FORKING.store(0, SeqCst);
    WORKING.store(0, SeqCst);
    exit::after_fork_in_child();
}

/// Has Python call the handlers around each fork, on the platforms that have one, and at exit.
pub fn watch(py: Python<'_>) -> PyResult<()> {
    exit::watch(py)?;
    let Some(register) = py.import("os")?.getattr_opt("register_at_fork")? else { return Ok(()) };
    let handlers = [
        ("before", wrap_pyfunction!(before, py)?),
        ("after_in_parent", wrap_pyfunction!(after_in_parent, py)?),
        ("after_in_child", wrap_pyfunction!(after_in_child, py)?),
    ];
    register.call((), Some(&handlers.into_py_dict(py)?)).map(drop)
}
