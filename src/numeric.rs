//! The little linear algebra and statistics that several modules need.

/// Solves a square system, given as rows that end in their right-hand sides. None if it is singular.
pub fn solve_linear(mut rows: Vec<Vec<f64>>) -> Option<Vec<f64>> {
    let size = rows.len();
    let scales: Vec<f64> =
        (0..size).map(|column| rows.iter().fold(0.0, |most, row| row[column].abs().max(most))).collect();
    for column in 0..size {
        let pivot =
            (column..size).max_by(|&a, &b| rows[a][column].abs().total_cmp(&rows[b][column].abs()))?;
        rows.swap(column, pivot);
        let pivot = rows[column].clone();
        if pivot[column].abs() <= 1e-12 * scales[column] {
            return None;
        }
        for (_, row) in rows.iter_mut().enumerate().filter(|(index, _)| *index != column) {
            let factor = row[column] / pivot[column];
            row.iter_mut().zip(&pivot).for_each(|(cell, above)| *cell -= factor * above);
        }
    }
    let solution = rows.iter().enumerate().map(|(index, row)| row[size] / row[index]);
    solution.map(|value| value.is_finite().then_some(value)).collect()
}

/// The value below which `share` of the values lie, interpolated. Sorts them; zero if there are none.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    let place = share * last as f64;
    values[place.floor() as usize]
        + place.fract() * (values[place.ceil() as usize] - values[place.floor() as usize])
}

/// Zero if there are none.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0_u64), |(sum, count), value| (sum + value, count + 1));
    sum / count.max(1) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_system_is_solved_unless_it_is_singular() {
        assert_eq!(solve_linear(vec![vec![0.0, 2.0, 6.0], vec![1.0, 1.0, 5.0]]), Some(vec![2.0, 3.0]));
        assert_eq!(solve_linear(vec![vec![1.0, 2.0, 1.0], vec![2.0, 4.0, 1.0]]), None);
    }

    #[test]
    fn quantiles_interpolate() {
        assert_eq!([0.0, 0.5, 1.0].map(|share| quantile(&mut [4.0, 1.0, 2.0, 3.0], share)), [1.0, 2.5, 4.0]);
    }
}
