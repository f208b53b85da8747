//! Rows of amounts by destination, padded so that the compiler can vectorise every loop over them.

pub const LANES: usize = 8;

#[derive(Clone, Debug, Default)]
pub struct Rows {
    width: usize,
    cells: Vec<f32>,
}

impl Rows {
    pub fn filled(rows: usize, width: usize, value: f32) -> Self {
        Self { width, cells: vec![value; rows * width] }
    }

    /// Makes room for rows that are written before they are read.
    pub fn reserve(&mut self, rows: usize, width: usize) {
        self.width = width;
        if self.cells.len() < rows * width {
            self.cells.resize(rows * width, 0.0);
        }
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[f32] {
        &self.cells[row * self.width..][..self.width]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [f32] {
        &mut self.cells[row * self.width..][..self.width]
    }
}

/// Summed lane by lane, since floating-point addition may not be reordered for us.
#[inline]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    let mut lanes = [0.0; LANES];
    for (a, b) in a.as_chunks::<LANES>().0.iter().zip(b.as_chunks::<LANES>().0) {
        for ((lane, a), b) in lanes.iter_mut().zip(a).zip(b) {
            *lane += a * b;
        }
    }
    lanes.iter().sum()
}

#[inline]
pub fn sum(row: &[f32]) -> f32 {
    let mut lanes = [0.0; LANES];
    for chunk in row.as_chunks::<LANES>().0 {
        lanes.iter_mut().zip(chunk).for_each(|(lane, amount)| *lane += amount);
    }
    lanes.iter().sum()
}

#[inline]
pub fn add(to: &mut [f32], from: &[f32], scale: f32) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to += from * scale);
}

/// Moves `scale` of the `shares` of each amount.
#[inline]
pub fn transfer(from: &mut [f32], to: &mut [f32], shares: &[f32], scale: f32) {
    for ((from, to), share) in from.iter_mut().zip(to).zip(shares) {
        let moved = *from * share * scale;
        *from -= moved;
        *to += moved;
    }
}
