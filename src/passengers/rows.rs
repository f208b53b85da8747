//! Rows of amounts by destination, padded so that the compiler can vectorise every loop over them.

pub const LANES: usize = 8;

#[derive(Debug, Default)]
pub struct Rows {
    width: usize,
    cells: Vec<f32>,
}

impl Clone for Rows {
    fn clone(&self) -> Self {
        Self { width: self.width, cells: self.cells.clone() }
    }

    /// A derived one would allocate.
    fn clone_from(&mut self, source: &Self) {
        self.width = source.width;
        self.cells.clone_from(&source.cells);
    }
}

impl Rows {
    pub fn filled(rows: usize, width: usize, value: f32) -> Self {
        Self { width, cells: vec![value; rows * width] }
    }

    /// Makes room for rows that are written before they are read.
    pub fn reserve(&mut self, rows: usize, width: usize) {
        self.width = width;
        if self.cells.len() < rows * width {
            self.cells = vec![0.0; rows * width + rows * width / 4];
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

    #[inline]
    pub fn row_and_next(&mut self, row: usize) -> (&mut [f32], &mut [f32]) {
        self.cells[row * self.width..][..2 * self.width].split_at_mut(self.width)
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

/// Sums, each weighted by `amounts`: by how much `actual` exceeds `promised + offset`, and by how much it falls short.
#[inline]
pub fn excesses(amounts: &[f32], actual: &[f32], promised: &[f32], offset: f32) -> [f32; 2] {
    let mut sizes = [0.0; LANES];
    let mut sums = [0.0; LANES];
    let [amounts, actual, promised] = [amounts, actual, promised].map(|row| row.as_chunks::<LANES>().0);
    for ((amounts, actual), promised) in amounts.iter().zip(actual).zip(promised) {
        let excesses: [f32; LANES] =
            std::array::from_fn(|lane| amounts[lane] * (actual[lane] - promised[lane] - offset));
        sizes = std::array::from_fn(|lane| sizes[lane] + excesses[lane].abs());
        sums = std::array::from_fn(|lane| sums[lane] + excesses[lane]);
    }
    let [size, total] = [sizes, sums].map(|lanes| lanes.iter().sum::<f32>());
    [(size + total) / 2.0, (size - total) / 2.0]
}
