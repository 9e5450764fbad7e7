//! Vertices from qhull, through the raw bindings of qhull-rs.
//!
//! The safe wrapper in that project opens a temporary file for each hull, panics if it cannot, and
//! prints on some errors. A detector may do none of these, so this calls the C entry point itself.

#![allow(unsafe_code)]

use std::ffi::c_int;
use std::ptr::null_mut;

use qhull_sys as sys;

use super::{Cloud, Subset};

/// The vertices, or `None` if qhull fails or had to leave a point outside its hull.
pub(crate) fn vertices(cloud: &Cloud) -> Option<Subset> {
    let (columns, tolerance) = (cloud.columns(), cloud.tolerance()?);
    let rows = (0..cloud.len()).flat_map(|index| columns.iter().map(move |column| column[index]));
    hull_of(&mut rows.collect::<Vec<_>>(), cloud.rank(), tolerance)
}

fn hull_of(coordinates: &mut [f64], rank: usize, tolerance: f64) -> Option<Subset> {
    let len = coordinates.len().checked_div(rank)?;
    c_int::try_from(coordinates.len()).ok()?;
    let messages = Sink::open()?;
    // `Pp` silences warnings about precision. Joggling is left off, as it is not exact.
    let mut command = *b"qhull Pp\0";
    let mut vertices = Subset::empty(len);

    // SAFETY: `qhT` is plain C data, for which all zeros is the unused state. It stays in place in
    // its box, and `coordinates`, which holds `len` points of `rank` values, and `messages` outlive
    // it. `qh_new_qhull` catches its own errors, so no `longjmp` crosses a Rust frame. After a
    // success the vertex list is valid, and ends in a sentinel whose `next` is null. The last two
    // calls are qhull's way to free everything, after a failure too.
    unsafe {
        let mut state = Box::new(std::mem::zeroed::<sys::qhT>());
        let qh = &raw mut *state;
        let status = sys::qh_new_qhull(
            qh,
            rank as c_int,
            len as c_int,
            coordinates.as_mut_ptr(),
            0,
            command.as_mut_ptr().cast(),
            null_mut(),
            messages.0.cast(),
        );
        let sound = status == 0 && (*qh).max_outside.max(-(*qh).min_vertex) <= tolerance;
        let mut vertex = if sound { (*qh).vertex_list } else { null_mut() };
        while !vertex.is_null() && !(*vertex).next.is_null() {
            let index = sys::qh_pointid(qh, (*vertex).point) as usize;
            if index < len {
                vertices.insert(index);
            }
            vertex = (*vertex).next;
        }
        sys::qh_freeqhull(qh, 0);
        sys::qh_memfreeshort(qh, &mut 0, &mut 0);
        sound.then_some(vertices)
    }
}

/// A C stream that swallows qhull's messages. On Unix it needs no file descriptor.
struct Sink(*mut libc::FILE);

impl Sink {
    fn open() -> Option<Self> {
        // SAFETY: the strings end in NUL, and given a null buffer `fmemopen` allocates its own.
        #[cfg(unix)]
        let stream = unsafe { libc::fmemopen(null_mut(), 64, c"w+".as_ptr()) };
        // SAFETY: the strings end in NUL.
        #[cfg(not(unix))]
        let stream = unsafe { libc::fopen(c"NUL".as_ptr(), c"w".as_ptr()) };
        (!stream.is_null()).then(|| Self(stream))
    }
}

impl Drop for Sink {
    fn drop(&mut self) {
        // SAFETY: the stream is open, and is closed only here.
        unsafe { libc::fclose(self.0) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_square_loses_its_middle() {
        let mut points = [0.0, 0.0, 1.0, 0.0, 0.5, 0.5, 1.0, 1.0, 0.0, 1.0];
        assert!(hull_of(&mut points, 2, 1e-11).unwrap().members_from(0).eq([0, 1, 3, 4]));
    }

    #[test]
    fn a_flat_set_fails_without_a_panic() {
        assert_eq!(hull_of(&mut [0.0, 0.0, 1.0, 1.0, 2.0, 2.0, 3.0, 3.0], 2, 1e-11), None);
    }
}
