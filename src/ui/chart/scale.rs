//! The vertical axis: which values are in view, and which rows have labels.

use crate::text::count;

/// A chart of ratios spans at least this much, so that a level curve's noise does not look like a slope.
const LEAST_RATIO_SPAN: f64 = 0.02;

/// A scale is kept while the data fill at least this share of what a fresh one would give them.
const LEAST_FILL: f64 = 0.6;

const ROUND_STEPS: [f64; 9] = [1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Values {
    /// From 0 to 1, shown in percent.
    Ratios,
    /// Between two ratios, shown in points. Zero is always in view.
    Differences,
    /// Shown from zero.
    Counts,
}

/// Labels are a whole number of rows apart, so that each is true of its row and they look even.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale {
    pub values: Values,
    rows: u16,
    /// Between two labels: the difference, and the rows.
    step: f64,
    apart: u16,
    /// How many rows the bottom row lies above zero.
    bottom: i64,
}

impl Scale {
    /// The tightest scale for the data, or `held` if that still suits them.
    pub fn fitted(values: Values, data: impl Iterator<Item = f64>, rows: u16, held: Option<Self>) -> Self {
        let (least, most) = values.range(data);
        let rows = rows.max(2);
        let aparts = (rows / 8).clamp(2, 4).min(rows / 2)..=(rows / 3).clamp(2, 5).min(rows / 2);
        let scales = aparts.map(|apart| Self::tightest(values, (least, most), rows, apart));
        let fresh = scales.min_by(|a, b| a.per_row().total_cmp(&b.per_row()));
        let fresh = fresh.unwrap_or_else(|| Self::tightest(values, (least, most), rows, 1));
        let still_suits = |held: &Self| {
            (held.values, held.rows) == (values, rows)
                && held.holds(least)
                && held.holds(most)
                && fresh.per_row() >= LEAST_FILL * held.per_row()
        };
        held.filter(still_suits).unwrap_or(fresh)
    }

    fn tightest(values: Values, (least, most): (f64, f64), rows: u16, apart: u16) -> Self {
        let decade = ((most - least) * f64::from(apart) / f64::from(rows)).log10().floor() as i32;
        let steps = (decade..decade + 3).flat_map(|power| ROUND_STEPS.map(|digits| digits * 10f64.powi(power)));
        let mut scale = Self { values, rows, step: 1.0, apart, bottom: 0 };
        for step in steps {
            scale.step = step;
            scale.bottom = (least / scale.per_row()).round() as i64;
            if scale.holds(most) {
                break;
            }
        }
        if values == Values::Ratios {
            // Spare rows are better spent below the data than above 100%.
            let highest = (1.0 / scale.per_row()).round() as i64 - i64::from(rows - 1);
            scale.bottom = scale.bottom.min(highest.max(0));
        }
        scale
    }

    fn per_row(self) -> f64 {
        self.step / f64::from(self.apart)
    }

    /// In rows from the top edge.
    pub fn depth(self, value: f64) -> f64 {
        f64::from(self.rows) - 0.5 + self.bottom as f64 - value / self.per_row()
    }

    pub fn holds(self, value: f64) -> bool {
        (0.0..=f64::from(self.rows)).contains(&self.depth(value))
    }

    /// Each with its row, counted from the top.
    pub fn labels(self) -> impl Iterator<Item = (u16, String)> {
        (0..self.rows).filter_map(move |row| {
            let height = self.bottom + i64::from(self.rows - 1 - row);
            let value = height as f64 * self.per_row();
            let is_possible = self.values == Values::Counts || value.abs() < 1.0001;
            (height % i64::from(self.apart) == 0 && is_possible).then(|| (row, self.label(value)))
        })
    }

    fn label(self, value: f64) -> String {
        let is_whole = |number: f64| (number - number.round()).abs() < 1e-6;
        let decimals = |step: f64| (0..3).find(|&places| is_whole(step * 10f64.powi(places))).unwrap_or(3) as usize;
        match self.values {
            Values::Ratios if value > 0.9999 => "100%".to_owned(),
            Values::Ratios => format!("{:.*}%", decimals(100.0 * self.step), 100.0 * value),
            _ if value == 0.0 => "0".to_owned(),
            Values::Differences => format!("{:+.*}", decimals(100.0 * self.step), 100.0 * value),
            Values::Counts if is_whole(self.step) => count(value.round() as u64),
            Values::Counts => format!("{value:.*}", decimals(self.step)),
        }
    }
}

impl Values {
    /// The least and the most that a scale must hold.
    fn range(self, data: impl Iterator<Item = f64>) -> (f64, f64) {
        let zero = (self != Self::Ratios).then_some(0.0);
        let ends = data.filter(|value| value.is_finite()).chain(zero).map(|value| (value, value));
        let (least, most) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        let margin = (LEAST_RATIO_SPAN - (most - least)).max(0.0);
        match self {
            Self::Counts => (0.0, if most > 0.0 { most.max(0.01) } else { 1.0 }),
            Self::Differences => (least - margin / 2.0, most + margin / 2.0),
            Self::Ratios => {
                let least = (least - margin / 2.0).clamp(0.0, 1.0 - LEAST_RATIO_SPAN);
                (least, most.max(least + LEAST_RATIO_SPAN))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scale_holds_its_data_and_each_label_is_true_of_its_row() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let (rows, first) = (random.u16(2..60), random.f64());
            let second = (first + random.f64().powi(4)).min(1.0);
            let (values, data) = match random.u8(..3) {
                0 => (Values::Ratios, [first, second]),
                1 => (Values::Differences, [first - 0.5, second - 0.5]),
                _ => (Values::Counts, [0.0, 900.0 * second.powi(3)]),
            };
            let scale = Scale::fitted(values, data.into_iter(), rows, None);
            assert!(data.iter().all(|&value| scale.holds(value)), "{data:?} {scale:?}");
            assert!(rows < 4 || scale.labels().count() >= 2, "{data:?} {scale:?}");
            for (row, label) in scale.labels().filter(|(_, label)| !label.ends_with('k')) {
                let number: f64 = label.trim_end_matches('%').parse().unwrap();
                let value = if values == Values::Counts { number } else { number / 100.0 };
                let miss = scale.depth(value) - (f64::from(row) + 0.5);
                assert!(miss.abs() < 0.01 || scale.step < 0.01, "{label} {scale:?}");
            }
        }
    }

    #[test]
    fn a_scale_holds_still_until_the_data_leave_it_or_shrink() {
        let fit = |data: [f64; 2], held| Scale::fitted(Values::Ratios, data.into_iter(), 8, held);
        let first = fit([0.15, 0.36], None);
        assert_ne!(fit([0.18, 0.33], None), first);
        assert_eq!(fit([0.18, 0.33], Some(first)), first);
        assert_ne!(fit([0.15, 0.5], Some(first)), first);
        assert_ne!(fit([0.2, 0.25], Some(first)), first);
    }
}
