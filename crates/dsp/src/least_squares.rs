//! Linear least squares, for filter design. It allocates, so it is not for the audio thread.

/// The normal equations of rows added one by one.
#[derive(Clone)]
pub struct LeastSquares {
    matrix: Vec<Vec<f64>>,
    right: Vec<f64>,
}

impl LeastSquares {
    pub fn new(unknowns: usize) -> Self {
        Self { matrix: vec![vec![0.0; unknowns]; unknowns], right: vec![0.0; unknowns] }
    }

    /// Adds the equation `row · unknowns = target`. `weight` multiplies the squared error.
    pub fn add(&mut self, row: &[f64], target: f64, weight: f64) {
        for ((sums, right), &term) in self.matrix.iter_mut().zip(&mut self.right).zip(row) {
            if term != 0.0 {
                sums.iter_mut().zip(row).for_each(|(sum, other)| *sum += weight * term * other);
                *right += weight * term * target;
            }
        }
    }

    /// By Cholesky's method, with the diagonal raised by the fraction `damping` (Marquardt, 1963).
    pub fn solve(&self, damping: f64) -> Option<Vec<f64>> {
        let (mut lower, mut x) = (self.matrix.clone(), self.right.clone());
        for row in 0..x.len() {
            lower[row][row] = lower[row][row] * (1.0 + damping) + 1e-30;
            for column in 0..=row {
                let known: f64 = lower[row][..column].iter().zip(&lower[column]).map(|(a, b)| a * b).sum();
                let rest = lower[row][column] - known;
                lower[row][column] = if column == row { rest.sqrt() } else { rest / lower[column][column] };
            }
            let known: f64 = lower[row][..row].iter().zip(&x).map(|(a, b)| a * b).sum();
            x[row] = (x[row] - known) / lower[row][row];
        }
        for row in (0..x.len()).rev() {
            let known: f64 = (row + 1..x.len()).map(|later| lower[later][row] * x[later]).sum();
            x[row] = (x[row] - known) / lower[row][row];
        }
        x.iter().all(|value| value.is_finite()).then_some(x)
    }

    /// Non-negative least squares, by coordinate descent.
    pub fn solve_non_negative(&self) -> Vec<f64> {
        let mut x = vec![0.0; self.right.len()];
        for _ in 0..400 {
            for (index, (sums, right)) in self.matrix.iter().zip(&self.right).enumerate() {
                let reached: f64 = sums.iter().zip(&x).map(|(a, b)| a * b).sum();
                x[index] = (x[index] + (right - reached) / (sums[index] + 1e-30)).max(0.0);
            }
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_falling_line_is_found_and_is_level_where_it_may_not_fall() {
        let mut squares = LeastSquares::new(2);
        (0..5).map(f64::from).for_each(|x| squares.add(&[1.0, x], 7.0 - 2.0 * x, 1.0));
        let near = |found: Vec<f64>, to: [f64; 2]| found.iter().zip(to).all(|(a, b)| (a - b).abs() < 1e-9);
        assert!(near(squares.solve(0.0).unwrap(), [7.0, -2.0]));
        assert!(near(squares.solve_non_negative(), [3.0, 0.0]));
    }
}
