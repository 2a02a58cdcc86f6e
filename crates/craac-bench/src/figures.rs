//! Medians, spreads and tables.

/// One measurement from each round, in order.
#[derive(Default, Clone)]
pub struct Samples(Vec<f64>);

impl Samples {
    pub fn push(&mut self, sample: f64) {
        self.0.push(sample);
    }

    /// The median of each round's ratio. It holds even where the machine's speed changes between rounds.
    pub fn ratio_to(&self, other: &Self) -> f64 {
        self.0.iter().zip(&other.0).map(|(own, other)| own / other).collect::<Self>().median()
    }

    pub fn median(&self) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted.get(sorted.len() / 2).copied().unwrap_or(f64::NAN)
    }

    /// Formats the median, followed by the minimum and the maximum in brackets.
    pub fn with_spread(&self) -> String {
        self.format_spread(format_integer)
    }

    /// Works like [`Self::with_spread`], with this many decimals.
    pub fn with_spread_to(&self, decimals: usize) -> String {
        self.format_spread(|number| format!("{number:.decimals$}"))
    }

    fn format_spread(&self, format: impl Fn(f64) -> String) -> String {
        let [min, max] = [f64::min, f64::max].map(|end| self.0.iter().copied().fold(f64::NAN, end));
        format!("{} ({} to {})", format(self.median()), format(min), format(max))
    }
}

impl FromIterator<f64> for Samples {
    fn from_iter<I: IntoIterator<Item = f64>>(samples: I) -> Self {
        Self(samples.into_iter().collect())
    }
}

/// Rounds to a whole number, and separates the thousands with commas.
pub fn format_integer(number: f64) -> String {
    let digits = format!("{number:.0}");
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// Starts a Markdown table.
pub fn print_heading(columns: &[&str]) {
    println!("\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

pub fn print_row(cells: &[&str]) {
    println!("| {} |", cells.join(" | "));
}

/// Prints a row with two figures, and the ratio of the second to the first.
pub fn print_comparison(name: &str, figures: &[Samples]) {
    let ratio = format!("{:.2}", figures[1].ratio_to(&figures[0]));
    print_row(&[name, &figures[0].with_spread(), &figures[1].with_spread(), &ratio]);
}
