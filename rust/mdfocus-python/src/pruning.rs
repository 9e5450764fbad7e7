//! The pruning strategies.

use mdfocus::Pruning as Inner;
use pyo3::exceptions::PyNotImplementedError;
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::input::count;
use crate::value::{Arguments, arguments, instance, nested, value_methods, variant};

/// The base of all strategies for dropping the candidates that can no longer win.
#[pyclass(subclass, frozen, module = "mdfocus")]
#[derive(PartialEq)]
pub struct Pruning(pub Inner);

value_methods!(Pruning {});

impl Pruning {
    fn checked(pruning: Inner) -> PyResult<PyClassInitializer<Self>> {
        pruning.validate().or_raise()?;
        Ok(Self(pruning).into())
    }

    /// The same, with the strategy's default block size replaced if one is given.
    fn with_block(mut pruning: Inner, size: Option<i128>) -> PyResult<PyClassInitializer<Self>> {
        if let (Inner::Incremental { block } | Inner::Projected { block, .. }, Some(size)) =
            (&mut pruning, size)
        {
            *block = count("block", size)?;
        }
        Self::checked(pruning)
    }

    pub fn wrap<'py>(py: Python<'py>, pruning: &Inner) -> PyResult<Bound<'py, PyAny>> {
        let base = Self(pruning.clone());
        match pruning {
            Inner::Incremental { .. } => instance!(py, base, Incremental),
            Inner::Quickhull { .. } => instance!(py, base, Quickhull),
            Inner::Dyadic { .. } => instance!(py, base, Dyadic),
            Inner::Projected { .. } => instance!(py, base, Projected),
            Inner::KeepAll => instance!(py, base, KeepAll),
            Inner::Deferred { .. } => instance!(py, base, Deferred),
            _ => Err(PyNotImplementedError::new_err("this strategy has no Python class")),
        }
    }

    fn arguments<'py>(&self, py: Python<'py>) -> PyResult<Arguments<'py>> {
        Ok(match &self.0 {
            Inner::Incremental { block } => arguments!(py, block = block),
            Inner::Quickhull { alpha, beta } => arguments!(py, alpha = alpha, beta = beta),
            Inner::Dyadic { q_min } => arguments!(py, q_min = q_min),
            Inner::Projected { size, groups, block } => {
                let groups = groups.as_ref().map(|all| nested(py, all.iter().map(Vec::as_slice)));
                arguments!(py, size = size, groups = groups.transpose()?, block = block)
            }
            Inner::Deferred { memory } => arguments!(py, memory = memory),
            _ => Vec::new(),
        })
    }
}

variant!(
    /// Exact, and no update stalls: hulls are worked out a bounded slice at a time.
    ///
    /// The default up to 6 natural coordinates.
    ///
    /// Args:
    ///     block: The rows that are gathered before each hull, 4,096 unless given. Fewer take less
    ///         memory and more time.
    Incremental(Pruning) [block] {
        #[new]
        #[pyo3(signature = (*, block = None))]
        fn new(block: Option<i128>) -> PyResult<PyClassInitializer<Self>> {
            Ok(Pruning::with_block(Inner::INCREMENTAL, block)?.add_subclass(Self))
        }
    }
);

variant!(
    /// Exact. The paper's algorithm, which stalls for each hull: runs qhull on all the candidates
    /// once they number more than `alpha` times the last hull's vertices, plus `beta`.
    ///
    /// Args:
    ///     alpha: The factor by which the candidates may grow between hulls.
    ///     beta: The number that they may grow by on top of that.
    Quickhull(Pruning) [alpha, beta] {
        #[new]
        #[pyo3(signature = (alpha = 2.0, beta = 1.0))]
        fn new(alpha: f64, beta: f64) -> PyResult<PyClassInitializer<Self>> {
            Ok(Pruning::checked(Inner::Quickhull { alpha, beta })?.add_subclass(Self))
        }
    }
);

variant!(
    /// Exact. The paper's dyadic algorithm: runs qhull on each stretch of `2**q` changepoints.
    ///
    /// Args:
    ///     q_min: The least q. The default is the number of natural coordinates, plus 5.
    Dyadic(Pruning) [q_min] {
        #[new]
        #[pyo3(signature = (q_min = None))]
        fn new(q_min: Option<i128>) -> PyResult<PyClassInitializer<Self>> {
            let q_min = q_min.map(|q_min| count("q_min", q_min)).transpose()?;
            Ok(Pruning::checked(Inner::Dyadic { q_min })?.add_subclass(Self))
        }
    }
);

variant!(
    /// An approximation in bounded memory: keeps the hull vertices of each group of columns.
    ///
    /// Args:
    ///     size: The number of neighbouring columns in a group.
    ///     groups: Lists of columns, in place of neighbours. Put those that are likely to change
    ///         together in one group.
    ///     block: The newest rows that are all kept, 1,024 unless given.
    Projected(Pruning) [size, groups, block] {
        #[new]
        #[pyo3(signature = (size = 2, groups = None, *, block = None))]
        fn new(
            size: i128,
            groups: Option<Vec<Vec<i128>>>,
            block: Option<i128>,
        ) -> PyResult<PyClassInitializer<Self>> {
            let mut pruning = Inner::PROJECTED;
            if let Inner::Projected { size: own_size, groups: own_groups, .. } = &mut pruning {
                let members = |group: Vec<_>| group.into_iter().map(|at| count("a column", at)).collect();
                *own_size = count("size", size)?;
                *own_groups = groups.map(|all| all.into_iter().map(members).collect()).transpose()?;
            }
            Ok(Pruning::with_block(pruning, block)?.add_subclass(Self))
        }
    }
);

variant!(
    /// Keeps every candidate while they fit, and then goes on as `Projected` does.
    ///
    /// The default above 6 natural coordinates. It is exact until it drops a candidate, and again
    /// after a restart.
    ///
    /// Args:
    ///     memory: The bytes that the candidates may first take, 16 MB unless given, or an eighth
    ///         of the detector's `max_memory` if that is less.
    Deferred(Pruning) [memory] {
        #[new]
        #[pyo3(signature = (*, memory = None))]
        fn new(memory: Option<i128>) -> PyResult<PyClassInitializer<Self>> {
            let memory = memory.map(|bytes| count("memory", bytes)).transpose()?;
            let pruning = memory.map_or(Inner::DEFERRED, |memory| Inner::Deferred { memory });
            Ok(Pruning::checked(pruning)?.add_subclass(Self))
        }
    }
);

variant!(
    /// Exact in any dimension, with memory linear in the stream.
    KeepAll(Pruning) [] {
        #[new]
        fn new() -> PyResult<PyClassInitializer<Self>> {
            Ok(Pruning::checked(Inner::KeepAll)?.add_subclass(Self))
        }
    }
);
