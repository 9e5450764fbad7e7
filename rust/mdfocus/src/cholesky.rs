//! The factor of a covariance that a model has already checked.

/// The lower triangle `L` with `L Lᵀ = cov`, row by row.
pub(crate) fn cholesky(cov: &[f64], dim: usize) -> Vec<Vec<f64>> {
    let mut factor: Vec<Vec<f64>> = Vec::new();
    for entries in cov.chunks_exact(dim) {
        let mut row: Vec<f64> = Vec::new();
        for (entry, above) in entries.iter().zip(&factor) {
            let explained: f64 = row.iter().zip(above).map(|(a, b)| a * b).sum();
            row.push((entry - explained) / above[row.len()]);
        }
        row.push((entries[row.len()] - row.iter().map(|a| a * a).sum::<f64>()).sqrt());
        factor.push(row);
    }
    factor
}
