//! A search among many bounded unknowns.

/// One unknown of a search.
#[derive(Clone, Copy)]
pub struct Axis {
    pub start: f32,
    pub step: f32,
    pub min: f32,
    pub max: f32,
}

/// A local minimum within bounds, by steps along one axis at a time. It suits many unknowns that each act on
/// their own part of the cost.
pub fn descend(axes: &[Axis], sweeps: usize, cost: impl Fn(&[f32]) -> f32) -> Vec<f32> {
    let mut point: Vec<f32> = axes.iter().map(|axis| axis.start.min(axis.max).max(axis.min)).collect();
    let mut steps: Vec<f32> = axes.iter().map(|axis| axis.step).collect();
    let mut least = cost(&point);
    for _ in 0..sweeps {
        for (index, axis) in axes.iter().enumerate() {
            let earlier = point[index];
            point[index] = (earlier + steps[index]).min(axis.max).max(axis.min);
            let tried = cost(&point);
            if tried < least {
                least = tried;
                steps[index] = (1.5 * steps[index]).clamp(-axis.step, axis.step);
            } else {
                point[index] = earlier;
                steps[index] *= -0.8;
            }
        }
    }
    point
}
