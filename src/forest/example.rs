//! What trees are grown on.

pub struct Example<const WIDTH: usize> {
    pub features: [f32; WIDTH],
    /// What is predicted without the trees.
    pub prior: f32,
    pub outcome: f32,
    /// Examples that share their luck have the same.
    pub group: usize,
}

impl<const WIDTH: usize> Example<WIDTH> {
    pub(super) fn error(&self, prediction: f32) -> f64 {
        (self.outcome - prediction.max(0.0)).abs().into()
    }
}
